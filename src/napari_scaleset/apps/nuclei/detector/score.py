"""A small perceptron turns a node's features into the probability that it is an object."""

from collections.abc import Callable

import numpy as np
from scipy import special

from .features import Features
from .model import Weights

_LAYERS = ("first", "middle", "last")


def stack_features(features: Features, weights: Weights) -> np.ndarray:
    """Return a row for each node, with the features that these weights take."""
    taken = list(features.values())[: weights["first"].shape[1]]
    return np.stack(taken, axis=1).astype(np.float32)


def _run_layers(weights: Weights, rows: np.ndarray) -> list[np.ndarray]:
    """Return the input of each layer, and then the logits."""
    seen = [rows]
    for name in _LAYERS:
        out = seen[-1] @ weights[name].T + weights[f"{name}+"]
        seen.append(out if name == "last" else np.maximum(out, 0))
    return seen


def compute_logits(weights: Weights, rows: np.ndarray) -> np.ndarray:
    """Return the logit of each row's probability."""
    return _run_layers(weights, rows)[-1][:, 0]


def compute_gradients(weights: Weights, rows: np.ndarray, wanted: np.ndarray) -> Weights:
    """Return the gradients of the mean cross-entropy with the `wanted` probabilities."""
    *inputs, logits = _run_layers(weights, rows)
    gradient, found = (special.expit(logits) - wanted[:, None]) / len(rows), {}
    for name, seen in zip(_LAYERS[::-1], inputs[::-1], strict=True):
        found[name], found[f"{name}+"] = gradient.T @ seen, gradient.sum(axis=0)
        gradient = (gradient @ weights[name]) * (seen > 0)
    return found


def grade_overlaps(iou: np.ndarray) -> np.ndarray:
    """Return what the score should answer for nodes with this IoU with a true object."""
    return np.interp(iou, [0.4, 0.7], [0, 1]).astype(np.float32)


def optimise(
    weights: Weights,
    gradients: Callable[[Weights], Weights],
    steps: int,
    rates: dict[str, float],
) -> Weights:
    """Return the weights after so many steps of Adam, whose rates fall to 0 in the second half."""
    weights = {name: each.copy() for name, each in weights.items()}
    mean, square = ({name: np.zeros_like(e) for name, e in weights.items()} for _ in range(2))
    for step in range(1, steps + 1):
        pace = min(step / 3, 1, 2 * (steps + 1 - step) / steps)
        pace *= (1 - 0.99**step) ** 0.5 / (1 - 0.8**step)
        for name, gradient in gradients(weights).items():
            mean[name] += 0.2 * (gradient - mean[name])
            square[name] += 0.01 * (gradient * gradient - square[name])
            weights[name] -= pace * rates[name] * mean[name] / (np.sqrt(square[name]) + 1e-9)
    return weights

"""The forward pass of DINOv2 (Oquab et al. 2023), a vision transformer, in numpy."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr

from ...runtime.progress import Progress

Weights = Mapping[str, np.ndarray]  # under the names of the published checkpoint

PATCH = 14  # pixels along a side of one token
_HEAD = 64  # channels of one attention head
_MEAN, _SPREAD = np.array([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]], np.float32)  # of ImageNet


def _cubic_matrix(new: int, old: int) -> np.ndarray:
    """Make the (new, old) matrix of Keys' cubic interpolation with a = −0.75, as in training."""
    place = (np.arange(new) + 0.5) * old / new - 0.5
    taps = np.floor(place).astype(int)[:, None] + np.arange(-1, 3)
    t = np.abs(taps - place[:, None])
    shares = np.where(t <= 1, (1.25 * t - 2.25) * t * t + 1, -0.75 * (t - 1) * (t - 2) ** 2)
    matrix = np.zeros((new, old), np.float32)
    np.add.at(matrix, (np.arange(new)[:, None], taps.clip(0, old - 1)), shares)
    return matrix


def _linear(x: np.ndarray, weights: Weights, name: str) -> np.ndarray:
    matrix = weights[f"{name}.weight"]
    out = x @ matrix.reshape(len(matrix), -1).T
    out += weights[f"{name}.bias"]
    return out


def _layer_norm(x: np.ndarray, weights: Weights, name: str) -> np.ndarray:
    x = x - x.mean(axis=1, keepdims=True)
    x /= np.sqrt(np.vecdot(x, x) / x.shape[1] + 1e-6)[:, None]
    return x * weights[f"{name}.weight"] + weights[f"{name}.bias"]


def _embed(rgb: np.ndarray, weights: Weights) -> np.ndarray:
    """Make the class token and one for each patch, with their positions."""
    rows, columns = rgb.shape[0] // PATCH, rgb.shape[1] // PATCH
    patches = ((rgb - _MEAN) / _SPREAD).reshape(rows, PATCH, columns, PATCH, 3)
    patches = patches.transpose(0, 2, 4, 1, 3).reshape(rows * columns, -1)
    tokens = _linear(patches, weights, "embeddings.patch_embeddings.projection")
    positions = weights["embeddings.position_embeddings"][0]
    side = math.isqrt(len(positions) - 1)
    grid = (_cubic_matrix(rows, side) @ positions[1:].reshape(side, -1)).reshape(rows, side, -1)
    tokens += (_cubic_matrix(columns, side) @ grid).reshape(tokens.shape)
    return np.concatenate([weights["embeddings.cls_token"][0] + positions[0], tokens])


def _attend(x: np.ndarray, weights: Weights, name: str) -> np.ndarray:
    query, key, value = (
        _linear(x, weights, f"{name}.attention.{part}") for part in ("query", "key", "value")
    )
    query /= math.sqrt(_HEAD)
    for start in range(0, x.shape[1], _HEAD):
        head = np.s_[:, start : start + _HEAD]
        scores = query[head] @ key[head].T
        scores -= scores.max(axis=1, keepdims=True)
        np.exp(scores, out=scores)
        value[head] = scores @ value[head] / scores.sum(axis=1, keepdims=True)
    return _linear(value, weights, f"{name}.output.dense")


def encode(rgb: np.ndarray, weights: Weights, progress: Progress) -> np.ndarray:
    """Compute the last layer's (rows, columns, channels) tokens, after the final norm.

    `rgb` is float32 (H, W, 3) from 0 to 1, and its sides are multiples of `PATCH`.
    """
    x, depth = _embed(rgb, weights), sum(name.endswith("norm1.bias") for name in weights)
    for index in range(depth):
        progress.at(index / depth)
        layer = f"encoder.layer.{index}"
        seen = _attend(_layer_norm(x, weights, f"{layer}.norm1"), weights, f"{layer}.attention")
        x += seen * weights[f"{layer}.layer_scale1.lambda1"]
        hidden = _linear(_layer_norm(x, weights, f"{layer}.norm2"), weights, f"{layer}.mlp.fc1")
        hidden *= ndtr(hidden)  # GELU
        x += _linear(hidden, weights, f"{layer}.mlp.fc2") * weights[f"{layer}.layer_scale2.lambda1"]
    return _layer_norm(x[1:], weights, "layernorm").reshape(len(rgb) // PATCH, -1, x.shape[1])

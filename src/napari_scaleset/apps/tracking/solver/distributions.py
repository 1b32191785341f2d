"""The two kinds of distribution that are fitted to a film. Both lean on a prior."""

from typing import NamedTuple

import numpy as np
from scipy import special

_FREEDOM = 4.0  # of Student's t, whose long tails forgive one bad outline or one long step
_PRIOR_COUNT = 4.0  # a prior weighs as much as this many observations


def student_cost(squares: np.ndarray, dimensions: int) -> np.ndarray:
    """Give the negative log density of Student's t of unit scale, at these squared distances."""
    half = (_FREEDOM + dimensions) / 2
    constant = special.gammaln(_FREEDOM / 2) - special.gammaln(half)
    return (
        half * np.log1p(squares / _FREEDOM) + constant + dimensions / 2 * np.log(_FREEDOM * np.pi)
    )


def student_weights(squares: np.ndarray, dimensions: int) -> np.ndarray:
    """Give the weights with which a least-squares fit becomes a fit of Student's t."""
    return (_FREEDOM + dimensions) / (_FREEDOM + squares)


def fit_variance(squares: np.ndarray, weights: np.ndarray, dimensions: int, prior: float) -> float:
    """Fit the squared scale of Student's t to weighted squared distances from its centre."""
    variance = prior
    for _ in range(5):
        total = (weights * student_weights(squares / variance, dimensions)) @ squares / dimensions
        variance = (total + _PRIOR_COUNT * prior) / (weights.sum() + _PRIOR_COUNT)
    return float(variance)


class Spread(NamedTuple):
    """How one measure of a true link or division is spread, beside that of any."""

    mean: float
    scale: float
    chance: float  # the scale among objects that have nothing to do with each other
    dimensions: int = 1

    def cost(self, values: np.ndarray, slack: np.ndarray | float = 1.0) -> np.ndarray:
        """Give the negative log likelihood ratio. `slack` widens the scale."""
        scale, count = self.scale * slack, self.dimensions
        own = student_cost(((values - self.mean) / scale) ** 2, count)
        usual = student_cost(np.array(count), count)
        return own - usual + count * np.log(np.minimum(scale / self.chance, 1))

    def fit(
        self, values: np.ndarray, weights: np.ndarray, *, centred: bool, least: float
    ) -> "Spread":
        """Fit to values that are true with the probabilities `weights`, with this as the prior."""
        mean, scale = self.mean, self.scale
        for _ in range(1 if centred else 3):
            if not centred:
                robust = weights * student_weights(((values - mean) / scale) ** 2, 1)
                mean = (robust @ values + _PRIOR_COUNT * self.mean) / (robust.sum() + _PRIOR_COUNT)
            squares = (values - mean) ** 2
            scale = max(
                fit_variance(squares, weights, self.dimensions, self.scale**2) ** 0.5, least
            )
        return self._replace(mean=float(mean), scale=scale)


def fit_logistic(features: np.ndarray, outcomes: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Fit a logistic regression to probabilities, with a unit normal prior on each weight."""
    weights = prior.copy()
    for _ in range(8):
        predicted = special.expit(features @ weights)
        gradient = features.T @ (outcomes - predicted) - (weights - prior)
        curvature = (features.T * (predicted * (1 - predicted))) @ features + np.eye(len(prior))
        weights += np.linalg.solve(curvature, gradient).clip(-1, 1)
    return weights

"""The statistics of an image that steer its preprocessing."""

from collections.abc import Callable
from typing import Any

import numpy as np

_SAMPLE = 60_000


class ImageStatistics(dict[str, Any]):
    """Each statistic is computed on first use and then kept.

    So the blocks of a large image are all treated alike if they share those of a sample.
    """

    def of(self, name: str, compute: Callable[[], Any]) -> Any:
        if name not in self:
            self[name] = compute()
        return self[name]


def sample(values: np.ndarray, inside: np.ndarray | None) -> np.ndarray:
    """Take evenly spread inside pixels, enough for percentiles."""
    flat = values.reshape(-1) if inside is None else values[inside]
    return flat[:: (flat.size // _SAMPLE) | 1]

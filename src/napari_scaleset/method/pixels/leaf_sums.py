"""One pass gives each leaf's pixel count, mean and squared error."""

import numpy as np

from ...runtime.jit import kernel


@kernel
def _accumulate(
    labels: np.ndarray, values: np.ndarray, anchor: np.ndarray, sums: np.ndarray
) -> None:
    """Add up, for each label: pixels, squared offsets, and each channel's offsets.

    Offsets are from one of the label's own pixels, so nothing cancels and a flat leaf is exact.
    """
    for p in range(labels.size):
        anchor[labels[p]] = p
    for p in range(labels.size):
        row, origin, squares = sums[labels[p]], anchor[labels[p]], 0.0
        for c in range(len(values)):
            offset = np.float64(values[c, p]) - np.float64(values[c, origin])
            row[2 + c] += offset
            squares += offset * offset
        row[0] += 1.0
        row[1] += squares


def leaf_sums(labels: np.ndarray, count: int, values: np.ndarray) -> tuple[np.ndarray, ...]:
    """Find the pixels, (n, C) means and squared errors of labels 1 to `count`, all present."""
    flat = values.reshape(len(values), -1)
    anchor, sums = np.zeros(count + 1, np.int32), np.zeros((count + 1, 2 + len(values)))
    _accumulate(labels.reshape(-1), flat, anchor, sums)
    pixels, squares, offsets = sums[1:, 0], sums[1:, 1], sums[1:, 2:]
    shift = offsets / pixels[:, None]
    error = np.maximum(squares - np.einsum("ij,ij->i", shift, offsets), 0)
    return pixels, np.ascontiguousarray(shift + flat[:, anchor[1:]].T), error

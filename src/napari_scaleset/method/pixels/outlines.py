"""The outlines of a plane of labels, as napari draws them, in one pass on all threads."""

import numpy as np

from ...runtime.jit import kernel
from ...runtime.threads import run_all, spans


@kernel
def _trace_rows(labels: np.ndarray, first: int, stop: int, width: int, out: np.ndarray) -> None:
    height, length = labels.shape
    for y in range(first, stop):
        own, drawn = labels[y], out[y]
        for row in range(max(y - width, 0), min(y + width + 1, height)):
            reach = width - abs(row - y)
            for shift in range(-reach, reach + 1):
                low, beside = max(-shift, 0), abs(row - y) + abs(shift) == 1
                here, there, kept = own[low:], labels[row, low + shift :], drawn[low:]
                for x in range(length - abs(shift) if shift or row != y else 0):
                    edge = (there[x] < here[x]) | (beside & (there[x] > here[x]))
                    kept[x] = here[x] if edge else kept[x]


def keep_outlines(labels: np.ndarray, width: int) -> np.ndarray:
    """Keep the int32 labels that touch another, or lie within `width` of a lower one."""
    plane, out = np.ascontiguousarray(labels).view(), np.zeros(labels.shape, np.int32)
    plane.flags.writeable = False  # one compiled version serves all callers
    run_all(lambda rows: _trace_rows(plane, *rows, width, out), spans(*labels.shape))
    return out

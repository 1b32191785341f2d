"""Looking up every pixel's leaf in a table is the whole cost of a slider step."""

import numpy as np

from ...runtime.jit import kernel
from ...runtime.threads import run_all, spans


@kernel
def _look_up(table: np.ndarray, leaves: np.ndarray, out: np.ndarray) -> None:
    for p in range(leaves.size):
        out[p] = table[np.uint32(leaves[p])]


def paint(table: np.ndarray, leaves: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Compute ``table[leaves]`` on all threads. `table` is 1D and must cover every leaf."""
    if out is None:
        out = np.empty(leaves.shape, table.dtype)
    elif not (
        (out.shape, out.dtype) == (leaves.shape, table.dtype)
        and out.flags.c_contiguous
        and out.flags.writeable
    ):
        raise ValueError(
            f"out must be a writable, C-ordered {table.dtype} array of shape {leaves.shape}, "
            f"not {out.dtype} of shape {out.shape}."
        )
    source, target = leaves.reshape(-1), out.reshape(-1)
    source.flags.writeable = False  # one compiled version serves all callers
    pieces = [slice(*span) for span in spans(leaves.size)]
    run_all(lambda piece: _look_up(table, source[piece], target[piece]), pieces)
    return out

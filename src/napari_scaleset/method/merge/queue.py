"""The lowest of one key for each region: a winner tree.

Unlike a heap's, its paths are known in advance, so their cache misses overlap. Node n holds the
lower of nodes 2n and 2n + 1; region r is node ``size + r``.
"""

import numpy as np

from ...runtime.jit import helper, inline

_ENTRY = np.dtype([("score", "f8"), ("tie", "i8"), ("region", "i8")])


def new_queue(size: int) -> np.ndarray:
    """Make a queue in which every score is infinite."""
    queue = np.zeros(2 * size, _ENTRY)
    queue["score"] = np.inf
    return queue


@inline
def key_of(queue: np.ndarray, r: int) -> float:
    return queue[queue.size // 2 + r].score


@helper
def set_key(queue: np.ndarray, r: int, score: float, tie: int) -> None:
    node, region = queue.size // 2 + r, r
    entry = queue[node]
    entry.score, entry.tie, entry.region = score, tie, region
    while node > 1:
        rival = queue[node ^ 1]
        lost = (rival.score < score) | ((rival.score == score) & (rival.tie < tie))
        score = rival.score if lost else score
        tie = rival.tie if lost else tie
        region = rival.region if lost else region
        node >>= 1
        entry = queue[node]
        if (entry.region == region) & (entry.score == score) & (entry.tie == tie):
            return
        entry.score, entry.tie, entry.region = score, tie, region

"""The record of one edit, as results and files keep it."""

from typing import NamedTuple

import numpy as np

FREE, EDITED, LOCKED, ERASED = range(4)
STATES = ("", "edited", "locked", "erased")
ACTIONS = {"split": 1, "merge": 1, "join": 2, "lock": 1, "release": 1, "erase": 1, "clear": 0}


class Step(NamedTuple):
    """One edit: the call that made it, and the label and state that it gave some leaves."""

    action: str
    points: tuple[tuple[int, ...], ...]
    lam: float
    leaves: np.ndarray
    labels: np.ndarray
    states: np.ndarray

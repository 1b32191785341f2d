"""The integer program that chooses objects, links and divisions together."""

import functools
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import optimize, sparse

from .events import Events
from .objects import Detections

_MOST_BRANCHES = 200  # of the search, which then gives the best choice that it has found


def choose(
    objects: Detections, rows: np.ndarray, gains: np.ndarray, events: Events
) -> tuple[np.ndarray, np.ndarray]:
    """Choose among the objects in the sorted `rows` and among the events, for the greatest gain.

    No two chosen objects overlap, and each has at most one event that leads in and one that leads
    out. Objects that the events name outside `rows` count as chosen. `rows` must hold all the
    candidates that overlap any of them. The answer is one mask for `rows` and one for the events.
    """
    family = np.unique(objects.root[rows], return_inverse=True)[1]
    chosen = objects.required[rows] & (np.bincount(family)[family] == 1)
    # An event between certain objects that has no rival needs no solver either.
    event, ports = events.list_ports()
    port = np.unique(ports, return_inverse=True)[1]
    contested = (np.bincount(port)[port] > 1) | np.isin(ports // 2, rows[~chosen])
    taken = np.bincount(event, contested, len(events.gain)) == 0
    if not (chosen.all() and taken.all()):
        rest = rows[~chosen], gains[~chosen], events.select(~taken)
        chosen[~chosen], taken[~taken] = _choose_by_program(objects, *rest)
    return chosen, taken


def _choose_by_program(
    objects: Detections, rows: np.ndarray, gains: np.ndarray, events: Events
) -> tuple[np.ndarray, np.ndarray]:
    count, total = len(rows), len(rows) + len(events.gain)
    # A port takes at most one event, and only if its object is chosen.
    event, used = events.list_ports()
    ports, port = np.unique(used, return_inverse=True)
    open_ = np.flatnonzero(np.isin(ports // 2, rows))
    owner = np.searchsorted(rows, ports[open_] // 2)
    # A branch runs from a lowest candidate to its root, and holds at most one chosen object.
    lowest = np.setdiff1d(rows, (rows + objects.up[rows])[objects.up[rows] > 0])
    starts = np.union1d(lowest, rows[objects.required[rows]])
    branch, member = objects.list_ancestors(starts)
    matrix = sparse.csr_array(
        (
            np.concatenate([np.ones(len(port)), -np.ones(len(open_)), np.ones(len(branch))]),
            (
                np.concatenate([port, open_, len(ports) + branch]).astype(np.int32),
                np.concatenate([event + count, owner, np.searchsorted(rows, member)]).astype(
                    np.int32
                ),
            ),
        ),
        shape=(len(ports) + len(starts), total),
    )
    upper = np.ones(matrix.shape[0])
    upper[open_] = 0
    lower = np.append(np.full(len(ports), -np.inf), np.where(objects.required[starts], 1, -np.inf))
    limits = optimize.LinearConstraint(matrix, lower, upper)
    chosen = (
        _get_threads(os.getpid()).submit(_solve, -np.append(gains, events.gain), limits).result()
    )
    return chosen[:count], chosen[count:]


@functools.cache
def _get_threads(process: int) -> ThreadPoolExecutor:
    """Get the threads on which this process calls HiGHS.

    HiGHS keeps workers for each thread that has called it. A forked child inherits its caller's
    record of them, but not the workers, and would wait for them for ever.
    """
    return ThreadPoolExecutor(thread_name_prefix="scaleset-solver")


def _solve(costs: np.ndarray, limits: optimize.LinearConstraint) -> np.ndarray:
    """Solve the linear relaxation, and search only around the few variables that it leaves open."""
    relaxed = optimize.milp(costs, constraints=limits, bounds=(0, 1)).x
    open_ = abs(relaxed - 0.5) < 0.499
    if not open_.any():
        return relaxed > 0.5
    touches = abs(limits.A)
    for _ in range(3):
        open_ = touches.T @ (touches @ open_) > 0
    chosen = (relaxed > 0.5) & ~open_
    taken = limits.A @ chosen
    rest = optimize.LinearConstraint(limits.A[:, open_], limits.lb - taken, limits.ub - taken)
    options = {"node_limit": _MOST_BRANCHES, "mip_rel_gap": 1e-6}
    found = optimize.milp(
        costs[open_], constraints=rest, bounds=(0, 1), integrality=1, options=options
    )
    if found.x is None:
        found = optimize.milp(costs[open_], constraints=rest, bounds=(0, 1), integrality=1)
    chosen[open_] = found.x > 0.5
    return chosen

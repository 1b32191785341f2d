"""A result's edits in a .scaleset file."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.tree.hierarchy import checked_scale
from .container import Container, require, within
from .steps import ACTIONS, ACTIONS_ON_PIXELS, ERASED, Option, Step

_OPTIONS: dict[str, Callable[[Any], Option]] = {
    "grow": int,
    "radius": float,
    "new": bool,
    "axes": lambda v: tuple(map(int, v)),
}


def packed_steps(steps: Sequence[Step]) -> tuple[list[dict[str, Any]], dict[str, np.ndarray]]:
    """The entries for the document, and the arrays."""
    rows, runs = [np.empty((0, 3), "i4")], [np.empty((0, 4), "i8")]
    for step in steps:
        own = [step.places, step.labels, step.states]
        if step.lengths is None:
            rows.append(np.stack(own, 1, dtype="i4"))
        else:
            runs.append(np.stack([*own, step.lengths], 1, dtype="i8"))
    listed = [
        {
            "action": step.action,
            "points": step.points,
            "lam": step.lam,
            "rows" if step.lengths is None else "runs": len(step.places),
            "options": dict(step.options),
            "relative": step.relative,
            "sensitivity": step.sensitivity,
            "carried": step.carried,
            "lesson": step.lesson,
        }
        for step in steps
    ]
    return listed, {"edits": np.concatenate(rows), "edit_runs": np.concatenate(runs)}


def _step(entry: dict[str, Any], rows: np.ndarray, first: float) -> Step:
    points = tuple(tuple(int(each) for each in point) for point in entry["points"])
    require((ACTIONS | ACTIONS_ON_PIXELS)[entry["action"]] in (len(points), None), "edits")
    options: dict[str, Option] = {
        name: _OPTIONS[name](value) for name, value in entry.get("options", {}).items()
    }
    lam, sensitivity = checked_scale(entry["lam"]), entry.get("sensitivity")
    return Step(
        entry["action"],
        points,
        lam,
        rows[:, 0],
        rows[:, 1].astype(np.int32),
        rows[:, 2].astype(np.int32),
        rows[:, 3] if "runs" in entry else None,
        options,
        checked_scale(entry.get("relative", lam / first if first else 1.0)),
        None if sensitivity is None else checked_scale(sensitivity),
        bool(entry.get("carried")),
        int(entry.get("lesson", 0)),
    )


def unpacked_steps(
    file: Container, prefix: str, part: dict[str, Any], leaves: int, shape: Sequence[int] | None
) -> list[Step]:
    """`shape` is that of the pixels, if the file has them; otherwise no edit can be by pixels."""
    listed, first = part["edits"], checked_scale(part["first_lambda"])
    rows, runs = file.array(prefix + "edits", "i4", 2), np.empty((0, 4), "i8")
    if file.has(prefix + "edit_runs"):
        runs = file.array(prefix + "edit_runs", "i8", 2)
    kinds = ["runs" if "runs" in entry else "rows" for entry in listed]
    require(kinds == sorted(kinds) and (shape or "runs" not in kinds), "edits")
    counts = [entry[kind] for entry, kind in zip(listed, kinds, strict=True)]
    require(all(type(count) is int and count >= 0 for count in counts), "edits")
    on_leaves, size = sum(counts[: kinds.count("rows")]), math.prod(shape or [0])
    require(rows.shape == (on_leaves, 3) and runs.shape == (sum(counts) - on_leaves, 4), "edits")
    require(within(rows[:, :2], leaves) and rows[:, 0].all(), "edits")
    require(within(runs, 2**31 - 1) and within(runs[:, 0] + runs[:, 3], size), "edits")
    require(within(rows[:, 2], ERASED) and within(runs[:, 2], ERASED), "edits")
    steps, left = [], {"rows": rows, "runs": runs}
    for entry, kind, count in zip(listed, kinds, counts, strict=True):
        own, left[kind] = left[kind][:count], left[kind][count:]
        require(kind == "rows" or (own[1:, 0] >= own[:-1, 0] + own[:-1, 3]).all(), "edits")
        steps.append(_step(entry, own, first))
    return steps

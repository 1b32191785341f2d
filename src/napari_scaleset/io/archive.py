"""Scale sets in .scaleset files. docs/format.md describes the format."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from ..core.explore.edits import ACTIONS, ERASED, Step
from ..core.frames import FrameSet
from ..core.hierarchy import Hierarchy, checked_scale
from ..core.scaleset import ScaleSet
from ..core.settings import Settings
from .atomic import PathLike
from .container import Container, Damaged, opened, write
from .store import INDEX_FILE, BlockScaleSet, LeafStore

_TREE = {"parents": "i4", "scales": "f8", "rise": "f8", "saving": "f8", "leaf_volume": "f8"}


def _packed(result: ScaleSet, prefix: str, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    tree, steps = result._hierarchy, result.edits._done
    own = {name: getattr(tree, name).astype(dtype, copy=False) for name, dtype in _TREE.items()}
    own["leaf_mean"], own["contour_area"] = result._leaf_mean, result._contour_area
    own["contour_labels"] = result._contour_labels
    own["edits"] = np.concatenate([np.empty((0, 3), "i4"), *(np.stack(s[3:], 1) for s in steps)])
    if not isinstance(result, BlockScaleSet):
        own["initial"] = result.initial
    arrays |= {prefix + name: array for name, array in own.items()}
    return {
        "spacing": result.spacing,
        "unit": result.unit,
        "first_lambda": result.first_lambda,
        "leaf_data": tree.leaf_data,
        "outer_length": tree.outer_length,
        "searches_cut_short": tree.searches_cut_short,
        "edits": [
            {"action": s.action, "points": s.points, "lam": s.lam, "rows": len(s.leaves)}
            for s in steps
        ],
    }


def save(result: ScaleSet | FrameSet, path: PathLike) -> None:
    arrays: dict[str, np.ndarray] = {}
    parts = list(result) if isinstance(result, FrameSet) else [result]
    document: dict[str, Any] = {
        "kind": "image",
        "settings": result.settings.as_dict(),
        "metadata": result.metadata,
        "parts": [_packed(part, f"{number}/", arrays) for number, part in enumerate(parts)],
    }
    if isinstance(result, FrameSet):
        document |= {"kind": "frames", "shape": result.shape, "axes": result.axes}
    elif isinstance(result, BlockScaleSet):
        store, folder = result._store, Path(path).expanduser().resolve().parent
        try:
            nearby = Path(os.path.relpath(store.path, folder)).as_posix()
        except ValueError:  # another drive
            nearby = str(store.path)
        document |= {"kind": "blocks", "floor": result.floor, "build": store.build}
        document["store"] = [nearby, str(store.path)]
    write(path, document, arrays)


def _require(holds: Any, what: str) -> None:
    if not holds:
        raise Damaged(f"its {what} are inconsistent")


def _within(array: np.ndarray, high: int) -> bool:
    return not array.size or (array.min() >= 0 and array.max() <= high)


def _hierarchy(file: Container, prefix: str, part: dict[str, Any]) -> Hierarchy:
    """Kernels do not check their indices, so every promise of a `Hierarchy` is checked here."""
    arrays = {name: file.array(prefix + name, dtype, 1) for name, dtype in _TREE.items()}
    parents, scales, leaves = arrays["parents"], arrays["scales"], len(arrays["leaf_volume"])
    nodes = np.arange(len(parents))
    inner = len(nodes) - leaves
    _require(len(scales) - leaves == len(arrays["rise"]) == len(arrays["saving"]) == inner, "sizes")
    _require(all(np.isfinite(array).all() for array in arrays.values()), "numbers")
    below = parents != nodes
    _require(_within(parents, len(nodes) - 1) and (parents >= nodes).all(), "parents")
    children = np.bincount(parents[below], minlength=len(nodes))
    _require(not children[:leaves].any() and (children[leaves:] > 1).all(), "parents")
    _require(not scales[:leaves].any() and (np.diff(scales) >= 0).all(), "scales")
    _require((arrays["leaf_volume"] > 0).all(), "volumes")
    return Hierarchy(
        **arrays,
        leaf_data=float(part["leaf_data"]),
        outer_length=checked_scale(part["outer_length"]),
        searches_cut_short=int(part["searches_cut_short"]),
    )


def _steps(rows: np.ndarray, listed: list[dict[str, Any]], leaves: int) -> list[Step]:
    _require(rows.shape == (sum(step["rows"] for step in listed), 3), "edits")
    _require(
        _within(rows[:, :2], leaves) and rows[:, 0].all() and _within(rows[:, 2], ERASED), "edits"
    )
    steps, start = [], 0
    for step in listed:
        points = tuple(tuple(int(each) for each in point) for point in step["points"])
        _require(len(points) == ACTIONS[step["action"]] and step["rows"] >= 0, "edits")
        columns = rows[start : start + step["rows"]].T
        steps.append(Step(step["action"], points, checked_scale(step["lam"]), *columns))
        start += step["rows"]
    return steps


def _unpacked(
    file: Container, number: int, settings: Settings, store: LeafStore | None
) -> ScaleSet:
    prefix, part = f"{number}/", file.document["parts"][number]
    tree = _hierarchy(file, prefix, part)
    pairs, area = (
        file.array(prefix + "contour_labels", "i4", 2),
        file.array(prefix + "contour_area", "f8", 1),
    )
    mean = file.array(prefix + "leaf_mean", "f8", 2)
    _require(pairs.shape == (len(area), 2) and _within(pairs, tree.n_leaves), "contours")
    _require(len(mean) == tree.n_leaves and mean.shape[1] > 0, "means")
    shared: dict[str, Any] = {
        "leaf_mean": mean,
        "contour_labels": pairs,
        "contour_area": area,
        "spacing": [float(step) for step in part["spacing"]],
        "settings": settings,
        "first_lambda": checked_scale(part["first_lambda"]),
    }
    if store is None:
        result = ScaleSet(tree, initial=file.array(prefix + "initial", "i4", 2, 3), **shared)
        _require(result.initial.size and _within(result.initial, tree.n_leaves), "leaves")
    else:
        result = BlockScaleSet(tree, store, checked_scale(file.document["floor"]), **shared)
    _require(len(result.spacing) == len(result.shape), "spacings")
    _require(all(0 < step < math.inf for step in result.spacing), "spacings")
    result.unit = None if part["unit"] is None else str(part["unit"])
    result.edits._replay(
        _steps(file.array(prefix + "edits", "i4", 2), part["edits"], tree.n_leaves)
    )
    return result


def _frames(file: Container, settings: Settings) -> FrameSet:
    shape, axes = ([int(n) for n in file.document[key]] for key in ("shape", "axes"))
    _require(axes and axes == sorted(set(axes) & set(range(len(shape)))) and min(shape) > 0, "axes")
    _require(math.prod(shape[axis] for axis in axes) == len(file.document["parts"]), "frames")
    result = FrameSet(shape, axes, settings)
    for number, index in enumerate(result.indices()):
        frame = result._frames[index] = _unpacked(file, number, settings, None)
        _require(list(frame.shape) == [n for i, n in enumerate(shape) if i not in axes], "frames")
    return result


def load(path: PathLike) -> Any:
    """Read a .scaleset file, or the store of `build_blockwise`.

    Returns the `ScaleSet`, `FrameSet` or `BlockScaleSet` that was saved. Raises a ValueError
    that says so if the file is truncated, damaged, of another kind or of a newer version.
    """
    where = Path(path).expanduser()
    if where.is_dir():
        if not (where / INDEX_FILE).exists():
            raise ValueError(f"{where} is not the store of a finished build_blockwise.")
        where /= INDEX_FILE
    store = None
    with opened(where) as file:
        kind = file.document["kind"]
        _require(kind in ("image", "frames", "blocks"), "kinds")
        if kind == "blocks":
            places = [where.parent / place for place in file.document["store"]]
            build = file.document["build"]
    if kind == "blocks":
        store = LeafStore.find(places, build)
    with opened(where) as file:
        settings = Settings(**file.document["settings"])
        result = (
            _frames(file, settings) if kind == "frames" else _unpacked(file, 0, settings, store)
        )
        result.metadata = dict(file.document["metadata"])
    return result

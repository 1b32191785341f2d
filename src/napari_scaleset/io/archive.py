"""Plain records to and from .scaleset files. docs/format.md describes the format."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.objects.model import Model
from ..core.settings import Settings
from ..core.tree.hierarchy import Hierarchy, checked_scale
from .archive_extras import Extras, checked_spacing, packed_extras, unpacked_extras
from .archive_lessons import packed_models, unpacked_models
from .archive_steps import packed_steps, unpacked_steps
from .atomic import PathLike
from .container import Container, Refusal, opened, require, within, write
from .steps import Step

_TREE = {"parents": "i4", "scales": "f8", "rise": "f8", "saving": "f8", "leaf_volume": "f8"}


class Part(NamedTuple):
    """One image, or one frame."""

    hierarchy: Hierarchy
    initial: np.ndarray | None  # None if the leaves are in a store
    leaf_mean: np.ndarray
    contour_labels: np.ndarray
    contour_area: np.ndarray
    spacing: tuple[float, ...]
    unit: str | None
    first_lambda: float
    edits: Sequence[Step]
    extras: Extras


class Blocks(NamedTuple):
    floor: float
    build: str  # the store's id
    store: list[str]  # where to look for it


class Saved(NamedTuple):
    settings: Settings
    metadata: dict[str, Any]
    parts: Sequence[Part] = ()
    frames: tuple[tuple[int, ...], tuple[int, ...]] | None = None  # the shape, and its axes
    blocks: Blocks | None = None
    model: Model | None = None  # the taught one that is shown, for `read_model`


def _packed(part: Part, prefix: str, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    tree = part.hierarchy
    (steps, of_steps), (extras, of_extras) = packed_steps(part.edits), packed_extras(part.extras)
    own = {name: getattr(tree, name).astype(dtype, copy=False) for name, dtype in _TREE.items()}
    own["leaf_mean"], own["contour_area"] = part.leaf_mean, part.contour_area
    own["contour_labels"] = part.contour_labels
    own |= of_steps | of_extras
    if part.initial is not None:
        own["initial"] = part.initial
    arrays |= {prefix + name: array for name, array in own.items()}
    return {
        "spacing": part.spacing,
        "unit": part.unit,
        "first_lambda": part.first_lambda,
        "leaf_data": tree.leaf_data,
        "outer_length": tree.outer_length,
        "searches_cut_short": tree.searches_cut_short,
        "edits": steps,
        **extras,
    }


def write_archive(path: PathLike, saved: Saved) -> None:
    arrays = packed_models(each.model for part in saved.parts for each in part.extras.lessons)
    document: dict[str, Any] = {
        "kind": "image",
        "settings": saved.settings.as_dict(),
        "metadata": saved.metadata,
        "model": saved.model and saved.model.digest,
        "parts": [_packed(part, f"{number}/", arrays) for number, part in enumerate(saved.parts)],
    }
    if saved.frames:
        document |= {"kind": "frames", "shape": saved.frames[0], "axes": saved.frames[1]}
    elif saved.blocks:
        document |= {"kind": "blocks", **saved.blocks._asdict()}
    write(path, document, arrays)


def _hierarchy(file: Container, prefix: str, part: dict[str, Any]) -> Hierarchy:
    """Kernels do not check their indices, so every promise of a `Hierarchy` is checked here."""
    arrays = {name: file.array(prefix + name, dtype, 1) for name, dtype in _TREE.items()}
    parents, scales, leaves = arrays["parents"], arrays["scales"], len(arrays["leaf_volume"])
    nodes = np.arange(len(parents))
    inner = len(nodes) - leaves
    require(len(scales) - leaves == len(arrays["rise"]) == len(arrays["saving"]) == inner, "sizes")
    require(all(np.isfinite(array).all() for array in arrays.values()), "numbers")
    below = parents != nodes
    require(within(parents, len(nodes) - 1) and (parents >= nodes).all(), "parents")
    children = np.bincount(parents[below], minlength=len(nodes))
    require(not children[:leaves].any() and (children[leaves:] > 1).all(), "parents")
    require(not scales[:leaves].any() and (np.diff(scales) >= 0).all(), "scales")
    require((arrays["leaf_volume"] > 0).all(), "volumes")
    return Hierarchy(
        **arrays,
        leaf_data=float(part["leaf_data"]),
        outer_length=checked_scale(part["outer_length"]),
        searches_cut_short=int(part["searches_cut_short"]),
    )


def _unpacked(file: Container, number: int, models: dict[str, Model]) -> Part:
    prefix, part = f"{number}/", file.document["parts"][number]
    tree = _hierarchy(file, prefix, part)
    pairs, area = (
        file.array(prefix + "contour_labels", "i4", 2),
        file.array(prefix + "contour_area", "f8", 1),
    )
    mean = file.array(prefix + "leaf_mean", "f8", 2)
    require(pairs.shape == (len(area), 2) and within(pairs, tree.n_leaves), "contours")
    require(len(mean) == tree.n_leaves and mean.shape[1] > 0, "means")
    spacing, initial = checked_spacing(part["spacing"]), None
    if file.document["kind"] != "blocks":
        initial = file.array(prefix + "initial", "i4", len(spacing))
        require(initial.size and within(initial, tree.n_leaves), "leaves")
    unit = None if part["unit"] is None else str(part["unit"])
    extras = unpacked_extras(file, prefix, part, initial, mean, models)
    shape = extras.pixels.data.shape[1:] if extras.pixels else None
    steps = unpacked_steps(file, prefix, part, tree.n_leaves, shape)
    require(all(0 <= step.lesson < len(extras.lessons) for step in steps), "edits")
    first = checked_scale(part["first_lambda"])
    return Part(tree, initial, mean, pairs, area, spacing, unit, first, steps, extras)


def _frames(file: Container, parts: list[Part]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    shape, axes = ([int(n) for n in file.document[key]] for key in ("shape", "axes"))
    require(axes and axes == sorted(set(axes) & set(range(len(shape)))) and min(shape) > 0, "axes")
    require(math.prod(shape[axis] for axis in axes) == len(parts), "frames")
    one = tuple(n for axis, n in enumerate(shape) if axis not in axes)
    require(all(p.initial is not None and p.initial.shape == one for p in parts), "frames")
    return tuple(shape), tuple(axes)


def read_archive(path: Path) -> Saved:
    """Raises a ValueError if the file is truncated, damaged, foreign or newer."""
    with opened(path) as file:
        document, kind = file.document, file.document["kind"]
        if kind == "model":
            raise Refusal(f"{path} holds a taught model and no result. Open it with Model.load.")
        require(kind in ("image", "frames", "blocks"), "kinds")
        count = len(document["parts"]) if kind == "frames" else 1
        models = unpacked_models(file)
        parts = [_unpacked(file, number, models) for number in range(count)]
        saved = Saved(Settings(**document["settings"]), dict(document["metadata"]), parts)
        if kind == "blocks":
            places = [str(place) for place in document["store"]]
            require(places, "stores")
            blocks = Blocks(checked_scale(document["floor"]), str(document["build"]), places)
            return saved._replace(blocks=blocks)
        return saved._replace(frames=_frames(file, parts)) if kind == "frames" else saved

"""Taught models, and the candidate objects that a model found, in files."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..core.candidates import Boundaries, Candidates
from ..core.nested import Offers
from ..core.objects.model import Model
from ..core.tree.tree import Tree
from .atomic import PathLike
from .container import Container, opened, require, write


@dataclass(frozen=True, eq=False)
class Lesson:
    """What one model made of an image."""

    candidates: Candidates | None = None
    model: Model | None = None  # None for the one that comes with the package, or for no model

    @cached_property
    def offers(self) -> Offers:
        assert self.candidates is not None
        return Offers(self.candidates)


def _pack_candidates(found: Candidates) -> dict[str, np.ndarray]:
    arrays = {"atoms": found.leaves, "parents": found.tree.parents}
    arrays |= {"scores": found.scores.astype("f4"), "objects": found.objects.astype("i4")}
    arrays["about"] = np.array([found.typical_size, found.keep_all], "f8")
    if found.boundaries is not None:
        arrays["pairs"] = found.boundaries.pairs.astype("i4")
        arrays["strength"] = found.boundaries.strength.astype("f4")
    return arrays if found.tone is None else arrays | {"tone": found.tone}


def _unpack_candidates(arrays: dict[str, np.ndarray]) -> Candidates:
    found = Candidates(
        arrays["atoms"].astype("i4"),
        Tree(arrays["parents"], len(arrays["objects"])),
        arrays["scores"],
        arrays["objects"],
        bool(arrays["about"][1]),
        Boundaries(arrays["pairs"], arrays["strength"]) if "pairs" in arrays else None,
        arrays.get("tone"),
        float(arrays["about"][0]),
    )
    require(found.is_valid(), "candidates")
    return found


def packed_models(models: Iterable[Model | None]) -> dict[str, np.ndarray]:
    """Each model once, however many frames use it."""
    distinct = {id(model): model for model in models if model is not None}
    folders = {f"models/{model.digest}/": model.arrays() for model in distinct.values()}
    return {folder + name: each for folder in folders for name, each in folders[folder].items()}


def unpacked_models(file: Container) -> dict[str, Model]:
    digests = {name.split("/")[1] for name in file.document["shapes"] if name.startswith("models/")}
    return {digest: Model.from_arrays(file.folder(f"models/{digest}/")) for digest in digests}


def packed_lessons(lessons: Sequence[Lesson]) -> tuple[list[dict[str, Any]], dict[str, np.ndarray]]:
    """The entries for a part's document, and its arrays."""
    listed = []
    arrays: dict[str, np.ndarray] = {}
    for number, lesson in enumerate(lessons):
        found = {} if lesson.candidates is None else _pack_candidates(lesson.candidates)
        arrays |= {f"lessons/{number}/{name}": array for name, array in found.items()}
        listed.append({"model": lesson.model and lesson.model.digest, "candidates": bool(found)})
    return listed, arrays


def unpacked_lessons(
    file: Container,
    prefix: str,
    listed: Sequence[dict[str, Any]],
    models: dict[str, Model],
    grid: tuple[int, ...] | None,
) -> tuple[Lesson, ...]:
    """`grid` is the shape that candidates must have; None if there must be none."""
    lessons = []
    for number, entry in enumerate(listed):
        candidates = None
        if entry["candidates"]:
            candidates = _unpack_candidates(file.folder(f"{prefix}lessons/{number}/"))
            require(candidates.leaves.shape == grid, "candidates")
        require(candidates is not None or len(listed) == 1, "candidates")
        lessons.append(
            Lesson(candidates, None if entry["model"] is None else models[entry["model"]])
        )
    require(lessons, "models")
    return tuple(lessons)


def write_model(path: PathLike, model: Model) -> None:
    write(path, {"kind": "model", "model": model.digest}, packed_models([model]))


def read_model(path: Path) -> Model | None:
    """That of a model's own file, or the one that a saved result shows."""
    with opened(path) as file:
        digest = file.document.get("model")
        return None if digest is None else Model.from_arrays(file.folder(f"models/{digest}/"))

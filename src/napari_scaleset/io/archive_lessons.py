"""Taught models, and the candidate objects that a model found, in files."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.objects.candidates import Candidates
from ..core.objects.model import Model
from .atomic import PathLike
from .container import Container, opened, require, write


@dataclass(frozen=True, eq=False)
class Lesson:
    """What one model made of an image."""

    candidates: Candidates | None = None
    model: Model | None = None  # None for the one that comes with the package, or for no model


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
        found = {} if lesson.candidates is None else lesson.candidates.arrays()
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
            candidates = Candidates.from_arrays(file.folder(f"{prefix}lessons/{number}/"))
            require(candidates.atoms.shape == grid, "candidates")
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

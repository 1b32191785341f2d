"""Each frame keeps its filters, classes and drawn regions, and the objects it is linked to."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...io.container import Container, Draft, require
from ...io.drawn import name_regions
from ...io.models import pack_model, unpack_model
from ...method.settings import Settings
from ...method.tree.hierarchy import checked_scale
from ..classes import check_classes
from ..columns import list_related
from ..film import Film
from ..filters import checked_filters
from ..frame import FrameState
from ..links import Objects
from ..recipe import Recipe


def pack(film: Film, draft: Draft) -> None:
    frames = zip(draft.document["parts"], film.get_frames().values(), strict=True)
    for number, (part, frame) in enumerate(frames):
        part["filters"] = dict(frame.filters)
        part["assay"] = _pack_links(frame, draft, f"{number}/assay/")


def _pack_objects(objects: Objects, draft: Draft, folder: str) -> dict[str, Any]:
    totals = objects.totals
    draft.add(folder, {"labels": objects.labels.astype("i4" if totals else "u8", copy=False)})
    draft.add(folder, {"totals": np.array(list(totals.values()), "f8") if totals else None})
    recipe = objects.recipe and objects.recipe.describe(partial(pack_model, draft))
    return {"recipe": recipe, "totals": totals and list(totals)}


def _pack_links(frame: FrameState, draft: Draft, folder: str) -> dict[str, Any]:
    built = frame.built
    draft.add(folder, {"seed_ids": built.seed_ids})
    return {
        "given": built.given,
        "classes": list(frame.view.classes.items()),
        "drawn": [[each.name, [ring.tolist() for ring in each.rings]] for each in built.drawn],
        "stale": frame.stale,
        "seeds": built.seeds and _pack_objects(built.seeds, draft, folder + "seeds/"),
        "related": [
            [name, _pack_objects(objects, draft, f"{folder}related/{number}/")]
            for number, (name, objects) in enumerate(frame.related.items())
        ],
    }


def unpack(film: Film, file: Container) -> None:
    numbers = {index: number for number, index in enumerate(film.frames)}

    def read(frame: FrameState) -> FrameState:
        part = file.document["parts"][number := numbers[frame.key]]
        if "assay" in part:
            frame = _unpack_links(part["assay"], file, f"{number}/assay/", frame)
        else:
            frame = replace(frame, built=replace(frame.built, given=_guess_given(film, frame)))
        return frame.with_filters(part.get("filters"))

    film.change_frames(read)


def _guess_given(film: Film, frame: FrameState) -> tuple[str, ...]:
    """Tell what a file of version 1 or 2 was built with, as far as it shows that."""
    source = film.metadata.get("source")
    named = source.get("arrays", ()) if isinstance(source, dict) else ()
    given = tuple(str(name) for name in named if name != "model")
    return given or ("mask",) * bool(frame.pixels and frame.pixels.masked)


def _unpack_recipe(entry: Mapping[str, Any] | None, file: Container) -> Recipe | None:
    if entry is None:
        return None
    related = {str(name): _unpack_recipe(each, file) for name, each in entry["related"].items()}
    return Recipe(
        Settings(**entry["settings"]),
        unpack_model(file, entry["model"]),
        None if entry["common"] is None else checked_scale(entry["common"]),
        checked_filters(entry["filters"]),
        check_classes(entry["classes"]),
        tuple(map(float, entry["spacing"])),
        None if entry["unit"] is None else str(entry["unit"]),
        tuple(map(str, entry["obstacles"])),
        _unpack_recipe(entry["seeds"], file),
        {name: each for name, each in related.items() if each is not None},
    )


def _unpack_link(entry: Mapping[str, Any], file: Container, folder: str, on: FrameState) -> Objects:
    labels, totals = file.array(folder + "labels", "i4" if entry["totals"] else "u8", 2, 3), None
    require(labels.shape == on.sources.shape and labels.min() >= 0, "related objects")
    if entry["totals"]:
        rows = file.array(folder + "totals", "f8", 2)
        count = len(np.unique(labels[labels > 0]))
        require(rows.shape == (len(entry["totals"]), count), "related objects")
        totals = dict(zip(map(str, entry["totals"]), rows, strict=True))
    return Objects(labels, _unpack_recipe(entry["recipe"], file), totals)


def _unpack_links(
    entry: Mapping[str, Any], file: Container, folder: str, on: FrameState
) -> FrameState:
    drawn = [(str(name), [np.array(e, float) for e in rings]) for name, rings in entry["drawn"]]
    built = replace(
        on.built,
        given=tuple(map(str, entry["given"])),
        drawn=name_regions(iter(drawn)) if drawn else (),
        seed_ids=file.optional(folder + "seed_ids", "i4", 1),
        seeds=entry["seeds"] and _unpack_link(entry["seeds"], file, folder + "seeds/", on),
        was_stale=bool(entry["stale"]),
    )
    related = {
        str(name): _unpack_link(each, file, f"{folder}related/{number}/", on)
        for number, (name, each) in enumerate(entry["related"])
    }
    frame = replace(on, built=built, related=related)
    classes = check_classes(dict(entry["classes"]))
    columns = {*frame.list_measurements(), *list_related(frame)}
    require(all(ranges.keys() <= columns for ranges in classes.values()), "classes")
    return frame.with_view(classes=classes)

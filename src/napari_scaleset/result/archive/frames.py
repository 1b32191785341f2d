"""The document has a part for each frame, and says where the frames and their leaves lie."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...io.container import Container, Draft, Refusal, require
from ...io.models import pack_model
from ...io.store import LeafStore
from ...method.settings import Settings
from ...method.tree.hierarchy import checked_scale
from ...runtime.messages import for_panel, word
from ..build import Build
from ..detection import Detection
from ..film import Film
from ..frame import FrameState, View
from ..state import State
from .images import pack_sources, unpack_sources
from .trees import pack_base, pack_graph, unpack_base, unpack_graph


def pack(film: Film, draft: Draft, folder: Path) -> None:
    """Begin the document of a file that will lie in `folder`."""
    frames = list(film.get_frames().values())
    draft.document |= {
        "kind": "image",
        "settings": film.settings.as_dict(),
        "metadata": film.metadata,
        "model": pack_model(draft, film.model),
        "parts": [_pack_frame(each, draft, f"{n}/") for n, each in enumerate(frames)],
    }
    if film.axes:
        draft.document |= {"kind": "frames", "shape": film.shape, "axes": film.axes}
    elif (store := film.first.store) is not None:
        store.check_build()
        draft.shared["store"] = store  # whose build may not have finished
        try:
            nearby = Path(os.path.relpath(store.path, folder)).as_posix()
        except ValueError:  # another drive
            nearby = str(store.path)
        draft.document |= {"kind": "blocks", "floor": film.state.floor, "build": store.build}
        draft.document["store"] = [nearby, str(store.path)]


def _pack_frame(frame: FrameState, draft: Draft, folder: str) -> dict[str, Any]:
    return {
        **pack_base(frame.base, draft, folder),
        **pack_sources(frame.sources, draft, folder),
        "lessons": [frame.built.detection.pack(draft, folder + "lessons/0/")],
        "notes": frame.built.notes,
        "panel_notes": [for_panel(each) for each in frame.built.notes],
        "settings": frame.settings.as_dict(),
        "graph": pack_graph(frame.built.graph, draft, folder + "graph/"),
        "sensitivity": frame.sensitivity,
        "chosen_lambda": frame.view.first_lambda,
    }


def unpack(file: Container) -> Film:
    """Read the frames, as they were before anything was done to them."""
    document, kind = file.document, file.document["kind"]
    if kind == "model":
        raise Refusal(f"{file.path} holds a taught model and no result. Open it with Model.load.")
    require(kind in ("image", "frames", "blocks"), "kinds")
    settings, store = Settings(**document["settings"]), _find_store(file)
    frames = [_unpack_frame(file, n, settings, store) for n in range(len(document["parts"]))]
    if kind == "frames":
        shape, axes = (tuple(int(n) for n in document[key]) for key in ("shape", "axes"))
        require(axes and list(axes) == sorted(set(axes) & set(range(len(shape)))), "axes")
        require(min(shape) > 0 and math.prod(shape[a] for a in axes) == len(frames), "frames")
        one = tuple(n for axis, n in enumerate(shape) if axis not in axes)
        require(all(each.sources.shape == one for each in frames), "frames")
        indices = np.ndindex(*(shape[axis] for axis in axes))
        film = Film.of(shape, axes, State(settings, dict(zip(indices, frames, strict=True))))
    else:
        require(len(frames) == 1, "frames")
        film = Film.of_image(frames[0], checked_scale(document.get("floor", 0.0)))
    film.metadata = dict(document["metadata"])
    return film


def _find_store(file: Container) -> LeafStore | None:
    if file.document["kind"] != "blocks":
        return None
    places = [file.path.parent / str(place) for place in file.document["store"]]
    require(places, "stores")
    try:
        return file.shared.get("store") or LeafStore.find(places, str(file.document["build"]))
    except ValueError as error:
        raise Refusal(str(error)) from None


def _unpack_frame(
    file: Container, number: int, settings: Settings, store: LeafStore | None
) -> FrameState:
    folder, part = f"{number}/", file.document["parts"][number]
    base = unpack_base(part, file, folder, store)
    sources, detection = unpack_sources(part, file, folder, base), Detection()
    if "lessons" in part:
        detection = Detection.unpack(part["lessons"][0], file, folder + "lessons/0/", sources)
    chosen, found = part.get("chosen_lambda"), detection.candidates
    if file.document["version"] < 3 and found is not None and sources.pixels is not None:
        # Version 2 did not say whether the first λ was chosen, nor keep the initial labels.
        chosen = base.first_lambda if base.hierarchy.n_leaves else None
        if found.keep_all and np.array_equal(found.objects, np.arange(len(found.objects))):
            guides = {"initial": np.reshape(base.leaves, found.leaves.shape).astype(np.uint64)}
            sources = replace(sources, pixels=replace(sources.pixels, guides=guides))
    settings = Settings(**part["settings"]) if "settings" in part else settings
    if part.get("sensitivity") is not None:
        settings = replace(settings, sensitivity=part["sensitivity"])
    notes = zip(part.get("notes", ()), part.get("panel_notes", part.get("notes", ())), strict=True)
    built = Build(
        base,
        settings,
        tuple(word((str(python), str(panel))) for python, panel in notes),
        detection,
        graph=unpack_graph(part.get("graph"), file, folder + "graph/", base, sources.built_spacing),
    )
    view = View(first_lambda=None if chosen is None else checked_scale(chosen))
    return FrameState(built, sources, view)

"""A `LayerSource` is built here. Nothing touches a viewer, so it can run on any thread."""

import copy
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from ...features import find_function
from ...images.axes import describe
from ...images.image_data import Index
from ...images.memory import require_room
from ...images.slicing import Stack
from ...io.atomic import PathLike
from ...io.store import INDEX_FILE
from ...leaves.partition import Leaves, find_leaves
from ...method.settings import OPTIONS, Settings
from ...result.blocks import BlockScaleSet
from ...result.building import build_frame, build_result
from ...result.frames import fill_frames, share_statistics
from ...result.frameset import FrameSet, add_frame
from ...result.result import Result, film_of
from ...result.scaleset import ScaleSet
from ...runtime.progress import Progress, ProgressCallback
from .source import LayerSource

_Result = TypeVar("_Result", bound=Result)


def name_settings(settings: Settings) -> str:
    """Give the words in brackets that end the name of a result's layer."""
    usual = Settings.create(preset=settings.preset)
    words = [settings.preset or settings.energy]
    words += [
        getattr(settings, n)
        for n in ("energy", "heuristic")
        if getattr(settings, n) != getattr(usual, n)
    ]
    words += ["refined"] * (settings.refine and not usual.refine)
    return f"({', '.join(dict.fromkeys(words))})"


def result_name(source: LayerSource, settings: Settings) -> str:
    names, chosen = source.about["source"]["layers"], (settings.channels or [0])[0]
    known = source.inputs.get("channel_names") or ()
    place = known.index(chosen) if chosen in known else chosen
    name = names[place] if isinstance(place, int) and place < len(names) else names[0]
    return f"{name} {name_settings(settings)}"


def described(result: _Result, source: LayerSource) -> _Result:
    """Give a result what it takes to show it on its source."""
    result.metadata |= copy.deepcopy(source.about)
    result.metadata["layer"]["name"] = result_name(source, result.settings)
    if not result.axes:
        result.unit = source.unit
    return result


def find_source_leaves(
    source: LayerSource, settings: Settings, progress: ProgressCallback | None
) -> Leaves:
    first, inputs = source.arrays[0], source.inputs
    if not inputs.get("regions"):  # of which only the surroundings are read
        if len(source.arrays) == 1:
            layout = describe(first, inputs.get("channel_axis"), inputs["spacing"])
            require_room(layout.shape, layout.channels, first.dtype)
        else:
            require_room(first.shape, len(source.arrays), first.dtype)
    return find_leaves(source.image(), settings, progress=progress, **inputs)


def build_whole(
    source: LayerSource, settings: Settings, progress: ProgressCallback | None
) -> ScaleSet:
    result = build_result(find_source_leaves(source, settings, progress), settings, progress)
    if source.seeding is not None:
        source.seeding.attach(film_of(result))
    return described(result, source)


def build_in_blocks(
    source: LayerSource,
    settings: Settings,
    store: PathLike,
    progress: ProgressCallback | None,
) -> ScaleSet:
    if source.independent_axes:
        raise ValueError(
            "Frames cannot be built in blocks. Build one frame, or the stack as a volume."
        )
    options = {name: getattr(settings, name) for name in OPTIONS} | source.inputs
    result: BlockScaleSet = described(
        find_function("build_blockwise")(source.image(), store, progress=progress, **options),
        source,
    )
    result.save(Path(store).expanduser() / INDEX_FILE)
    return result


def build_stack(
    source: LayerSource,
    settings: Settings,
    current: Index,
    progress: ProgressCallback | None,
    arrived: Callable[[FrameSet, Index], None] = lambda result, index: None,
) -> FrameSet:
    """Build the `current` frame and then the others, nearest first; tell `arrived` of each."""
    stack = Stack(source.image(), source.independent_axes, source.inputs)
    report = Progress(progress)
    stack.unit = source.unit
    result = described(FrameSet(stack.shape, stack.axes, settings), source)
    first, *rest = sorted(
        result.indices(), key=lambda index: np.abs(np.subtract(index, current)).sum()
    )
    share_statistics(stack, settings)
    share = 1 / len(result)
    scaled = progress and (lambda fraction, message: progress(fraction * share, message))

    def add(index: Index, frame: ScaleSet) -> None:
        add_frame(result, index, frame, source.seeding)
        arrived(result, index)

    add(first, build_frame(*stack.frame(first), settings, source.unit, scaled))

    def done(index: Index, frame: ScaleSet) -> None:
        add(index, frame)
        report.at(len(film_of(result).frames) / len(result))

    report.stage("Building the other frames", 0.0, 1.0)
    fill_frames(stack, rest, settings, done)
    return result

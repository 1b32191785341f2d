"""`build_frames` builds every frame of a stack."""

import itertools
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from ..features import find_function, resolve
from ..images.image_data import ImageLike, Index
from ..images.input_image import EmptyImage
from ..images.memory import ImageTooLarge
from ..images.slicing import Stack
from ..images.statistics import ImageStatistics
from ..io.atomic import PathLike
from ..io.images import as_image, whereabouts
from ..leaves.partition import find_leaves
from ..method.settings import Settings, get_preset, split_options
from ..runtime.progress import Progress, ProgressCallback
from .building import build_frame
from .frameset import FrameSet, add_frame
from .result import Relabelled, Result
from .runner import connected, run, shared, task
from .scaleset import ScaleSet
from .seeds import resolve_inputs

_SURVEYED = (0.5, 0.0, 1.0, 0.25, 0.75)  # the places in a film where objects are looked for
_SURE = 0.7  # the confidence of an object that shows a frame to be more than noise


def _build(frame: tuple[Any, dict[str, Any]], settings: Settings, unit: str | None) -> ScaleSet:
    return build_frame(*frame, settings, unit)


def _defer_frame(stack: Stack, index: Index) -> Any:
    """Leave a frame for the task to read, because slicing a Zarr array here would read it."""
    if hasattr(stack.data, "store"):
        return task(Stack.frame, shared(stack), index)
    return shared(stack.frame(index))


def share_statistics(stack: Stack, settings: Settings) -> None:
    """Make all frames take one object size, one view for the network, and one spot threshold.

    These come from the first of a few fixed frames that has objects, so the order in which frames
    are built changes nothing.
    """
    preset = get_preset(settings)
    if not preset.detect or (preset.grow and "seeds" in stack.inputs) or "stats" in stack.inputs:
        return
    sure = _SURE if preset.learns else 0.0  # spots are tested against the noise already
    counts = [stack.shape[axis] for axis in stack.axes]
    trials = dict.fromkeys(tuple(int(share * (n - 1)) for n in counts) for share in _SURVEYED)
    for image, inputs in map(stack.frame, trials if math.prod(counts) > 1 else ()):
        with suppress(EmptyImage, ImageTooLarge):
            leaves = find_leaves(image, settings, **inputs)
            if leaves.confidence is not None and (leaves.confidence > sure).any():
                entries = (leaves.stats or {}).items()
                stack.inputs["stats"] = ImageStatistics(
                    {k: v for k, v in entries if k.startswith("objects ")}
                )
                return


def fill_frames(
    stack: Stack,
    indices: Sequence[Index],
    settings: Settings,
    done: Callable[[Index, ScaleSet], None],
    scheduler: Any = None,
) -> None:
    """Build these frames, and pass each to `done` in this thread."""
    common = shared(settings)
    tasks = [task(_build, _defer_frame(stack, index), common, stack.unit) for index in indices]
    with connected(scheduler) as client:
        run(tasks, lambda position, frame: done(indices[position], frame), client)


def build_frames(
    image: ImageLike | PathLike,
    *,
    like: Result | Relabelled | PathLike | None = None,
    axes: str | None = None,
    series: int | None = None,
    independent_axes: int | Sequence[int] | None = None,
    scheduler: Any = None,
    progress: ProgressCallback | None = None,
    **options: Any,
) -> FrameSet:
    """Build one hierarchy for each frame of a time-lapse, or each slice of a stack.

    Parameters
    ----------
    image : array, ImageData or path
    like : result, Tracks or path, optional
        As for `build`.
    axes, series : optional
        As for `read_image`.
    independent_axes : int or sequence of int, optional
        The axes along which frames follow. By default the time axis if the image names one, and
        otherwise the first that does not hold channels.
    scheduler : str or distributed.Client, optional
        By default the open client, or else this machine's threads.
    progress : callable, optional
        As for `build`.
    **options
        Those of `build`. `spacing` is that of one frame; `mask`, `initial` and an array as
        `relief` have the shape of one frame or of all. With `Tracks` as `seeds`, the result
        shares those tracks.

    Examples
    --------
    >>> from skimage.data import coins
    >>> build_frames(coins().reshape(3, 101, 384)).cut().shape
    (3, 101, 384)
    """
    opened = as_image(image, axes, series)
    build = partial(_build_film, opened, independent_axes, scheduler)
    if like is not None:
        return find_function("repeat")(like, opened, options, build, progress)
    return build(*split_options(options), progress)


def _build_film(
    image: ImageLike,
    independent_axes: int | Sequence[int] | None,
    scheduler: Any,
    settings: Settings,
    given: dict[str, Any],
    progress: ProgressCallback | None,
) -> FrameSet:
    inputs, seeding = resolve_inputs(given)
    stack, report = Stack(image, independent_axes, inputs), Progress(progress)
    result = FrameSet(stack.shape, stack.axes, settings)
    result.metadata |= whereabouts(image)
    indices, count = result.indices(), itertools.count(1)

    def done(index: Index, frame: ScaleSet) -> None:
        add_frame(result, index, frame, seeding)
        report.at(next(count) / len(indices))

    if fetch := get_preset(settings).fetch:
        resolve(fetch)(Progress(progress and (lambda fraction, message: progress(0.0, message))))
    report.stage("Building the frames", 0.0, 1.0)
    share_statistics(stack, settings)
    fill_frames(stack, indices, settings, done, scheduler)
    if isinstance(seeds := given.get("seeds"), Relabelled) and result.shape == seeds.frames.shape:
        find_function("share_tracks")(result, seeds)
    return result

"""The functions that track the objects of a result or of a label film, and export the tracks."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...images.axes import as_array, named_axes
from ...images.image_data import ImageData, ImageLike
from ...images.input_image import read_input
from ...images.memory import require_bytes
from ...images.slicing import Stack
from ...io.atomic import PathLike
from ...io.geometry import arranged
from ...io.images import as_image, uneven_time, whereabouts
from ...io.tables import write_csv
from ...measurements.labels import LabelsLike, dense_labels
from ...measurements.pixels import Pixels
from ...method.settings import Settings
from ...result.build import Build
from ...result.film import Film
from ...result.flat import NO_IMAGE, make_flat_base
from ...result.frame import FrameState
from ...result.frameset import FrameSet
from ...result.measuring import as_labels
from ...result.result import Result, film_of, get_frames, wrap
from ...result.sources import Sources
from ...result.state import State
from ...runtime.messages import warn
from ...runtime.progress import Progress, ProgressCallback
from .formats import write_ctc, write_geff
from .solver.events import Limits
from .solver.tracking import Tracking
from .state import (
    PART,
    TrackState,
    check_count,
    check_limits,
    check_positive,
    refresh,
    require_clock,
)
from .tracks import Tracks, adopt_tracks, state_of

_MOST_PIECES = 10  # for each label; grey values have far more
_FORMATS = {".csv": "csv", ".geff": "geff", ".zarr": "geff", "": "ctc"}
_SCALES = ("lam", "x", "n_regions", "relative", "common")
NO_FILM = (
    "The objects of one frame are hardly like those of the next, so these tracks mean little. "
    "Check that the stack is a film, and that its frames are in order."
)


def track(
    frames: FrameSet | LabelsLike | PathLike,
    *,
    max_distance: float | None = None,
    max_gap: int = Limits.max_gap,
    divisions: bool = True,
    min_length: int = 1,
    image: ImageLike | PathLike | None = None,
    spacing: Sequence[float] | None = None,
    unit: str | None = None,
    time_step: float | None = None,
    time_unit: str | None = None,
    progress: ProgressCallback | None = None,
    **scale: float | None,
) -> Tracks:
    """Follow objects through a film, by choosing the nodes of its trees and their links together.

    The costs are learned from the film's own sizes and steps, so no option is needed. The film's
    corrections and filters hold, and it keeps the answer as `FrameSet.tracks`.

    Parameters
    ----------
    frames : FrameSet, array or path
        The result of `build_frames`, or a film of labels from any tool, time first. Each of its
        labels is one object; in a mask, each connected piece is.
    max_distance : float, optional
        The longest step from one frame to the next, in the film's unit, apart from drift.
    max_gap : int
        The most frames in a row in which an object may go unseen.
    divisions : bool
        Whether objects may divide.
    min_length : int
        The first `Tracks.min_length`.
    image : array, ImageData or path, optional
        For a film of labels, the images to measure.
    spacing, unit : optional
        The size of a pixel along each axis of a frame, and its unit, in place of the film's own.
    time_step, time_unit : optional
        The same for the time between frames, in place of any recorded times.
    progress : callable, optional
        As for `build`.
    **scale
        As for `FrameSet.cut`. By default the objects are chosen around the first cuts.

    Examples
    --------
    >>> labels = np.zeros((2, 20, 20), int)
    >>> labels[0, 4:9, 4:9], labels[1, 6:11, 4:9] = 7, 2
    >>> table = track(labels, time_step=4, time_unit="min").features()
    >>> table[["track", "time", "speed"]].values.tolist()
    [[1.0, 0.0, nan], [1.0, 4.0, 0.5]]
    """
    for name in sorted(scale.keys() - _SCALES):
        raise TypeError(f"track has no option {name!r}. A scale is one of {', '.join(_SCALES)}.")
    limits, report = check_limits(max_distance, max_gap, divisions), Progress(progress)
    given = {name: float(value) for name, value in scale.items() if value is not None}
    state = TrackState(limits, given, check_count(min_length, "min_length", 1))
    step = None if time_step is None else check_positive(time_step, "time_step")
    frames = get_frames(frames)
    if isinstance(frames, Result):
        if image is not None:
            raise ValueError("image is for a film of labels. A result has measure_image for that.")
        result: Result = frames
    else:
        result = _read_label_film(frames, image, spacing, report)
    film = film_of(result)
    clock = require_clock(film)
    if spacing is not None:
        result.spacing = tuple(spacing)
    if unit is not None:
        result.unit = unit
    if step is not None or time_unit is not None:
        name = clock.unit if time_unit is None else str(time_unit)
        time: dict[str, Any] = {"step": step or clock.step}
        time["unit"] = None if name in ("frame", "unknown") else name
        if clock.ticks and (step is None or np.allclose(clock.ticks, np.round(clock.ticks))):
            time["ticks"] = list(clock.ticks)  # a new step keeps only the gaps of missing frames
        film.metadata["time"] = time | {"axis": film.axes[0]}
    # No gap is longer than the film, and the solver's work grows with the limit.
    longest = min(limits.max_gap, max(film.shape[film.axes[0]], Limits.max_gap))
    state = replace(state, limits=replace(limits, max_gap=longest))
    if PART in film.state.parts:
        state = replace(state, given=film.state.parts[PART].given)
    tracks = adopt_tracks(result, refresh(film, state, report))
    if state.given is None and looks_unrelated(state_of(tracks).tracking):
        warn(NO_FILM)
    return tracks


def looks_unrelated(tracking: Tracking) -> bool:
    """Tell whether the links are too few, or too little better than chance, to be a film's."""
    graph, model = tracking.graph, tracking.scorer.model
    later = graph.frame > graph.frame.min(initial=tracking.problem.n_frames)
    return later.sum() >= 10 and (
        (graph.previous[later] >= 0).mean() < 0.5 or model.usual_link > -1.5
    )


def share_tracks(result: Result, seeds: Tracks) -> None:
    """Give a film that was grown from tracked seeds, and has their labels, their tracks too."""
    lineage, theirs = seeds.lineage(), state_of(seeds)
    mothers = dict(zip(lineage["track"].tolist(), lineage["parent"].tolist(), strict=True))
    adopt_tracks(result, refresh(film_of(result), TrackState(theirs.limits, {}, given=mothers)))


def _read_label_film(
    labels: LabelsLike | PathLike,
    image: ImageLike | PathLike | None,
    spacing: Sequence[float] | None,
    report: Progress,
) -> FrameSet:
    """Make a film whose regions are the labels, and never merge."""
    given = as_labels(labels)
    data = as_array(given.data if isinstance(given, ImageData) else given, "The label film")
    if data.ndim not in (3, 4) or 0 in data.shape or "C" in named_axes(given):
        raise ValueError(
            f"A film of labels has the axes TYX or TZYX, and this has shape {tuple(data.shape)}"
            f"{' with channels' * ('C' in named_axes(given))}. Pass labels with time first, or "
            "build_frames of the pictures."
        )
    require_bytes(6 * np.prod(data.shape, dtype=float), "This film", "Track a part of its frames.")
    inputs = {} if spacing is None else {"spacing": spacing}
    stack = Stack(given, None, inputs, kept=False)
    shown = None if image is None else as_image(image)
    pictures = None if shown is None else Stack(shown, None, inputs, kept=False)
    if pictures is not None and (pictures.shape, pictures.axes) != (stack.shape, stack.axes):
        raise ValueError(
            f"The image has shape {pictures.shape} without its channels, and the labels have "
            f"{stack.shape}. Pass the film that was labelled; name its axes with ImageData."
        )
    # Label files are often saved without the calibration of their pictures.
    calibrated, about = (pictures, shown) if pictures and not stack.unit else (stack, given)
    steps = calibrated.layout.spacing
    report.stage("Reading the labels", 0.0, 0.0)
    indices, frames = list(np.ndindex(*(stack.shape[axis] for axis in stack.axes))), {}
    numbered = _number_labels([dense_labels(stack.frame(at)[0]) for at in indices])
    for index, (leaves, ids) in zip(indices, numbered, strict=True):
        sources = _read_sources(leaves.shape, steps, calibrated.unit, pictures, index)
        frames[index] = FrameState(Build(make_flat_base(leaves, ids, sources), Settings()), sources)
        report.at(0.0)
    film = Film.of(stack.shape, stack.axes, State(Settings(), frames))
    film.metadata = whereabouts(about) | ({NO_IMAGE: True} if pictures is None else {})  # type: ignore[arg-type]
    if isinstance(shown, ImageData) and shown is not about:
        film.metadata |= uneven_time(shown)
    return wrap(FrameSet, film)


def _number_labels(frames: list[tuple[np.ndarray, np.ndarray]]) -> list[tuple[np.ndarray, ...]]:
    """Part a mask into its pieces, and refuse grey values."""
    from skimage.measure import label

    if len({value for _, ids in frames for value in ids[1:3].tolist()}) == 1 and any(
        label(leaves, return_num=True)[1] > 1 for leaves, _ in frames
    ):
        return [dense_labels(label(leaves)) for leaves, _ in frames]
    leaves, ids = max(frames, key=lambda each: len(each[1]))
    pieces = label(leaves, return_num=True)[1]
    if pieces > max(_MOST_PIECES * len(ids), 100) or (pieces > 100 and 2 * pieces > leaves.size):
        raise ValueError(
            f"This looks like a picture, not labels: {len(ids) - 1} values form {pieces} pieces in "
            'one frame. Find the objects first, as with build_frames(film, preset="nuclei").'
        )
    return [(leaves, ids if ids[-1] < 2**30 else np.arange(len(ids))) for leaves, ids in frames]


def _read_sources(
    shape: tuple[int, ...],
    spacing: tuple[float, ...],
    unit: str | None,
    pictures: Stack | None,
    index: tuple[int, ...],
) -> Sources:
    if pictures is None:
        blank = Pixels(np.broadcast_to(np.uint8(0), (1, *shape)), np.zeros(1), None, False)
        return Sources(shape, 1, spacing, spacing, unit, pixels=blank)
    frame, inputs = pictures.frame(index)
    image = read_input(frame, **inputs)
    names, pixels = image.channel_names, Pixels.of(image)
    return Sources(shape, len(pixels.data), spacing, spacing, unit, names, pixels)


def export_tracks(tracks: Tracks, path: PathLike, format: str | None = None) -> None:
    """Write tracks for other programs, as "csv", "geff" or "ctc".

    Unless the `format` is given, a path that ends in .csv gets `Tracks.summary`, one in .geff or
    .zarr gets GEFF, and one with no ending gets the Cell Tracking Challenge's folder.
    `export_table`, `export_labels` and `export_outlines` take tracks too, and write their objects.

    Examples
    --------
    >>> labels = np.zeros((2, 20, 20), int)
    >>> labels[:, 4:9, 4:9] = 7
    >>> export_tracks(track(labels), "01_RES")
    >>> Path("01_RES/res_track.txt").read_text()
    '1 0 1 0\\n'
    """
    if not isinstance(tracks, Tracks):
        raise ValueError(f"export_tracks takes the result of track, not {type(tracks).__name__}.")
    format, state = format or _FORMATS.get(Path(path).suffix.lower()), state_of(tracks)
    if format == "csv":
        write_csv(tracks.summary(), path)
    elif format == "geff":
        graph, table = state.graph, tracks.features()
        table = table.iloc[np.argsort(np.lexsort((graph.track, graph.frame)))]
        numbers: dict[str, Any] = {
            n: each.to_numpy() for n, each in table.select_dtypes("number").items()
        }
        places = {n[-1]: numbers.pop(n) for n in list(numbers) if n.startswith("centroid_")}
        del numbers["frame"], numbers["track"], numbers["time"]
        film, size = film_of(tracks.frames), (tracks.frames.spacing, tracks.frames.unit)
        geometry = arranged(np.broadcast_to(0, film.shape), film.axes, *size, film.metadata)[1]
        write_geff(path, graph, places, numbers, geometry, require_clock(film))
    elif format == "ctc":
        write_ctc(path, state.graph, len(state.readings), state.paint)
    else:
        raise ValueError(
            f"{path} must end in .csv for a table or in .geff for GEFF, or have no ending for the "
            'Cell Tracking Challenge\'s folder. Or pass format as "csv", "geff" or "ctc".'
        )

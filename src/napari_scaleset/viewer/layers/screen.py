"""A screen draws a result on a Labels layer, and keeps its scale and its frame in step."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from napari.components import ViewerModel
from napari.layers import Labels
from napari.utils.events import Event
from napari.utils.notifications import show_warning
from psygnal import Signal
from vispy.gloo import get_current_canvas

from ...images.image_data import Index
from ...method.tree.hierarchy import checked_scale
from ...result.frame import FrameState
from ...result.frameset import get_frame
from ...result.result import Result, film_of
from ...result.scaleset import ScaleSet
from .canvas import Canvas, speed_up_outlines
from .placement import TRANSFORMS, placement_of
from .world import look_at, shown_axes, to_data

_REMEMBERED = (*TRANSFORMS, "name", "contour")


def count_of(table: np.ndarray) -> int:
    """Count the regions in a table of leaves."""
    if table.max() > 8 * len(table):
        return int(np.count_nonzero(np.unique(table)))
    present = np.zeros(int(table.max()) + 1, bool)
    present[table] = True
    return int(present[1:].sum())


class Screen:
    """The other parts of a bound layer listen to this one's signals.

    The features are the columns that cost next to nothing, so that setting λ stays quick.
    """

    changed = Signal()  # the scale, frame, edits, tool, views or name
    drawn = Signal(object, object)  # a frame's index, and its table of leaves
    refreshed = Signal()  # after the frames that `drawn` told of
    measured = Signal()  # the features are those of the cut on screen
    moved = Signal()  # the layer's transform
    closed = Signal()

    def __init__(self, viewer: ViewerModel, layer: Labels, result: Result, canvas: Canvas) -> None:
        self.viewer, self.layer, self.result = viewer, layer, result
        self.film = film_of(result)
        self.previewing = False
        self.measurements = 0  # rises whenever the features are set anew
        self._deferring = False
        self.owner: object = None  # lives as long as the layer, whose callbacks lead here
        self._canvas: Canvas | None = canvas
        self._data = layer.data
        self._drawn: dict[Index, float | None] = {}  # the λ that each frame shows; None if stale
        self._undo: list[Callable[[], object]] = []
        self.index = self._current_index()
        speed_up_outlines(layer)
        self.listen(viewer.layers.events.removing, self._claim_canvas)
        self.listen(viewer.layers.events.removed, self._on_removed)
        self.listen(viewer.dims.events.point, self._on_dims)
        self.listen(viewer.dims.events.units, self._on_dims)
        self.listen(self.film.changed, self._on_edited)
        self.listen(layer.events.editable, self._forbid_painting)
        self.listen(layer.events.data, self._keep_data)
        for name in _REMEMBERED:
            self.listen(getattr(layer.events, name), self._remember)
        self._remember()
        self._forbid_painting()

    def listen(self, emitter: Event, callback: Callable[..., object]) -> None:
        """Connect a napari event or a psygnal signal until the layer is deleted."""
        emitter.connect(callback)
        self._undo.append(partial(emitter.disconnect, callback))

    @property
    def is_open(self) -> bool:
        return self._canvas is not None

    @property
    def frame(self) -> ScaleSet | None:
        return self.shown if self.index in self.film.frames else None

    @property
    def shown(self) -> ScaleSet:
        """`frame`, but raises a ValueError if that is not built yet."""
        return get_frame(self.result, self.index)

    @property
    def state(self) -> FrameState:
        """A snapshot of the inside of `shown`."""
        return self.film.get_frame(self.index)

    @property
    def lam(self) -> float:
        return self.film.find_lambda(self.state)

    @property
    def common(self) -> float | None:
        if self.result.axes:
            return self.film.scale
        return self.lam / unit if (unit := self.state.common_unit) else None

    @property
    def scale(self) -> dict[str, Any]:
        """With these arguments, the result's `cut` gives what is shown."""
        return {"common": self.common} if self.index else {"lam": self.lam}

    @property
    def table(self) -> np.ndarray:
        """The label that each leaf of the frame on screen shows."""
        return self.state.lookup(self.lam, edited=True)

    @property
    def count(self) -> int:
        """The number of regions on screen, which corrections and filters change."""
        plain = not len(self.shown.edits) and not self.shown.filters
        return self.shown.n_regions(self.lam) if plain else count_of(self.table)

    def lambda_for_count(self, wanted: int) -> float:
        """Find the λ at which the number of regions on screen is nearest `wanted`."""
        frame, steps = self.state, self.shown.breakpoints
        best = frame.hierarchy.lambda_for_count(wanted)
        tried = {best: count_of(frame.lookup(best, edited=True))}
        low, high = 0, len(steps) - 1
        while low <= high and wanted not in tried.values():
            middle = (low + high) // 2
            count = tried[float(steps[middle])] = count_of(frame.lookup(steps[middle], True))
            low, high = (middle + 1, high) if count > wanted else (low, middle - 1)
        return min(tried, key=lambda lam: abs(tried[lam] - wanted))

    def store(self, lam: float) -> None:
        """Set λ without drawing."""
        lam = checked_scale(lam)
        if unit := self.state.common_unit if self.result.axes else 1.0:
            self.film.scale = lam / unit

    def step(self, cuts: int) -> None:
        if self.frame is not None:
            steps = self.frame.breakpoints
            place = np.searchsorted(steps, self.lam, "right") - 1 + cuts
            self.store(float(steps[np.clip(place, 0, len(steps) - 1)]))
            self.settle()

    def preview(self, lam: float) -> None:
        self.store(lam)
        self._preview()

    @contextmanager
    def changing(self, previewing: bool = False) -> Iterator[None]:
        """Draw once, after all the changes to the result that are made inside."""
        self._deferring = True
        try:
            yield
        finally:
            self._deferring = False
            self._preview() if previewing else self.settle()

    def _preview(self) -> None:
        self.previewing = True
        flat = self.viewer.dims.ndisplay == 2
        self._draw([self.index] if flat and self.frames_hidden else self.film.frames)
        self._refresh()
        self.changed.emit()

    def settle(self) -> None:
        if not self.is_open:
            raise ValueError("This layer was deleted. Show its scale_set again with bind.")
        self.previewing = False
        self._draw(self.film.frames)
        self._refresh()
        self.measure()
        self.layer.events.data(value=self.layer.data)
        self.changed.emit()

    def redraw(self) -> None:
        """Draw as `settle` does, but also where λ is as it was."""
        self._drawn = dict.fromkeys(self._drawn)
        self.settle()

    def measure(self) -> None:
        if self.frame is None:
            self.layer.features = {"index": np.empty(0, int)}
        else:
            edited = len(self.frame.edits) > 0
            self.show_features(self.state.columns(self.lam, edited))
        self.measurements += 1
        self.measured.emit()

    def show_features(self, columns: Mapping[str, np.ndarray]) -> None:
        """Put columns of the cut on screen into napari's features table."""
        rest = {name: values for name, values in columns.items() if name != "label"}
        codes = np.zeros(len(columns["label"]), np.int8)
        unit = pd.Categorical.from_codes(codes, [self.state.unit_name], validate=False)
        self.layer.features = {"index": columns["label"], **rest, "unit": unit}

    def frame_arrived(self, index: Index) -> None:
        if index == self.index:
            self.settle()
        else:
            self._draw([index])

    @property
    def layer_axes(self) -> list[int]:
        """The layer's axis for each of the result's."""
        repeat = self.result.metadata.get("layer", {}).get("repeat") or [None]
        return [axis for axis in range(self.layer.ndim) if axis != repeat[0]]

    @property
    def frame_axes(self) -> list[int]:
        """Frames follow each other along these axes of the layer."""
        return [self.layer_axes[axis] for axis in self.result.axes]

    @property
    def spatial_axes(self) -> list[int]:
        """The layer's axis for each of a frame's."""
        return [axis for axis in self.layer_axes if axis not in self.frame_axes]

    @property
    def frames_hidden(self) -> bool:
        """Whether no independent axis is among those on screen."""
        return not set(self.frame_axes) & set(shown_axes(self.viewer, self.layer))

    def go_to(self, index: Index, pixel: Sequence[float] | None = None) -> None:
        """Bring a frame on screen, and one of its pixels into the middle."""
        place = to_data(self.viewer, self.layer, self.viewer.dims.point)
        place[self.frame_axes] = index
        if pixel is not None:
            place[self.spatial_axes] = pixel
        look_at(self.viewer, self.layer, place, centre=pixel is not None)

    def _current_index(self) -> Index:
        if not self.result.axes:
            return ()
        pixel = to_data(self.viewer, self.layer, self.viewer.dims.point)[self.frame_axes]
        last = np.take(self.result.shape, self.result.axes) - 1
        return tuple(int(each) for each in np.clip(pixel.round(), 0, last))

    def _draw(self, indices: Iterable[Index]) -> None:
        frames = self.film.frames
        for index in frames.keys() & indices:
            lam = self.film.find_lambda(frames[index])
            if self._canvas is not None and self._drawn.get(index) != lam:
                table = frames[index].lookup(lam, edited=True)
                self._canvas.draw(index, table)
                self._drawn[index] = lam
                self.drawn.emit(index, table)

    def _refresh(self) -> None:
        self.layer.refresh(extent=False, thumbnail=False)
        self.refreshed.emit()

    def _on_edited(self, keys: Collection[Index]) -> None:
        film = self.film
        if film.scope and film.scope not in keys:  # another frame of its film changed
            return
        self._drawn |= dict.fromkeys(self._drawn.keys() & keys if film.axes else [()])
        if not self._deferring:
            self.settle()

    def _on_dims(self, event: Event | None = None) -> None:
        if self.layer in self.viewer.layers and (index := self._current_index()) != self.index:
            self.index = index
            self.measure()
            self.changed.emit()

    def _forbid_painting(self, event: Event | None = None) -> None:
        if self.layer.editable:  # napari turns it on again when the data or the view changes
            self.layer.editable = False

    def _keep_data(self, event: Event) -> None:
        """Put the layer's own array back, or it would show one thing and export another."""
        if self.layer.data is not self._data and not self.layer.multiscale:
            self.layer.data = self._data
            show_warning("A result's layer keeps its own pixels. Change an Editable copy instead.")

    def _remember(self, event: Event | None = None) -> None:
        now = placement_of(self.layer) | {"name": self.layer.name, "contour": self.layer.contour}
        metadata = self.result.metadata
        metadata["layer"] = metadata.get("layer", {}) | now
        if event is not None:
            if event.type in TRANSFORMS:
                self.moved.emit()
                self._on_dims()
            self.changed.emit()

    def _claim_canvas(self, event: Event) -> None:
        """Make the canvas's OpenGL context the current one before a layer goes.

        napari then runs the queued OpenGL commands in whichever context Qt used last. In another
        one they can fail, the rest are dropped, and the layers that stay lack their textures.
        """
        if (canvas := get_current_canvas()) is not None:
            with suppress(RuntimeError):  # its window was closed
                canvas.set_current()

    def _on_removed(self, event: Event) -> None:
        if event.value is self.layer:
            self._canvas = None
            while self._undo:
                self._undo.pop()()
            self.closed.emit()

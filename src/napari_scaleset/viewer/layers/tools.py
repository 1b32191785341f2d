"""Tools correct a bound layer by mouse and keys."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, Protocol

import numpy as np
from napari.layers import Labels
from napari.utils.notifications import show_warning
from psygnal import Signal

from ...images.image_data import Index
from ...result.corrections.strokes import across, brush_line, trace_line
from ...result.frameset import get_frame
from ...result.scaleset import ScaleSet, frame_of
from .highlight import Highlight
from .history import UndoView
from .notifications import as_notification
from .screen import Screen
from .selector import Selector
from .world import pixel_under, shown_axes, to_data

TOOLS = {
    "select": "Click or drag over an object to take it; with Alt or the right button, to take "
    "away. The wheel grows and shrinks it. Enter keeps it.",
    "cut": "Drag a line across a region to cut it there. Click one to split it into its parts.",
    "paint": "Drag from inside a region to extend it, or from the background to paint a new one. "
    "With Shift it is always a new one.",
    "erase": "Click a region, or drag over pixels, to send them to the background.",
    "lock": "Click a region to keep it as it is. With Alt or the right button, let a corrected "
    "region follow λ again.",
}
# These have no button. Each does just what the method of `Edits` of that name does.
_METHODS = ("add", "join", "split", "merge", "release", "rub_out", "mark")
BRUSHES = ("paint", "erase", "rub_out", "mark")
_STROKES = ("select", "cut", *BRUSHES)
_ALWAYS_STROKES = ("paint", "rub_out")
_STILL = 4  # screen pixels that the mouse may move during a click
MOST_RADIUS = 200


class MouseEvent(Protocol):
    """napari passes this to a layer's mouse callbacks."""

    type: str
    button: int | None
    is_dragging: bool
    handled: bool
    modifiers: Sequence[str]
    pos: np.ndarray  # on the canvas
    position: tuple[float, ...]  # in the world
    delta: np.ndarray
    view_direction: np.ndarray | None


class Spot(NamedTuple):
    """A pixel of one frame."""

    place: Index
    frame: ScaleSet
    pixel: tuple[int, ...]
    lam: float


@contextmanager
def warning_of_errors() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        show_warning(as_notification(error))


def wait_for_click(event: MouseEvent) -> Generator[None, None, bool]:
    """Wait for the button's release, and tell whether the mouse stayed still until then."""
    start, still = np.array(event.pos), True
    while event.type != "mouse_release":
        yield
        still &= bool(np.abs(np.array(event.pos) - start).max() <= _STILL)
    return still


class Tools:
    """The layer's mouse callbacks and keys, through which it keeps its binding alive."""

    picked = Signal()  # a tool was picked, or put away

    def __init__(self, screen: Screen, history: UndoView, highlight: Highlight) -> None:
        self._screen, self._history, self._highlight = screen, history, highlight
        self._tool: str | None = None
        self.radius = 3  # of the brush, in pixels of the finest axis
        self.class_name = ""  # that "mark" gives
        self.selector = Selector(screen, highlight)
        self._first_pick: Spot | None = None  # of a join
        self._panning = False
        self._zoom_boxes: list[Callable] = []  # napari's own use of Alt and a drag, while it is off
        self._keys: dict[str, Callable[[Labels], object]] = {
            ".": lambda layer: screen.step(1),
            ",": lambda layer: screen.step(-1),
            "]": lambda layer: self.grow(1),
            "[": lambda layer: self.grow(-1),
            "Escape": lambda layer: self.forget() if self.selector else self.pick(None),
            "Enter": lambda layer: self.keep(),
            "Space": self._pan,
            "Control-Z": lambda layer: self.undo(),
            "Control-Shift-Z": lambda layer: history.redo(),
        }
        for callbacks, callback in self._callbacks():
            callbacks.append(callback)
        for key, action in self._keys.items():
            screen.layer.bind_key(key, action, overwrite=True)
        screen.listen(screen.refreshed, self._redraw)
        screen.listen(screen.layer.events.visible, self._on_visible)
        screen.closed.connect(self._detach)

    @property
    def tool(self) -> str | None:
        return self._tool

    def pick(self, name: str | None) -> None:
        if name is not None and name not in (*TOOLS, *_METHODS):
            raise ValueError(f"Unknown tool {name!r}. Choose None or from {', '.join(TOOLS)}.")
        if name in ("add", *_ALWAYS_STROKES) and self._screen.film.first.store:
            raise ValueError(
                "A result that was built in blocks can be corrected only region by region. "
                "Build a crop of the image to use this tool."
            )
        self._tool = name
        self._allow_zoom_box(name != "select")
        if name is None:
            self._highlight.remove()
        self.picked.emit()
        self.forget()

    def forget(self) -> None:
        """Drop what is highlighted, and the clicks that led to it."""
        self._first_pick = None
        self.selector.clear()
        self._screen.changed.emit()

    def keep(self) -> None:
        with warning_of_errors():
            self.selector.keep()

    def undo(self) -> None:
        """Take back the last click of the selection, or else the last correction."""
        self.selector.undo() if self.selector else self._history.undo()
        self._screen.changed.emit()

    def grow(self, steps: int) -> None:
        """Grow or shrink the selection, or else the brush."""
        if self.selector:
            self.selector.grow(steps)
        elif self._tool in BRUSHES:
            self.radius = int(np.clip(self.radius + steps, 0, MOST_RADIUS))
            self._screen.changed.emit()

    def _redraw(self) -> None:
        self._first_pick = None
        with warning_of_errors():
            self.selector.redraw()

    def _pan(self, layer: Labels) -> Iterator[None]:
        self._panning = True
        yield
        self._panning = False

    def _allow_zoom_box(self, allowed: bool) -> None:
        callbacks = self._screen.viewer.mouse_drag_callbacks
        callbacks.extend(self._zoom_boxes)
        boxes = [each for each in callbacks if getattr(each, "__name__", "") == "drag_to_zoom"]
        self._zoom_boxes = [] if allowed else boxes
        for each in self._zoom_boxes:
            callbacks.remove(each)

    def _callbacks(self) -> list[tuple[list, Callable[[Labels, MouseEvent], object]]]:
        layer = self._screen.layer
        return [
            (layer.mouse_drag_callbacks, self._on_press),
            (layer.mouse_wheel_callbacks, self._on_wheel),
        ]

    def _detach(self) -> None:
        layer = self._screen.layer
        for callbacks, callback in self._callbacks():
            callbacks.remove(callback)
        for key in self._keys:
            layer.bind_key(key, None, overwrite=True)
        self._keys.clear()
        self._tool = self._first_pick = None
        self._allow_zoom_box(True)
        self._highlight.remove()

    def _on_visible(self, event: object) -> None:
        self._redraw() if self._screen.layer.visible else self._highlight.clear()

    @property
    def _seen(self) -> bool:
        return self._screen.layer.visible and self._screen.layer.opacity > 0

    def _spot_at(self, pixel: np.ndarray | None) -> Spot | None:
        screen = self._screen
        if pixel is None:
            return None
        place = tuple(pixel[screen.frame_axes].tolist())
        if (frame := screen.film.frames.get(place)) is None:
            return None
        inside = tuple(pixel[screen.spatial_axes].tolist())
        return Spot(place, get_frame(screen.result, place), inside, screen.film.find_lambda(frame))

    def _spot_under(self, event: MouseEvent) -> Spot | None:
        viewer, layer = self._screen.viewer, self._screen.layer
        return self._spot_at(pixel_under(viewer, layer, event.position, event.view_direction))

    def _on_wheel(self, layer: Labels, event: MouseEvent) -> None:
        if self.selector and not (event.modifiers or self._panning) and event.delta[1]:
            self.grow(1 if event.delta[1] > 0 else -1)
            event.handled = True  # instead of zooming

    def _on_press(self, layer: Labels, event: MouseEvent) -> Iterator[None]:
        tool, opposite = self._tool, event.button == 2 or "Alt" in event.modifiers
        buttons = (1, 2) if tool in ("select", "lock") else (1,)
        if tool is None or self._panning or event.button not in buttons:
            return
        screen, shift = self._screen, "Shift" in event.modifiers
        shown, spatial = shown_axes(screen.viewer, layer), screen.spatial_axes
        on_slice = len(shown) == 2 and set(shown) <= set(spatial)
        with warning_of_errors():
            if not self._seen:
                raise ValueError("This result is hidden. Show it to correct it.")
            if tool in _ALWAYS_STROKES and not on_slice:
                raise ValueError("This tool draws on a slice. Switch to the 2D view of the image.")
            spot = self._spot_under(event)
            line: list[tuple[int, ...]] = []
            plane = tuple(sorted(spatial.index(axis) for axis in shown)) if on_slice else ()
            if tool in _STROKES and on_slice:
                event.handled = True  # instead of panning
                still = yield from self._follow(event, line, plane)
            else:
                still = yield from wait_for_click(event)
            if tool != self._tool:
                return
            if line and (not still or tool in (*_ALWAYS_STROKES, "mark")):
                self._stroke(line, plane if len(spatial) == 3 else None, opposite, shift)
            elif still and spot is not None:
                self._click(spot, opposite, shift)
        screen.changed.emit()

    def _click(self, spot: Spot, opposite: bool, shift: bool) -> None:
        tool, edits = str(self._tool), spot.frame.edits
        if tool == "select":
            self.selector.click(spot.place, [spot.pixel], not opposite)
        elif tool == "join":
            self._join(spot)
        elif tool == "mark":
            edits.mark([spot.pixel], None if shift else self.class_name, lam=spot.lam)
        else:
            method = {"cut": "split", "lock": "release" if opposite else "lock"}.get(tool, tool)
            getattr(edits, method)(spot.pixel, spot.lam)

    def _join(self, spot: Spot) -> None:
        first, edits = self._first_pick, spot.frame.edits
        self.forget()
        if first is not None and first.frame is spot.frame:
            edits.join(first.pixel, spot.pixel, spot.lam)
        elif label := edits.label_at(spot.pixel, spot.lam):
            table = frame_of(spot.frame).lookup(spot.lam, edited=True)
            self._highlight.show_region(spot.place, table == label)
            self._first_pick = spot
        else:
            raise ValueError("That pixel is outside every region. Pick one inside a region.")

    def _follow(
        self, event: MouseEvent, line: list[tuple[int, ...]], plane: tuple[int, ...]
    ) -> Generator[None, None, bool]:
        """Add the mouse's way to `line` and show it, and tell whether that was a mere click."""
        screen, start, still = self._screen, np.array(event.pos), True
        frame, place = screen.shown, screen.index
        radius = self.radius if self._tool in BRUSHES else 0
        while True:  # napari drops some moves, so the place of the release counts too
            at = to_data(screen.viewer, screen.layer, event.position)[screen.spatial_axes]
            line.append(tuple(np.floor(at + 0.5).astype(int).tolist()))
            line[-2:] = dict.fromkeys(line[-2:])
            still &= bool(np.abs(np.array(event.pos) - start).max() <= _STILL)
            if (radius or not still) and not screen.film.first.store:
                ends, flat_axis = np.array(line[-2:]), across(plane, frame.shape)
                trace = brush_line(ends, radius, flat_axis, frame.shape, frame.spacing)
                self._highlight.show_pixels(place, trace, keep=True)
            if event.type == "mouse_release":
                break
            yield
        if radius or not still:
            self._redraw()
        return still

    def _stroke(
        self, line: list[tuple[int, ...]], axes: tuple[int, ...] | None, opposite: bool, shift: bool
    ) -> None:
        frame, lam = self._screen.shown, self._screen.lam
        if self._tool == "select":
            path = trace_line(np.array(line))
            if len(path := path[((path >= 0) & (path < frame.shape)).all(axis=1)]):
                self.selector.click(self._screen.index, list(map(tuple, path)), not opposite)
        elif self._tool == "cut":
            frame.edits.cut(line, lam, axes)
        elif self._tool == "paint":
            frame.edits.paint(line, lam, self.radius, axes, new=shift)
        elif self._tool == "mark":
            name = None if shift else self.class_name
            frame.edits.mark(line, name, lam=lam, radius=self.radius, axes=axes)
        else:
            frame.edits.rub_out(line, lam, self.radius, axes)

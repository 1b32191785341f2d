"""Tools correct a bound layer by mouse and keys."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from napari.layers import Labels
from napari.utils.notifications import show_warning
from psygnal import Signal

from ...images.image_data import Index
from ...result.blocks import store_of
from ...result.frameset import built_frames
from ...result.scaleset import ScaleSet, frame_of
from .highlight import Highlight
from .history import UndoView
from .screen import Screen, lambda_of
from .world import pixel_under, shown_axes, to_data

TOOLS = {
    "add": "Click an object to take the outline that is shown. The wheel, or the keys [ and ], "
    "shrink and grow it.",
    "erase": "Click a region to send it to the background.",
    "cut": "Drag a line right across a region to cut it there.",
    "join": "Click a region, then one that touches it, to join them.",
    "paint": "Drag from inside a region to extend it, or from the background to paint a new one. "
    "With Shift it is always a new one.",
    "rub_out": "Drag over pixels to send them to the background.",
    "split": "Click a region to split it into its children.",
    "merge": "Click a region to merge it into its parent.",
    "lock": "Click a region to keep it as it is, at every λ and under the other tools.",
    "release": "Click an edited, locked or erased region to let it follow λ again.",
}
BRUSHES = ("paint", "rub_out")
_STROKES = ("cut", *BRUSHES)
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


@dataclass
class Offer:
    """The nested outlines that Add offers at a spot, and the one that is shown."""

    spot: Spot
    masks: Sequence[np.ndarray]
    best: int
    shown: int


@contextmanager
def warning_of_errors() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        show_warning(str(error))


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
        self._screen, self._highlight = screen, highlight
        self._tool: str | None = None
        self.radius = 3  # of the brush, in pixels of the finest axis
        self.first_pick: Spot | None = None  # of a join
        self.offer: Offer | None = None
        self._keys: dict[str, Callable[[Labels], object]] = {
            ".": lambda layer: screen.step(1),
            ",": lambda layer: screen.step(-1),
            "]": lambda layer: self.grow(1),
            "[": lambda layer: self.grow(-1),
            "Escape": lambda layer: self.pick(None),
            "Control-Z": lambda layer: history.undo(),
            "Control-Shift-Z": lambda layer: history.redo(),
        }
        for callbacks, callback in self._callbacks():
            callbacks.append(callback)
        for key, action in self._keys.items():
            screen.layer.bind_key(key, action, overwrite=True)
        screen.listen(screen.refreshed, self.forget)
        screen.listen(screen.layer.events.visible, self._on_visible)
        screen.closed.connect(self._detach)

    @property
    def tool(self) -> str | None:
        return self._tool

    def pick(self, name: str | None) -> None:
        if name is not None and name not in TOOLS:
            raise ValueError(f"Unknown tool {name!r}. Choose None or from {', '.join(TOOLS)}.")
        if name in ("add", *_STROKES) and store_of(self._screen.result):
            raise ValueError(
                "A result that was built in blocks can be corrected only region by region. "
                "Build a crop of the image to use this tool."
            )
        self._tool = name
        self.forget()
        self._screen.layer.mouse_pan = name not in _STROKES
        if name is None:
            self._highlight.remove()
        self.picked.emit()
        self._screen.changed.emit()

    def forget(self) -> None:
        """Drop what is highlighted, which holds for one cut only."""
        self.first_pick = self.offer = None
        self._highlight.clear()

    def grow(self, steps: int) -> None:
        """Grow or shrink the outline on offer, or else the brush."""
        if (offer := self.offer) is not None:
            offer.shown = int(np.clip(offer.shown + steps, 0, len(offer.masks) - 1))
            self._highlight.show_pixels(offer.spot.place, offer.masks[offer.shown])
        elif self._tool in BRUSHES:
            self.radius = int(np.clip(self.radius + steps, 0, MOST_RADIUS))
            self._screen.changed.emit()

    def _callbacks(self) -> list[tuple[list, Callable[[Labels, MouseEvent], object]]]:
        layer = self._screen.layer
        return [
            (layer.mouse_drag_callbacks, self._on_press),
            (layer.mouse_move_callbacks, self._on_hover),
            (layer.mouse_wheel_callbacks, self._on_wheel),
        ]

    def _detach(self) -> None:
        layer = self._screen.layer
        for callbacks, callback in self._callbacks():
            callbacks.remove(callback)
        for key in self._keys:
            layer.bind_key(key, None, overwrite=True)
        self._keys.clear()
        self._tool, layer.mouse_pan = None, True
        self.first_pick = self.offer = None
        self._highlight.remove()

    def _on_visible(self, event: object) -> None:
        if not self._screen.layer.visible:
            self.forget()

    @property
    def _seen(self) -> bool:
        return self._screen.layer.visible and self._screen.layer.opacity > 0

    def _spot_at(self, pixel: np.ndarray | None) -> Spot | None:
        screen = self._screen
        if pixel is None:
            return None
        place = tuple(pixel[screen.frame_axes].tolist())
        if (frame := built_frames(screen.result).get(place)) is None:
            return None
        inside = tuple(pixel[screen.spatial_axes].tolist())
        return Spot(place, frame, inside, lambda_of(screen.result, frame))

    def _spot_under(self, event: MouseEvent) -> Spot | None:
        viewer, layer = self._screen.viewer, self._screen.layer
        return self._spot_at(pixel_under(viewer, layer, event.position, event.view_direction))

    def _on_hover(self, layer: Labels, event: MouseEvent) -> None:
        if self._tool == "add" and self._seen and not event.is_dragging:
            try:
                self._offer_at(self._spot_under(event))
            except ValueError:  # nothing can be added here, which a click would explain
                self.forget()

    def _offer_at(self, spot: Spot | None) -> None:
        """Offer outlines at a spot.

        One that was grown or shrunk stays while the cursor is in it.
        """
        if spot is None:
            return self.forget()
        if (offer := self.offer) is not None and offer.spot.frame is spot.frame:
            flat = np.ravel_multi_index(spot.pixel, spot.frame.shape)
            chosen = offer.shown != offer.best and flat in offer.masks[offer.shown]
            if chosen or offer.spot == spot:
                return None
        masks, best = spot.frame.edits.preview(spot.pixel, spot.lam)
        self.offer = Offer(spot, masks, best, best)
        return self.grow(0)

    def _on_wheel(self, layer: Labels, event: MouseEvent) -> None:
        if self.offer is not None and not event.modifiers and event.delta[1]:
            self.grow(1 if event.delta[1] > 0 else -1)
            event.handled = True  # instead of zooming

    def _on_press(self, layer: Labels, event: MouseEvent) -> Iterator[None]:
        if self._tool is None or event.button != 1:
            return
        with warning_of_errors():
            if not self._seen:
                raise ValueError("This result is hidden. Show it to correct it.")
            yield from self._stroke(event) if self._tool in _STROKES else self._click(event)
        self._screen.changed.emit()

    def _click(self, event: MouseEvent) -> Iterator[None]:
        spot = self._spot_under(event)
        if not (yield from wait_for_click(event)) or spot is None or self._tool is None:
            return
        if self._tool == "join":
            self._join(spot)
        elif self._tool == "add":
            self._offer_at(spot)
            if (offer := self.offer) is not None:
                spot.frame.edits.add(offer.spot.pixel, spot.lam, grow=offer.shown - offer.best)
        else:
            getattr(spot.frame.edits, self._tool)(spot.pixel, spot.lam)

    def _join(self, spot: Spot) -> None:
        first, edits = self.first_pick, spot.frame.edits
        self.forget()
        if first is not None and first.frame is spot.frame:
            edits.join(first.pixel, spot.pixel, spot.lam)
        elif label := edits.label_at(spot.pixel, spot.lam):
            table = frame_of(spot.frame).lookup(spot.lam, edited=True)
            self._highlight.show_region(spot.place, table == label)
            self.first_pick = spot
        else:
            raise ValueError("That pixel is outside every region. Pick one inside a region.")

    def _stroke(self, event: MouseEvent) -> Iterator[None]:
        screen, tool, new = self._screen, self._tool, "Shift" in event.modifiers
        shown, spatial = shown_axes(screen.viewer, screen.layer), screen.spatial_axes
        if len(shown) != 2 or not set(shown) <= set(spatial):
            raise ValueError("This tool draws on a slice. Switch to the 2D view of the image.")
        frame, place, lam = screen.shown, screen.index, screen.lam
        plane = tuple(sorted(spatial.index(axis) for axis in shown))
        radius = self.radius if tool in BRUSHES else 0
        line: list[tuple[int, ...]] = []
        while True:  # napari drops some moves, so the place of the release counts too
            at = to_data(screen.viewer, screen.layer, event.position)[spatial]
            if (point := tuple(np.floor(at + 0.5).astype(int).tolist())) not in line[-1:]:
                line.append(point)
                trace = _trace(frame, line[-2:], plane, radius)
                self._highlight.show_pixels(place, trace, keep=len(line) > 1)
            if event.type == "mouse_release":
                break
            yield
        self.forget()
        axes = plane if len(spatial) == 3 else None
        if tool != self._tool:
            return
        if tool == "cut":
            frame.edits.cut(line, lam, axes=axes)
        elif tool == "paint":
            frame.edits.paint(line, lam, radius=radius, axes=axes, new=new)
        else:
            frame.edits.rub_out(line, lam, radius=radius, axes=axes)


def _trace(
    frame: ScaleSet, ends: Sequence[tuple[int, ...]], plane: tuple[int, ...], radius: int
) -> np.ndarray:
    """List the flat indices of the pixels that a brush covers from one point to the next."""
    start, stop = np.array(ends[0]), np.array(ends[-1])
    reach = np.isin(range(len(start)), plane) * radius
    low = np.maximum(np.minimum(start, stop) - reach, 0)
    high = np.minimum(np.maximum(start, stop) + reach + 1, frame.shape)
    pixels = np.indices(np.maximum(high - low, 0)).reshape(len(start), -1).T + low
    steps = np.divide(frame.spacing, min(frame.spacing))
    offsets, along = (pixels - start) * steps, (stop - start) * steps
    share = np.clip(offsets @ along / max(along @ along, 1e-9), 0, 1)
    near = np.linalg.norm(offsets - share[:, None] * along, axis=1) <= max(radius, 0.71)
    return np.ravel_multi_index(tuple(pixels[near].T), frame.shape)

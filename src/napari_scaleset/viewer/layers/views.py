"""Image layers that go with a bound layer: mean colours, a measurement in colours, and saliency."""

import weakref
from collections.abc import Iterable

import numpy as np
import pandas as pd
from napari.layers import Image, Labels, Layer
from napari.utils.colormaps import DirectLabelColormap
from napari.utils.events import Event

from ...images.image_data import Array, Index
from ...method.tree.hierarchy import Hierarchy
from ...result.classes import TAUGHT, get_colour, list_class_columns, list_classes, map_classes
from ...result.frame import FrameState
from .canvas import Canvas, repeated
from .placement import TRANSFORMS, layer_arguments, placement_of
from .ranges import sturdy_range
from .screen import Screen
from .seeds import SHOWN

VIEWS: "weakref.WeakSet[Layer]" = weakref.WeakSet()  # not offered as inputs to a build
TINTS = ("magenta", "green", "cyan", "red", "yellow", "blue")


def add_beside(screen: Screen, layer: Layer, above: bool = False) -> None:
    """The labels stay selected, so that their keys and clicks keep working."""
    layers = screen.viewer.layers
    VIEWS.add(layer)
    layers.insert(layers.index(screen.layer) + above, layer)
    layers.selection.active = screen.layer


def add_labels(screen: Screen, canvas: Canvas, above: bool, **look: object) -> Labels:
    """Add a layer that shows a canvas in the result's place, and cannot be painted on."""
    look |= layer_arguments(placement_of(screen.layer))
    layer = Labels(canvas.data, multiscale=canvas.multiscale, cache=False, **look)
    layer.editable = False
    add_beside(screen, layer, above)
    return layer


def _add_image(screen: Screen, data: Array | list[Array], **look: object) -> Image:
    layer = Image(data, **layer_arguments(placement_of(screen.layer)), **look)
    add_beside(screen, layer)
    return layer


def _limits(values: np.ndarray) -> tuple[float, float]:
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    return (low, high) if high > low else (low, low + max(1.0, abs(low)))


class MeanView:
    """Each region in its mean colour: one RGB layer, or one layer for each channel."""

    def __init__(self, screen: Screen) -> None:
        result, name = screen.result, f"{screen.layer.name} mean"
        means = np.concatenate([frame.facts.mean for frame in screen.film.frames.values()])
        count = means.shape[1]
        rgb = count == 3 and result.metadata.get("layer", {}).get("rgb", True)
        self._columns: list[slice | int] = [slice(None)] if rgb else list(range(count))
        self._canvases = [Canvas(result, np.float32, rgb) for _ in self._columns]
        self.layers: list[Image] = []
        for place, canvas in enumerate(self._canvases):
            low, high = _limits(np.append(means, 0.0) if rgb else means[:, place])
            high = 255.0 if rgb and 1 < high <= 255 else high
            look: dict[str, object] = {"name": name}
            if len(self._columns) > 1:
                look = {
                    "name": f"{name} {place}",
                    "colormap": TINTS[place % len(TINTS)],
                    "blending": "additive" if place else "translucent",
                }
            look |= {"rgb": rgb, "multiscale": canvas.multiscale, "contrast_limits": (low, high)}
            self.layers.append(_add_image(screen, canvas.data, cache=False, **look))

    def draw(self, index: Index, frame: FrameState, table: np.ndarray) -> None:
        colours = frame.mean_table(table)
        for column, canvas in zip(self._columns, self._canvases, strict=True):
            canvas.draw(index, colours[:, column])


class ColumnView:
    """Each region in the colour of one of its measurements. The background is transparent."""

    def __init__(self, screen: Screen, column: str) -> None:
        self._screen, self.column = screen, column
        self._canvas = Canvas(screen.result, np.float32)
        look = {"rgb": False, "multiscale": self._canvas.multiscale, "contrast_limits": (0, 1)}
        self.layers = [
            _add_image(screen, self._canvas.data, cache=False, colormap="viridis", **look)
        ]
        self.layers[0].colorbar.visible = True

    def _values(self, frame: FrameState) -> tuple[np.ndarray, np.ndarray]:
        if self.column not in frame.list_measurements():  # its image is no longer measured
            return np.empty(0, int), np.empty(0)
        columns = frame.columns(self._screen.film.find_lambda(frame), True, names=[self.column])
        return columns["label"], columns[self.column].astype(float)

    def draw(self, index: Index, frame: FrameState, table: np.ndarray) -> None:
        labels, values = self._values(frame)
        rows = pd.Index(labels).get_indexer(table)  # -1 for the background; labels may be huge
        self._canvas.draw(index, np.append(values, np.nan)[rows])

    def fit_colours(self) -> None:
        (layer,) = self.layers
        layer.name = f"{self._screen.layer.name} {self.column}"
        if self._screen.frame is not None:
            limits = _limits(np.array(sturdy_range(self._values(self._screen.state)[1]) or ()))
            layer.contrast_limits = layer.contrast_limits_range = limits


class ClassView:
    """A layer with each class in its colour, solid where it was marked, and the rest in grey."""

    def __init__(self, screen: Screen) -> None:
        self._screen, self._canvas, self._count = screen, Canvas(screen.result, np.int32), -1
        self._waiting: set[Index] = set()
        name = f"{screen.layer.name} classes"
        self.layers = [add_labels(screen, self._canvas, above=False, name=name, opacity=1.0)]

    def draw(self, index: Index, frame: FrameState, table: np.ndarray) -> None:
        """Draw a frame. One out of sight waits, and so do ranges on slow columns during a drag."""
        screen = self._screen
        columns, count = list_class_columns(frame.view.classes), len(list_classes(frame))
        slow = screen.previewing and not all(n == "size" or n.startswith("mean") for n in columns)
        self._waiting.add(index)
        if index != screen.index and screen.frames_hidden:
            return
        codes = (table > 0).astype(np.int32)
        if not slow:
            self._waiting.remove(index)
            taught = frame.shared.get(TAUGHT)
            codes += map_classes(frame, screen.film.find_lambda(frame), True)
            marked = taught.map_marks(frame) * (table > 0) if taught else 0
            codes = np.where(marked, 1 + count + marked, codes)
        self._canvas.draw(index, codes)
        if self._count != count:
            self._count = count
            colours = [(*np.divide(get_colour(n), 255), a) for a in (0.45, 1) for n in range(count)]
            plain = {None: "transparent", 0: "transparent", 1: (0.4, 0.4, 0.4, 0.3)}
            self.layers[0].colormap = DirectLabelColormap(
                color_dict=plain | dict(enumerate(colours, 2))
            )

    def catch_up(self) -> None:
        """Draw the frames in sight that have waited."""
        screen = self._screen
        for index in self._waiting & {screen.index} if screen.frames_hidden else set(self._waiting):
            frame = screen.film.frames[index]
            self.draw(index, frame, frame.lookup(screen.film.find_lambda(frame), True))
            self.layers[0].refresh(extent=False, thumbnail=False)


def _saliency(screen: Screen) -> Array:
    result = screen.result
    data = result.saliency().astype(np.float32)
    return repeated(data, result.metadata.get("layer", {}).get("repeat"))


class Views:
    """When the result's layer is deleted, its views stay, as ordinary layers."""

    def __init__(self, screen: Screen) -> None:
        self._screen = screen
        SHOWN[screen.layer] = weakref.ref(screen.result)
        self.mean: MeanView | None = None
        self.column: ColumnView | None = None
        self.classes: ClassView | None = None
        self.saliency: Image | None = None
        self._salient_trees: list[Hierarchy] = []
        screen.listen(screen.drawn, self._draw)
        screen.listen(screen.refreshed, self._refresh)
        screen.listen(screen.measured, self._on_measured)
        screen.listen(screen.moved, self._align)
        screen.listen(screen.viewer.layers.events.removed, self._on_removed)
        screen.closed.connect(self._let_go)

    @property
    def layers(self) -> list[Layer]:
        drawn = [layer for view in self._drawn for layer in view.layers]
        return drawn if self.saliency is None else [*drawn, self.saliency]

    @property
    def _drawn(self) -> list[MeanView | ColumnView | ClassView]:
        return [view for view in (self.mean, self.column, self.classes) if view is not None]

    def show_mean(self, shown: bool) -> list[Image]:
        if shown and self.mean is None:
            self.mean = MeanView(self._screen)
            self._screen.redraw()
            for layer in self.mean.layers:
                layer.refresh()  # for the thumbnail
        elif not shown and self.mean is not None:
            self._remove(self.mean.layers)
        return [] if self.mean is None else list(self.mean.layers)

    def show_column(self, column: str | None) -> Image | None:
        if column is None:
            self._remove(self.column.layers if self.column else [])
            return None
        if column not in (names := self._screen.state.list_measurements()):
            raise ValueError(f"Unknown column {column!r}. Choose from {', '.join(names)}.")
        self.column = self.column or ColumnView(self._screen, column)
        self.column.column = column
        self._screen.redraw()
        return self.column.layers[0]

    def show_classes(self, shown: bool) -> Labels | None:
        if shown and self.classes is None:
            self.classes = ClassView(self._screen)
            self._screen.redraw()
        elif not shown and self.classes is not None:
            self._remove(self.classes.layers)
        return None if self.classes is None else self.classes.layers[0]

    def show_saliency(self, shown: bool) -> Image | None:
        screen = self._screen
        if shown and self.saliency is None:
            top = max(tree.lambda_max for tree in self._trees())
            self.saliency = _add_image(
                screen,
                _saliency(screen),
                name=f"{screen.layer.name} saliency",
                rgb=False,
                colormap="inferno",
                contrast_limits=(0, float(np.float32(top)) or 1.0),
                # The other energies' scales span many decades.
                gamma=1.0 if screen.result.settings.energy == "boundary" else 0.3,
            )
            self._salient_trees = self._trees()
            screen.changed.emit()
        elif not shown and self.saliency is not None:
            self._remove([self.saliency])
        return self.saliency

    def _trees(self) -> list[Hierarchy]:
        return [each.hierarchy for each in self._screen.film.frames.values()]

    def _draw(self, index: Index, table: np.ndarray) -> None:
        for view in self._drawn:
            view.draw(index, self._screen.film.frames[index], table)

    def _refresh(self) -> None:
        for view in self._drawn:
            for layer in view.layers:
                layer.refresh(extent=False, thumbnail=False)

    def _on_measured(self) -> None:
        if self.classes is not None:
            self.classes.catch_up()
        if self.column is not None:
            self.column.fit_colours()
        if self.saliency is not None and self._trees() != self._salient_trees:
            self._salient_trees = self._trees()  # sensitivity and learning make new ones
            self.saliency.data = _saliency(self._screen)

    def _align(self) -> None:
        for layer in self.layers:
            align(layer, self._screen.layer)

    def _remove(self, layers: Iterable[Layer]) -> None:
        for layer in layers:
            if layer in self._screen.viewer.layers:
                self._screen.viewer.layers.remove(layer)

    def _on_removed(self, event: Event) -> None:
        if any(event.value is layer for layer in self.layers):
            present = self._screen.viewer.layers
            self.saliency = None if event.value is self.saliency else self.saliency
            if self.mean and not any(layer in present for layer in self.mean.layers):
                self.mean = None
            if self.column and event.value is self.column.layers[0]:
                self.column = None
            if self.classes and event.value is self.classes.layers[0]:
                self.classes = None
            self._screen.changed.emit()

    def _let_go(self) -> None:
        VIEWS.difference_update(self.layers)
        self.mean = self.column = self.classes = self.saliency = None


def align(layer: Layer, model: Layer) -> None:
    """Give a layer the transform of another with as many axes."""
    own, wanted = placement_of(layer), placement_of(model)
    for name in TRANSFORMS:
        if own[name] != wanted[name]:
            setattr(layer, name, getattr(model, name))

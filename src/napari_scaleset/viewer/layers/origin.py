"""The image layers that a result was built from. The result follows their names and transforms."""

import contextlib
import weakref
from collections.abc import Sequence

from napari.layers import Image, Labels, Layer
from napari.utils.events import Event

from ...result.result import Result
from ...result.scaleset import ScaleSet, frame_of
from .filters import recalibrate
from .metadata import Calibration, calibration_of
from .placement import TRANSFORMS, layer_arguments, pixel_size, placement_of, placement_on
from .screen import Screen
from .source import layer_source
from .world import level_data


def source_record(result: Result) -> dict:
    """Return what `Source.about` put into a result's metadata; nothing for a result of arrays."""
    record = result.metadata.get("source")
    whole = isinstance(record, dict) and {"layers", "arguments", "arrays"} <= record.keys()
    return record if whole and record else {}


class Origin:
    """Layers are recognised by name and shape, also if they are opened after the result."""

    def __init__(self, screen: Screen) -> None:
        self._screen = screen
        self._known: dict[str, weakref.ref[Layer]] = {}  # by their names in the metadata
        self._size = self._size_on_screen()
        self._aligning = False
        screen.listen(screen.viewer.layers.events.inserted, self._find)
        screen.listen(screen.viewer.layers.events.renamed, self._on_renamed)
        screen.listen(screen.moved, self._on_moved)
        screen.closed.connect(self._let_go)
        self._find()

    @property
    def record(self) -> dict:
        return source_record(self._screen.result)

    @property
    def is_imported(self) -> bool:
        """Whether the result keeps the objects of a Labels layer as they are."""
        arrays = self.record.get("arrays", {})
        return arrays.get("initial") is not None and arrays["initial"] == arrays.get("seeds")

    def layer_named(self, name: str | None) -> Layer | None:
        layer = self._known[name]() if name in self._known else None
        return layer if layer is not None and layer in self._screen.viewer.layers else None

    @property
    def images(self) -> list[Layer]:
        """Those that were segmented; none unless all are in the viewer."""
        layers = [self.layer_named(name) for name in self.record.get("layers", [])]
        return [] if any(layer is None for layer in layers) else layers

    def calibrate(self, calibration: Calibration) -> None:
        """Measure with another pixel size. The layer stays in place, and keeps its objects."""
        if (self._screen.shown.spacing, self._screen.shown.unit) != calibration:
            with self._screen.changing():
                recalibrate(self._screen.result, calibration)

    def align(self, event: Event | None = None) -> None:
        """Put the result on its image again."""
        if not (images := self.images) or (event is not None and event.source is not images[0]):
            return
        arguments, layer = self.record["arguments"], self._screen.layer
        wanted = placement_on(images[0], arguments.get("level", 0), arguments.get("channel_axis"))
        own, self._aligning = placement_of(layer), True
        try:
            for name, value in layer_arguments(wanted).items():
                if own[name] != wanted[name]:
                    setattr(layer, name, value)
        finally:
            self._aligning = False
        if self._size_changed():
            level, channel = arguments.get("level", 0), arguments.get("channel_axis")
            axes = [axis + (channel == 0) for axis in self._screen.spatial_axes]
            self.calibrate(calibration_of(images[0], level, channel, axes))

    def _size_on_screen(self) -> Calibration:
        screen = self._screen
        return Calibration(*pixel_size(placement_of(screen.layer), screen.spatial_axes))

    def _size_changed(self) -> bool:
        before, self._size = self._size, self._size_on_screen()
        return before != self._size and self._screen.frame is not None

    def _on_moved(self) -> None:
        if not self._aligning and self._size_changed():
            self.calibrate(self._size)

    def _fits(self, layer: Layer) -> bool:
        arguments, own = self.record["arguments"], level_data(self._screen.layer).shape
        level = arguments.get("level", 0)
        if not isinstance(layer, Image | Labels) or level >= len(_levels(layer)):
            return False
        shape = level_data(layer, level).shape[: layer.ndim]
        return tuple(shape[arguments.get("channel_axis") == 0 :]) == tuple(own)

    def _find(self, event: Event | None = None) -> None:
        layers, record = self._screen.viewer.layers, self.record
        for name in [*record.get("layers", []), *record.get("arrays", {}).values()]:
            if name is None or self.layer_named(name) is not None or name not in layers:
                continue
            if (layer := layers[name]) is self._screen.layer:
                continue
            if name not in record["layers"] or self._fits(layer):
                self._known[name] = weakref.ref(layer)
                for transform in TRANSFORMS:  # napari holds the callback weakly
                    getattr(layer.events, transform).connect(self.align)
                self._restore_pixels()

    def _restore_pixels(self) -> None:
        """A file of version 1 holds no pixels, which painting and some columns need."""
        result, images = self._screen.result, self.images
        if type(result) is not ScaleSet or frame_of(result).pixels is not None or not images:
            return
        with contextlib.suppress(ValueError, MemoryError):  # another image of the same name
            source = layer_source(images, guess=False, **self.record["arguments"])
            result.restore_image(source.image(), source.inputs.get("channel_axis"))

    def _on_renamed(self, event: Event) -> None:
        names = {old: layer.name for old, ref in self._known.items() if (layer := ref())}
        self._known = {new: self._known[old] for old, new in names.items()}
        if record := self.record:
            record["layers"] = [names.get(name, name) for name in record["layers"]]
            record["arrays"] = {k: names.get(name, name) for k, name in record["arrays"].items()}
        self._find()

    def _let_go(self) -> None:
        for reference in self._known.values():
            if (layer := reference()) is not None:
                for transform in TRANSFORMS:
                    getattr(layer.events, transform).disconnect(self.align)
        self._known = {}


def _levels(layer: Layer) -> Sequence[object]:
    return layer.data if layer.multiscale else [layer.data]

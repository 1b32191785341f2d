"""The controls that choose what to segment: layers, axes, channels, level and pixel size."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Points, Shapes
from napari.utils.events import Event
from psygnal import Signal
from qtpy.QtWidgets import QWidget

from ...images.input_image import MAPS
from ...leaves.candidates import TaughtModel
from ...result.scaleset import ScaleSet
from ...runtime.messages import for_panel
from ..layers import files, images
from ..layers.drawn import make_shapes
from ..layers.metadata import (
    Calibration,
    calibration_of,
    channel_names,
    channels_of_file,
    doubts_of,
    file_channel,
    guessed_axes,
    hints_of,
)
from ..layers.origin import Origin
from ..layers.ranges import mend_contrast
from ..layers.segment import bound_to
from ..layers.source import LayerSource, layer_source
from ..layers.views import VIEWS
from ..layers.world import level_data
from .controls import Choice, Note, Ticks
from .layout import Row, line
from .parts import ask_file, attempt, button, listen
from .pixel_size import PixelSize, set_pixel_size

Channels = tuple[int | str, ...] | None
_EXTRAS = {
    "seeds": ("Seeds", "Nuclei, labels or points: each gets one region. Cells grow from them."),
    "regions": ("Drawn regions", "Only these shapes are searched, and each gets its own count."),
    "mask": ("Mask", "Only pixels that are not 0 in this layer are segmented."),
    "initial": ("Initial labels", "Regions to start from instead of a watershed; 0 is background."),
    "relief": ("Relief layer", "A surface of your own to flood, such as a boundary map."),
    "foreground": (
        "Foreground",
        "For the Nuclei preset: the probability of being in an object, from ilastik or a network.",
    ),
    "boundaries": (
        "Boundaries",
        "For the Nuclei preset: the probability of being on an outline, from ilastik or a network.",
    ),
}
_COLOURS = ("red", "green", "blue")


def find_layer(viewer: ViewerModel, identity: Hashable) -> Layer | None:
    """Entries of lists hold a layer's id, so that they do not keep a deleted layer alive."""
    return next((each for each in viewer.layers if each.unique_id == identity), None)


def own_layers(viewer: ViewerModel, *kinds: type) -> list[Layer]:
    """Return the user's layers of these kinds, without the views of results."""
    return [each for each in viewer.layers if isinstance(each, kinds) and each not in VIEWS]


def _channel_words(layer: Layer, chosen: Layer) -> str:
    own, first = file_channel(layer), file_channel(chosen)
    if own is None or first is None or own.image != first.image:
        return layer.name
    return own.name or f"channel {own.number}"


class SourcePicker:
    """`image_row`, `first` and `usual` are rows for a panel to lay out."""

    chosen = Signal()  # the image, its axes or its channels may be others
    calibrated = Signal()  # a pixel size was typed

    def __init__(self, viewer: ViewerModel, owner: QWidget) -> None:
        self._viewer = viewer
        self.image: Choice[Hashable] = Choice("The layer to segment.")
        self.open_button = button(
            "Open…",
            "Open an image with its pixel size and channels, labels, or a saved result.",
            self._open,
        )
        self.channel_axis: Choice[int | None] = Choice("The axis that holds channels.")
        self.frames: Choice[tuple[int, ...]] = Choice(
            "Axes whose frames are segmented one by one: time, or thick sections."
        )
        self.level: Choice[int | None] = Choice("The resolution to segment.")
        self.channels: Ticks[Hashable] = Ticks(
            "The channels to segment. All channels of the image are measured."
        )
        self.pixel_size, self.doubts = PixelSize(), Note()
        self.extras: dict[str, Choice[Hashable]] = {n: Choice(w[1]) for n, w in _EXTRAS.items()}
        self.extras_used = Note()  # their own rows are in a fold
        self.image_row: Row = ("Image", line(self.image, self.open_button))
        self.first: list[Row] = [
            ("Channel axis", self.channel_axis),
            ("Frames", self.frames),
            ("", self.doubts),
            ("Level", self.level),
            ("Channels", self.channels),
            ("Pixel size", self.pixel_size),
            ("", self.extras_used),
        ]
        self.usual: list[Row] = [(_EXTRAS[name][0], box) for name, box in self.extras.items()]
        self.regions_button = button("Open…", "Open ImageJ ROIs or GeoJSON.", self._open_regions)
        self.usual[1] = (_EXTRAS["regions"][0], line(self.extras["regions"], self.regions_button))
        self._described: tuple[Hashable, tuple[int, ...]] | None = None
        self._typed: dict[Hashable, Calibration] = {}
        for box in (self.image, *self.extras.values()):
            box.changed.connect(self.refresh)
        self.channel_axis.changed.connect(self._on_channel_axis)
        self.frames.changed.connect(self._show_details)
        self.channels.changed.connect(self.chosen)
        for choice in (self.channel_axis, self.frames):
            choice.changed.connect(lambda: self.doubts.setText(""))
        self.pixel_size.typed.connect(lambda: attempt(self._take_pixel_size))
        listen(owner, viewer.layers.events, self._on_layers)

    def start(self) -> None:
        """Call once the controls are laid out."""
        self.refresh()
        self._choose(self._viewer.layers.selection.active)

    @property
    def layer(self) -> Image | None:
        return find_layer(self._viewer, self.image.value) if self.image.choices else None

    def layers(self) -> list[Layer]:
        """The image, the other channels of its file, and the further layers that are ticked."""
        if (layer := self.layer) is None:
            raise ValueError("There is no image to segment. Open one, or try File > Open Sample.")
        if not self._layers_as_channels:
            return [layer]
        own, ticked = channels_of_file(layer, self._viewer.layers), self.channels.value
        return own + [e for e in self._siblings(layer) if e.unique_id in ticked and e not in own]

    def chosen_channels(self) -> Channels:
        """List the channels for `Settings`: by name if the file has names, or None for all."""
        layers, ticked = self.layers(), self.channels.value
        keys = [e.unique_id for e in layers] if self._layers_as_channels else self.channels.choices
        if len(self.channels.choices) < 2 or set(keys) <= set(ticked):
            return None
        if not ticked:
            raise ValueError("No channel is ticked. Tick those to segment.")
        names = channel_names(layers, self.channel_axis.value) or ()
        from_file = len(layers) == 1 or all(getattr(file_channel(e), "name", "") for e in layers)
        named = from_file and len(set(names)) == len(keys)
        return tuple(names[n] if named else n for n, key in enumerate(keys) if key in ticked)

    @property
    def is_photograph(self) -> bool:
        """Whether the choice is of planes in grey or RGB."""
        if (layer := self.layer) is None:
            return True
        return len(self._spatial_axes()) == 2 and (layer.rgb or len(self.channels.value) < 2)

    def find_level(self, labels: Labels) -> int | None:
        """Find the level of the chosen image that has the shape of these labels, if any."""
        if (layer := self.layer) is not None:
            own = tuple(level_data(labels).shape)
            for level in range(len(layer.data) if layer.multiscale else 1):
                shape = tuple(level_data(layer, level).shape[: layer.ndim])
                plain = tuple(n for axis, n in enumerate(shape) if axis != self.channel_axis.value)
                if own in (shape, plain):
                    return level
        return None

    def source(
        self, *, level: int | None = None, model: TaughtModel | None = None, extras: Any = None
    ) -> LayerSource:
        """Describe what is chosen. A `level` or `extras` take the place of the chosen ones."""
        layers = self.layers()
        self._take_pixel_size()  # what is typed counts without Return
        arguments: dict[str, Any] = extras or self._chosen_extras()
        if "relief" in arguments and arguments.keys() & MAPS:
            raise ValueError(
                "A Relief layer takes the place of Foreground and Boundaries. Set it, or those, "
                "to None under Settings."
            )
        arguments |= {"channel_axis": self.channel_axis.value, "model": model, "guess": False}
        arguments |= {"independent_axes": self.frames.value}
        arguments["level"] = self.level.value if level is None else level
        source = layer_source(layers, **arguments)
        if self.image.value not in self._typed:
            return source
        spacing, unit = self.calibration(source.about["source"]["arguments"].get("level", 0))
        return layer_source(layers, spacing=spacing, unit=unit, **arguments)

    def allow_maps(self, allowed: bool) -> None:
        """Grey out the probability maps, and pass none, while the settings cannot use them."""
        for name in MAPS:
            self.extras[name].setEnabled(allowed)
        self._show_extras()

    def _chosen_extras(self) -> dict[str, Layer | None]:
        boxes = {name: box for name, box in self.extras.items() if box.isEnabled() and box.value}
        return {name: find_layer(self._viewer, box.value) for name, box in boxes.items()}

    def _show_extras(self) -> None:
        used = ", ".join(_EXTRAS[name][0].lower() for name in self._chosen_extras())
        self.extras_used.setText(f"Chosen under Settings: {used}" if used else "")

    def calibration(self, level: int = 0) -> Calibration:
        """Return the pixel size at one level. The control shows that of the finest."""
        layer, axes = self.layers()[0], self._spatial_axes()
        if (typed := self._typed.get(self.image.value)) is None or len(typed.spacing) != len(axes):
            return calibration_of(layer, level, self.channel_axis.value, axes)
        return Calibration(tuple((self._factors(level) * typed.spacing).tolist()), typed.unit)

    def show_source(self, origin: Origin, frame: ScaleSet) -> None:
        """Show what a result was built from, if its image is in the viewer."""
        layers = [each for each in origin.images if each.unique_id in self.image.choices]
        if not layers:
            return
        names, arguments = frame.channel_names or (), origin.record["arguments"]
        chosen = [names.index(e) if e in names else e for e in frame.settings.channels or ()]
        first = chosen[0] if chosen and isinstance(chosen[0], int) and len(layers) > 1 else 0
        self._choose(layers[first])
        self.channel_axis.value = arguments.get("channel_axis")
        self.frames.show_value(tuple(arguments.get("independent_axes", ())))
        self.level.show_value(arguments.get("level"))
        keys = [e.unique_id for e in layers] if self._layers_as_channels else self.channels.choices
        self.channels.show_value([key for n, key in enumerate(keys) if n in chosen or not chosen])
        arrays = {} if origin.is_imported else origin.record["arrays"]
        for name, box in self.extras.items():
            extra = origin.layer_named(arrays.get(name))
            box.show_value(None if extra is None else extra.unique_id)
        self._typed.pop(self.image.value, None)
        own, level = Calibration(frame.spacing, frame.unit), arguments.get("level", 0)
        if own != self.calibration(level):
            finest = tuple((own.spacing / self._factors(level)).tolist())
            self._typed[self.image.value] = Calibration(finest, own.unit)
        self._show_details()

    def refresh(self) -> None:
        viewer = self._viewer
        self.image.offer((each.name, each.unique_id) for each in own_layers(viewer, Image))
        for name, box in self.extras.items():
            layers = own_layers(viewer, Labels, Points if name == "seeds" else Image)
            layers = own_layers(viewer, Shapes) if name == "regions" else layers
            box.offer([("None", None), *((each.name, each.unique_id) for each in layers)])
        layer = self.layer
        axes = range(layer.ndim if layer is not None and layer.ndim > 2 and not layer.rgb else 0)
        self.channel_axis.offer([("None", None), *((self._axis_name(a), a) for a in axes)])
        levels = layer.data if layer is not None and layer.multiscale else []
        shapes = [(f"{i}: {' × '.join(map(str, data.shape))}", i) for i, data in enumerate(levels)]
        self.level.offer([("Finest that fits", None), *shapes])
        self.channel_axis.setVisible(len(self.channel_axis.choices) > 1)
        self.level.setVisible(len(self.level.choices) > 1)
        described = None if layer is None else (layer.unique_id, tuple(level_data(layer).shape))
        if described != self._described:
            self._described = described
            self._guess()
        else:
            self._offer_frames_and_channels()

    def _choose(self, layer: Layer | None) -> None:
        if layer is not None and layer.unique_id in self.image.choices:
            self.image.value = layer.unique_id

    def _guess(self) -> None:
        layer = self.layer
        channel, frames = (None, ()) if layer is None else guessed_axes(layer)
        if layer is not None and channel is None and not layer.rgb and layer.ndim > 2:
            channel = layer.ndim - 1 if 1 < level_data(layer).shape[-1] <= 4 else None
        if layer is not None:
            mend_contrast(layer)
        self.channel_axis.show_value(channel)
        self.level.show_value(None)
        self._on_channel_axis()
        self.frames.show_value(frames)
        doubts = "" if layer is None else " ".join(map(for_panel, doubts_of(layer)))
        self.doubts.setText(re.sub("^It ", "The file ", doubts))
        self._show_details()

    def _on_channel_axis(self) -> None:
        self._offer_frames_and_channels()
        own = [self.image.value] if self._layers_as_channels else self.channels.choices
        self.channels.show_value(own)

    def _offer_frames_and_channels(self) -> None:
        layer = self.layer
        count = 0 if layer is None else layer.ndim
        axes = [axis for axis in range(count) if axis != self.channel_axis.value][:-2]
        sets = [tuple(axes[:n]) for n in range(len(axes) + 1)] + [(axis,) for axis in axes[1:]]
        self.frames.offer(
            (", ".join(map(self._axis_name, each)) or "None (one image or volume)", each)
            for each in sets
            if len(axes) - len(each) <= 1
        )
        self.frames.setVisible(self.frames.choices != ((),))
        self.channels.offer([] if layer is None else self._channel_entries(layer))
        self.channels.setVisible(len(self.channels.choices) > 1)
        self._show_details()

    @property
    def _layers_as_channels(self) -> bool:
        return self.layer is not None and not self.layer.rgb and self.channel_axis.value is None

    def _siblings(self, layer: Image) -> list[Layer]:
        """Return the layers that could be this one's other channels."""
        own, shape = channels_of_file(layer, self._viewer.layers), level_data(layer).shape
        grey = [each for each in own_layers(self._viewer, Image) if not each.rgb]
        others = [each for each in grey if level_data(each).shape == shape and each not in own]
        return own + [each for each in others if len(own) == 1 or not file_channel(each)]

    def _channel_entries(self, layer: Image) -> list[tuple[str, Hashable]]:
        if self._layers_as_channels:
            return [(_channel_words(each, layer), each.unique_id) for each in self._siblings(layer)]
        axis, hints = self.channel_axis.value, hints_of(layer)
        count = 3 if axis is None else level_data(layer).shape[axis] - bool(hints.get("alpha"))
        plain = _COLOURS if axis is None else [f"channel {number}" for number in range(count)]
        return list(zip(channel_names([layer], axis) or plain, range(count), strict=False))

    def _axis_name(self, axis: int) -> str:
        layer = self.layer
        assert layer is not None
        label = str(layer.axis_labels[axis])
        if label.lstrip("-").isdigit() or label.startswith("axis"):
            label = f"axis {axis}"
        return f"{label} ({level_data(layer).shape[axis]})"

    def _spatial_axes(self) -> list[int]:
        skipped = (self.channel_axis.value, *self.frames.value)
        return [axis for axis in range(self.layers()[0].ndim) if axis not in skipped]

    def _factors(self, level: int) -> np.ndarray:
        layer, axes = self.layers()[0], self._spatial_axes()
        return np.take(layer.downsample_factors[level], axes) if level else np.ones(len(axes))

    def _show_details(self) -> None:
        self._show_extras()
        self.pixel_size.setVisible((layer := self.layer) is not None)
        if layer is not None:
            self.pixel_size.show_value(self.calibration())
        self.chosen.emit()

    def _take_pixel_size(self) -> None:
        if self.layer is None:
            return
        try:
            if (typed := self.pixel_size.value) != self.calibration():
                set_pixel_size(self._viewer, self.layer, self._spatial_axes(), typed)
                self._typed[self.image.value] = typed
                self.calibrated.emit()
        finally:
            self.pixel_size.show_value(self.calibration())

    def _open(self) -> None:
        if not (path := ask_file(self.image, "Open an image, labels, a result or an OME-Zarr")):
            return
        if files.get_reader(str(path)):
            read = files.read_layers([str(path)], self._viewer)
        else:
            stores = [each for each in path.parents if each.suffix.lower() == ".zarr"]
            read = images.read(str(stores[0] if stores else path))
        added = [Layer.create(*each) for each in read]
        self._viewer.layers.extend(added)
        if bound_to(added[-1], self._viewer) is None:  # a result chooses its image itself
            self._choose(added[0])
        self._viewer.reset_view()

    def _open_regions(self) -> None:
        image, kinds = self.layers()[0], "Regions (*.roi *.zip *.geojson *.json)"
        if path := ask_file(self.image, "Open drawn regions", kinds):
            self._viewer.layers.append(shapes := make_shapes(path, image))
            self.extras["regions"].value = shapes.unique_id

    def _on_layers(self, event: Event) -> None:
        if event.type in ("inserted", "removed", "renamed", "reordered", "axis_labels"):
            self.refresh()
        elif event.type in ("scale", "units", "affine", "data") and hasattr(event, "index"):
            layer = self._viewer.layers[event.index]
            if isinstance(layer, Image) and layer not in VIEWS:
                if event.type != "data":
                    self._typed.pop(layer.unique_id, None)
                self.refresh()

"""The controls that choose what to segment: layers, axes and level."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox, Select
from napari.layers import Image, Labels

from ..layers.source import Source, guessed_axes, layer_source, level_data
from ..layers.views import VIEWS
from .form import narrow
from .parts import listen

_NONE = -1
_EXTRAS = {
    "mask": ("Mask", "Only pixels that are not 0 in this layer are segmented."),
    "initial": ("Initial labels", "Regions to start from instead of a watershed; 0 is outside."),
    "relief": ("Relief layer", "A surface of your own to flood, such as a boundary map."),
}


class SourcePicker:
    """`first` and `usual` are for a panel to lay out. Entries hold ids, never layers."""

    def __init__(self, viewer: Any, owner: Any) -> None:
        self._viewer = viewer
        self.image = self._box("Image", "The layer to segment.", self._images)
        self.channel_axis = self._box(
            "Channel axis", "The axis that holds channels.", self._channel_axes
        )
        self.frames = self._box(
            "Frames",
            "Axes whose frames are segmented one by one: time, or thick sections.",
            self._frame_axes,
        )
        self.level = self._box("Level", "The resolution to segment.", self._levels)
        self.extras = {name: self._box(*words, self._companions) for name, words in _EXTRAS.items()}
        self.channels = Select(
            choices=self._siblings,
            label="More channels",
            tooltip="Layers to segment together with the image, as its other channels.",
        )
        self.channels.max_height = 64
        self.first = [self.image, self.channels, self.channel_axis, self.frames, self.level]
        self.usual = list(self.extras.values())
        self._described: Any = None
        self.image.changed.connect(self.refresh)
        self.channel_axis.changed.connect(self._refresh_frames)
        for event in ("inserted", "removed", "renamed"):
            listen(owner, getattr(viewer.layers.events, event), self.refresh)

    def start(self) -> None:
        """Call once the controls are laid out."""
        active = self._viewer.layers.selection.active
        if isinstance(active, Image) and active.unique_id in self.image.choices:
            self.image.value = active.unique_id
        self.refresh()

    def _box(self, label: str, tooltip: str, choices: Callable[..., list]) -> ComboBox:
        return narrow(ComboBox(choices=choices, label=label, tooltip=tooltip))

    def _find(self, identity: Any) -> Any:
        return next((each for each in self._viewer.layers if each.unique_id == identity), None)

    @property
    def layer(self) -> Any:
        return self._find(self.image.value) if hasattr(self, "image") else None

    def _images(self, widget: Any) -> list:
        images = [each for each in self._viewer.layers if isinstance(each, Image)]
        return [(each.name, each.unique_id) for each in images if each not in VIEWS]

    def _siblings(self, widget: Any) -> list:
        if (layer := self.layer) is None or layer.rgb:
            return []
        others = [(name, self._find(identity)) for name, identity in self._images(widget)]
        alike = [
            (name, e) for name, e in others if e is not layer and e.data.shape == layer.data.shape
        ]
        return [(name, each.unique_id) for name, each in alike if not each.rgb]

    def _companions(self, widget: Any) -> list:
        layers = [each for each in self._viewer.layers if isinstance(each, Image | Labels)]
        return [("None", _NONE), *((each.name, each.unique_id) for each in layers)]

    def _axis_name(self, axis: int) -> str:
        label = str(self.layer.axis_labels[axis])
        plain = label.lstrip("-").isdigit() or label.startswith("axis")
        return f"{f'axis {axis}' if plain else label} ({level_data(self.layer, 0).shape[axis]})"

    def _channel_axes(self, widget: Any) -> list:
        layer = self.layer
        axes = range(layer.ndim if layer is not None and layer.ndim > 2 and not layer.rgb else 0)
        return [("None", _NONE), *((self._axis_name(axis), axis) for axis in axes)]

    def _frame_axes(self, widget: Any) -> list:
        count = 0 if self.layer is None else self.layer.ndim
        axes = [axis for axis in range(count) if axis != self.channel_axis.value][:-2]
        sets = [tuple(axes[:n]) for n in range(len(axes) + 1)] + [(axis,) for axis in axes[1:]]
        sets = [each for each in sets if len(axes) - len(each) <= 1]
        return [
            (", ".join(map(self._axis_name, s)) or "None (one image or volume)", s) for s in sets
        ]

    def _levels(self, widget: Any) -> list:
        levels = self.layer.data if self.layer is not None and self.layer.multiscale else []
        shapes = [" × ".join(map(str, data.shape)) for data in levels]
        return [("Finest that fits", _NONE), *((f"{i}: {s}", i) for i, s in enumerate(shapes))]

    def _refresh_frames(self) -> None:
        self.frames.reset_choices()
        self.frames.visible = self.frames.choices != ((),)

    def refresh(self, *_: Any) -> None:
        with self.image.changed.blocked():
            self.image.reset_choices()
        for control in (self.channels, self.channel_axis, self.level, *self.extras.values()):
            control.reset_choices()
        self._refresh_frames()
        if (layer := self.layer) is not None and layer.unique_id != self._described:
            self._described = layer.unique_id
            channel, frames = guessed_axes(layer)
            shape = level_data(layer, 0).shape
            if channel is None and not layer.rgb and layer.ndim > 2 and 1 < shape[-1] <= 4:
                channel = layer.ndim - 1
            self.channel_axis.value = channel if channel in self.channel_axis.choices else _NONE
            self._refresh_frames()
            self.frames.value = frames if frames in self.frames.choices else self.frames.choices[0]
            self.level.value = _NONE
        self.channels.visible = bool(self.channels.choices)
        self.channel_axis.visible = len(self.channel_axis.choices) > 1
        self.level.visible = len(self.level.choices) > 1

    def layers(self) -> list[Any]:
        if self.layer is None:
            raise ValueError("There is no image to segment. Open one, or try File > Open Sample.")
        return [self.layer, *map(self._find, self.channels.value)]

    def source(self, *, in_blocks: bool = False) -> Source:
        level, channel = self.level.value, self.channel_axis.value
        extras = {name: self._find(box.value) for name, box in self.extras.items()}
        return layer_source(
            self.layers(),
            level=level if level != _NONE else 0 if in_blocks else None,
            channel_axis=None if channel == _NONE else channel,
            independent_axes=self.frames.value,
            guess=False,
            **{name: layer for name, layer in extras.items() if layer is not None},
        )

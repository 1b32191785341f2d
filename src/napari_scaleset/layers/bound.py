"""A Labels layer that shows one cut of a scale set and follows its λ."""

import weakref
from collections.abc import Iterable
from typing import Any

import numpy as np
from psygnal import Signal

from ..core.inputs.image_data import Index
from ..core.inputs.memory import require_bytes
from ..core.tree.hierarchy import checked_scale
from ..io.atomic import PathLike
from ..results.edits import Edits
from ..results.frameset import FrameSet, built_frames, common_scale, own_lambda
from ..results.scaleset import ScaleSet, regions_of
from .canvas import Canvas
from .clicks import TOOLS, Clicks
from .placement import TRANSFORMS, layer_arguments, placement_of
from .script import script
from .views import VIEWS, MeanView, add_saliency

_BOUND: "weakref.WeakSet[BoundLayer]" = weakref.WeakSet()
_LAYER_EVENTS = (*TRANSFORMS, "name", "contour")


def all_bound() -> list["BoundLayer"]:
    return list(_BOUND)


class _Announcer:
    bound = Signal(object)  # a layer was bound


announcer = _Announcer()


class BoundLayer:
    """A result on screen. Made by `segment_layer` or `bind`; found again by `bound_to`.

    Setting `lam`, `x`, `relative` or `n_regions` updates the layer, its features and any open
    panel at once. The layer's array is refilled in place: copy it to keep a cut.

    Attributes
    ----------
    layer : napari.layers.Labels
    scale_set : ScaleSet, FrameSet or BlockScaleSet
    changed : psygnal.Signal
        Emitted after the scale, the frame, the edits or the tool changed.
    """

    changed = Signal()
    closed = Signal()

    def __init__(self, viewer: Any, layer: Any, result: Any, canvas: Canvas) -> None:
        self.layer, self.scale_set, self._viewer = layer, result, viewer
        self._canvas: Canvas | None = canvas
        self._mean: MeanView | None = None
        self._saliency: Any = None
        self._drawn: dict[Index, float | None] = {}  # the λ that each frame shows; None if stale
        self._previewing = False
        self._clicks = Clicks(self)
        self._index = self._current_index()
        self._connections = [
            (viewer.layers.events.removed, self._on_removed),
            (viewer.dims.events.point, self._on_dims),
            (layer.events.editable, self._forbid_painting),
            *((getattr(layer.events, name), self._remember) for name in _LAYER_EVENTS),
        ]
        for emitter, callback in self._connections:
            emitter.connect(callback)
        self._remember()
        self._forbid_painting()
        self.settle()
        _BOUND.add(self)
        announcer.bound.emit(self)

    @property
    def frame(self) -> ScaleSet | None:
        """The `ScaleSet` on screen: the current frame's, or None while that is being built."""
        return built_frames(self.scale_set).get(self._index)

    @property
    def edits(self) -> Edits:
        """Those of `frame`. The layer always shows them."""
        return self._shown.edits

    @property
    def lam(self) -> float:
        return self._lambda_of(self._shown)

    @lam.setter
    def lam(self, value: float) -> None:
        self._store(value)
        self.settle()

    @property
    def x(self) -> float:
        """λ as a fraction of `lambda_max`."""
        return self.lam / self._shown.lambda_max if self._shown.lambda_max else 0.0

    @x.setter
    def x(self, value: float) -> None:
        self.lam = self._shown.lambda_for(x=checked_scale(value, "x"))

    @property
    def relative(self) -> float:
        """λ as a multiple of `lambda_unit`."""
        return self.lam / self._shown.lambda_unit if self._shown.lambda_unit else 0.0

    @relative.setter
    def relative(self, value: float) -> None:
        self.lam = self._shown.lambda_for(relative=checked_scale(value, "relative"))

    @property
    def n_regions(self) -> int:
        """The count of the optimal cut, edits aside."""
        return self._shown.n_regions(self.lam)

    @n_regions.setter
    def n_regions(self, value: int) -> None:
        self.lam = regions_of(self._shown).hierarchy.lambda_for_count(value)

    @property
    def common(self) -> float | None:
        """The scale that all frames share; see `FrameSet.cut`. None for their first cuts."""
        if isinstance(self.scale_set, FrameSet):
            return self.scale_set.metadata.get("common")
        return common_scale(self._shown, self.lam)

    @common.setter
    def common(self, value: float) -> None:
        value = checked_scale(value, "common")
        if isinstance(self.scale_set, FrameSet):
            self.scale_set.metadata["common"] = value
        else:
            self._store(own_lambda(self._shown, value))
        self.settle()

    @property
    def tool(self) -> str | None:
        """What a click does: the name of a method of `edits`, or None."""
        return self._clicks.tool

    @tool.setter
    def tool(self, name: str | None) -> None:
        if name is not None and name not in TOOLS:
            raise ValueError(f"Unknown tool {name!r}. Choose None or from {', '.join(TOOLS)}.")
        self._clicks.tool, self._clicks.pending = name, None
        self.changed.emit()

    def step(self, cuts: int = 1) -> None:
        """Go to the next coarser cut, or with a negative number to finer ones."""
        if self.frame is not None:
            steps = self.frame.breakpoints
            place = np.searchsorted(steps, self.lam, "right") - 1 + cuts
            self.lam = float(steps[np.clip(place, 0, len(steps) - 1)])

    def preview(self, lam: float) -> None:
        """Set λ for a drag: redraw what is on screen, and leave the rest to `settle`."""
        self._store(lam)
        self._previewing = True
        flat = self._viewer.dims.ndisplay == 2
        self._draw([self._index] if flat and self._frames_hidden else built_frames(self.scale_set))
        self._refresh([self.layer])
        self.changed.emit()

    def settle(self) -> None:
        """Bring every frame and the features up to date, and emit the layer's data event."""
        if self._canvas is None:
            raise ValueError("This layer was deleted. Show its scale_set again with bind.")
        self._previewing = False
        self._draw(built_frames(self.scale_set))
        self._refresh([self.layer])
        self._measure()
        self.layer.events.data(value=self.layer.data)
        self.changed.emit()

    def show_mean(self, shown: bool = True) -> list[Any]:
        """Add or remove the layers of mean colours, which follow λ. Returns them."""
        if shown and self._mean is None:
            self._mean = MeanView(self._viewer, self.layer, self.scale_set)
            self._drawn = dict.fromkeys(self._drawn)
            self.settle()
            for layer in self._mean.layers:
                layer.refresh()  # for the thumbnail
        elif not shown and self._mean is not None:
            for layer in self._mean.layers:
                self._remove(layer)
        return [] if self._mean is None else list(self._mean.layers)

    def show_saliency(self, shown: bool = True) -> Any:
        """Add or remove the layer of `ScaleSet.saliency`. Returns it."""
        if shown and self._saliency is None:
            self._saliency = add_saliency(self._viewer, self.layer, self.scale_set)
            self.changed.emit()
        elif not shown:
            self._remove(self._saliency)
        return self._saliency

    def editable_copy(self) -> Any:
        """Add an ordinary Labels layer with the current cut, to paint on."""
        data = self.layer.data[0] if self.layer.multiscale else self.layer.data
        require_bytes(12 * data.size, "An editable copy", "Export the labels to OME-Zarr instead.")
        arguments = layer_arguments(placement_of(self.layer))
        name, colours = f"{self.layer.name} copy", self.layer.colormap
        return self._viewer.add_labels(np.array(data), name=name, colormap=colours, **arguments)

    def save(self, path: PathLike) -> None:
        """Write a .scaleset file, with the scale, edits, settings and transform."""
        self.scale_set.save(path)

    def script(self) -> str:
        """Python that makes this result again from the same layers."""
        return script(self.scale_set, self.lam if self.frame else 0.0, self.common)

    @property
    def _shown(self) -> ScaleSet:
        return self.scale_set[self._index] if self._index else self.scale_set

    @property
    def _views(self) -> list[Any]:
        saliency = [] if self._saliency is None else [self._saliency]
        return [*(self._mean.layers if self._mean else []), *saliency]

    @property
    def _scale(self) -> dict[str, Any]:
        """The arguments with which `scale_set.cut` gives what is shown."""
        return {"common": self.common} if self._index else {"lam": self.lam}

    def _lambda_of(self, frame: ScaleSet) -> float:
        if isinstance(self.scale_set, FrameSet):
            return own_lambda(frame, self.common)
        return frame.lambda_for(frame.metadata.get("lam"))

    def _store(self, lam: float) -> None:
        lam, metadata = checked_scale(lam), self.scale_set.metadata
        if not isinstance(self.scale_set, FrameSet):
            metadata["lam"] = lam
        elif (common := common_scale(self._shown, lam)) is not None:
            metadata["common"] = common

    def _layer_axes(self) -> list[int]:
        """The layer's axis for each of the result's."""
        repeat = self.scale_set.metadata.get("layer", {}).get("repeat") or [None]
        return [axis for axis in range(self.layer.ndim) if axis != repeat[0]]

    def _frame_pixel(self, pixel: Any) -> tuple[int, ...]:
        skipped = getattr(self.scale_set, "axes", ())
        return tuple(int(pixel[a]) for i, a in enumerate(self._layer_axes()) if i not in skipped)

    @property
    def _frames_hidden(self) -> bool:
        """Whether no independent axis is among those on screen."""
        extra, axes = self._viewer.dims.ndim - self.layer.ndim, self._layer_axes()
        own = {axes[axis] + extra for axis in getattr(self.scale_set, "axes", ())}
        return not own & set(self._viewer.dims.displayed)

    def _current_index(self) -> Index:
        if not isinstance(result := self.scale_set, FrameSet):
            return ()
        point = (*[0.0] * self.layer.ndim, *self._viewer.dims.point)[-self.layer.ndim :]
        pixel = np.take(self.layer.world_to_data(point), self._layer_axes())
        return tuple(int(np.clip(round(pixel[a]), 0, result.shape[a] - 1)) for a in result.axes)

    def _draw(self, indices: Iterable[Index]) -> None:
        frames = built_frames(self.scale_set)
        for index in frames.keys() & indices:
            frame = frames[index]
            if index not in self._drawn:
                frame.edits.changed.connect(self._on_edited)
            lam = self._lambda_of(frame)
            if self._canvas is not None and self._drawn.get(index) != lam:
                table = regions_of(frame).lookup(lam, edited=True)
                self._canvas.draw(index, table)
                if self._mean is not None:
                    self._mean.draw(index, frame, table)
                self._drawn[index] = lam

    def _refresh(self, layers: list[Any]) -> None:
        for layer in [*layers, *(self._mean.layers if self._mean else [])]:
            layer.refresh(extent=False, thumbnail=False)

    def _measure(self) -> None:
        if self.frame is None:
            self.layer.features = {"index": np.empty(0, int)}
        else:
            columns = regions_of(self.frame).columns(self.lam, edited=len(self.edits) > 0)
            self.layer.features = {"index": columns.pop("label"), **columns}

    def _frame_arrived(self, index: Index) -> None:
        if index == self._index:
            self.settle()
        else:
            self._draw([index])

    def _on_edited(self) -> None:
        self._drawn = dict.fromkeys(self._drawn)
        self.settle()

    def _on_dims(self, event: Any = None) -> None:
        if self.layer in self._viewer.layers and (index := self._current_index()) != self._index:
            self._index = index
            self._measure()
            self.changed.emit()

    def _forbid_painting(self, event: Any = None) -> None:
        if self.layer.editable:  # napari turns it on again when the data or the view changes
            self.layer.editable = False

    def _remember(self, event: Any = None) -> None:
        now = placement_of(self.layer) | {"name": self.layer.name, "contour": self.layer.contour}
        metadata = self.scale_set.metadata
        metadata["layer"] = metadata.get("layer", {}) | now
        if event is not None and event.type in TRANSFORMS:
            for view in self._views:
                setattr(view, event.type, getattr(self.layer, event.type))

    def _remove(self, layer: Any) -> None:
        if layer is not None and layer in self._viewer.layers:
            self._viewer.layers.remove(layer)

    def _on_removed(self, event: Any) -> None:
        if event.value is self.layer:
            self._close()
        elif event.value is self._saliency:
            self._saliency = None
            self.changed.emit()
        elif self._mean and not any(each in self._viewer.layers for each in self._mean.layers):
            self._mean = None
            self.changed.emit()

    def _close(self) -> None:
        """Views stay as they are, as ordinary layers."""
        _BOUND.discard(self)
        VIEWS.difference_update(self._views)
        for emitter, callback in self._connections:
            emitter.disconnect(callback)
        for frame in built_frames(self.scale_set).values():
            frame.edits.changed.disconnect(self._on_edited, missing_ok=True)
        self._clicks.detach()
        self._connections, self._canvas, self._mean, self._saliency = [], None, None, None
        self.closed.emit()

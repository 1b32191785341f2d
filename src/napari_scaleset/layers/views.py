"""Image layers that go with a bound layer: mean colours, and saliency."""

import weakref
from typing import Any

import numpy as np

from ..core.inputs.image_data import Index
from ..results.frameset import FrameSet, built_frames, place_of
from ..results.scaleset import ScaleSet, regions_of
from .canvas import Canvas, repeated
from .placement import layer_arguments, placement_of

VIEWS: "weakref.WeakSet[Any]" = weakref.WeakSet()  # not offered as images to segment
_TINTS = ("magenta", "green", "cyan", "red", "yellow", "blue")


def _add_image(viewer: Any, labels: Any, data: Any, **arguments: Any) -> Any:
    """Beneath the labels, which stay selected so that their keys and clicks keep working."""
    from napari.layers import Image

    layer = Image(data, **layer_arguments(placement_of(labels)), **arguments)
    VIEWS.add(layer)
    viewer.layers.insert(viewer.layers.index(labels), layer)
    viewer.layers.selection.active = labels
    return layer


class MeanView:
    """Each region in its mean colour: one RGB layer, or one layer for each channel."""

    def __init__(self, viewer: Any, labels: Any, result: ScaleSet | FrameSet) -> None:
        means = np.concatenate(
            [regions_of(frame).facts.mean for frame in built_frames(result).values()]
        )
        count = means.shape[1]
        rgb = count == 3 and result.metadata.get("layer", {}).get("rgb", True)
        self._columns: list[Any] = [slice(None)] if rgb else list(range(count))
        self._canvases = [Canvas(result, np.float32, rgb) for _ in self._columns]
        self.layers = []
        for column, canvas in zip(self._columns, self._canvases, strict=True):
            values = means[:, column] if len(means) else np.zeros(1)
            low, high = 0.0 if rgb else float(values.min()), float(values.max())
            high = 255.0 if rgb and 1 < high <= 255 else high
            look: dict[str, Any] = {"name": f"{labels.name} mean"}
            if len(self._columns) > 1:
                look = {
                    "name": f"{labels.name} mean {column}",
                    "colormap": _TINTS[column % len(_TINTS)],
                    "blending": "additive" if column else "translucent",
                }
            limits = (low, high) if high > low else (low, low + max(1.0, abs(low)))
            look |= {"rgb": rgb, "multiscale": canvas.multiscale, "contrast_limits": limits}
            self.layers.append(_add_image(viewer, labels, canvas.data, cache=False, **look))

    def draw(self, index: Index, frame: ScaleSet, table: np.ndarray) -> None:
        colours = regions_of(frame).mean_table(table)
        for column, canvas in zip(self._columns, self._canvases, strict=True):
            canvas.draw(index, colours[:, column])


def add_saliency(viewer: Any, labels: Any, result: ScaleSet | FrameSet) -> Any:
    frames = built_frames(result)
    if isinstance(result, FrameSet):
        data = np.zeros(result.shape, np.float32)
        for index in result.indices():
            data[place_of(result, index)] = result[index].saliency()
    else:
        data = result.saliency().astype(np.float32)
    top = float(np.float32(max(frame.lambda_max for frame in frames.values())))
    return _add_image(
        viewer,
        labels,
        repeated(data, result.metadata.get("layer", {}).get("repeat")),
        name=f"{labels.name} saliency",
        rgb=False,
        colormap="inferno",
        contrast_limits=(0, top or 1.0),
        gamma=1.0 if result.settings.energy == "boundary" else 0.3,  # scales span many decades
    )

"""Functions that put results into a viewer."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer
from napari.utils.colormaps import CyclicLabelColormap, label_colormap

from ...images.image_data import Index
from ...io.atomic import PathLike
from ...io.units import ome_name
from ...method.settings import split_options
from ...result.result import Relabelled, Result, get_frames
from ...runtime.progress import ProgressCallback
from .bound import BoundLayer, all_bound
from .builder import build_in_blocks, build_stack, build_whole
from .canvas import Canvas
from .placement import layer_arguments, unwrapped
from .rebuilding import show_alone
from .source import Layers, LayerSource, checked_layers, layer_source
from .world import to_data

PENDING = "napari-scaleset"  # in a layer's metadata, between the reader and the binding
_COLOURS = 1023  # with napari's 49, one in fifty touching regions would look like one
_DIMMEST = 0.55  # a darker region would look missed on a fluorescence image


def _colormap() -> CyclicLabelColormap:
    colours = np.array(label_colormap(_COLOURS).colors)
    brightness = colours[1:, :3].max(axis=1, keepdims=True).clip(1e-3)
    colours[1:, :3] *= np.maximum(_DIMMEST / brightness, 1)
    return CyclicLabelColormap(colors=colours.clip(0, 1))


def _default_placement(result: Result) -> dict[str, Any]:
    scale, units = list(result.spacing), [result.unit or "pixel"] * len(result.spacing)
    for axis in result.axes:
        scale.insert(axis, 1.0)
        units.insert(axis, "pixel")
    return {"scale": scale} | ({"units": units} if ome_name(result.unit) else {})


def labels_arguments(result: Result) -> tuple[Canvas, dict[str, Any]]:
    """Make the canvas of a result's Labels layer, and the other arguments of that layer."""
    placement = result.metadata.get("layer") or _default_placement(result)
    canvas = Canvas(result, np.int32)
    return canvas, layer_arguments(placement) | {
        "name": str(placement.get("name", "scale set")),
        "colormap": _colormap(),
        "multiscale": canvas.multiscale,
        "cache": False,
    }


def adopt(viewer: ViewerModel, layer: Labels, result: Result, canvas: Canvas) -> BoundLayer:
    layer.contour = int(result.metadata.get("layer", {}).get("contour", 0))
    bound = BoundLayer(viewer, layer, result, canvas)
    layer.refresh()  # for the thumbnail
    return bound


def bind(
    viewer: ViewerModel, scale_set: Result | Relabelled, *, name: str | None = None
) -> BoundLayer:
    """Show a result of `build`, `build_frames`, `build_blockwise` or `load` as a Labels layer.

    If it is already on screen, the new layer gets a copy, with a scale and edits of its own.

    Examples
    --------
    >>> from skimage.data import coins
    >>> bind(viewer, nss.build(coins()), name="coins, segmented").layer.name
    'coins, segmented'
    """
    if not isinstance(scale_set := get_frames(scale_set), Result):
        raise ValueError(
            f"bind takes the result of a build or of load, not {type(scale_set).__name__}."
        )
    viewer = unwrapped(viewer)
    if any(bound.scale_set is scale_set for bound in all_bound()):
        scale_set = copy.copy(scale_set)
    canvas, arguments = labels_arguments(scale_set)
    layer = Labels(canvas.data, **(arguments | ({"name": name} if name else {})))
    viewer.layers.append(layer)
    return adopt(viewer, layer, scale_set, canvas)


def bound_to(layer: Layer | None, viewer: ViewerModel | None = None) -> BoundLayer | None:
    """Find the binding of a Labels layer, or None if it is an ordinary one.

    `viewer` is needed only for a layer that was read into a viewer with no window.

    Examples
    --------
    >>> from skimage.data import coins
    >>> bound = nss.segment_layer(viewer, image := viewer.add_image(coins()))
    >>> bound_to(viewer.layers[-1]) is bound, bound_to(image)
    (True, None)
    """
    layer = unwrapped(layer)
    if viewer is not None and isinstance(layer, Layer) and PENDING in layer.metadata:
        return adopt(unwrapped(viewer), layer, *layer.metadata.pop(PENDING))
    return next((bound for bound in all_bound() if bound.layer is layer), None)


def current_frame(viewer: ViewerModel, image: Layers, source: LayerSource) -> Index:
    """Find the index that the viewer shows along the source's independent axes."""
    pixel = to_data(unwrapped(viewer), checked_layers(image)[0], viewer.dims.point)
    return tuple(round(pixel[axis - (len(source.arrays) > 1)]) for axis in source.independent_axes)


def segment_layer(
    viewer: ViewerModel,
    image_layer: Layers,
    *,
    level: int | None = None,
    independent_axes: int | Sequence[int] | None = None,
    axes: str | None = None,
    unit: str | None = None,
    store: PathLike | None = None,
    progress: ProgressCallback | None = None,
    **options: Any,
) -> BoundLayer:
    """Build a layer's scale set and add a Labels layer that shows it. Returns when it is built.

    Earlier results of the same kind on that image are hidden.

    Parameters
    ----------
    viewer : napari.Viewer
    image_layer : layer, or list of layers that are the channels of one image
    level : int, optional
        Of a multiscale layer; by default the finest that fits in memory.
    independent_axes : int or sequence of int, optional
        Axes that get one hierarchy for each frame; by default those labelled as time.
    axes : str, optional
        One letter of TCZYX for each axis of the layer, in place of what its labels or file say.
    unit : str, optional
        That of ``spacing``, such as "um".
    store : path, optional
        Build in blocks, into this Zarr store.
    **options
        Those of `build`. `mask`, `initial`, `relief` and `seeds` may be layers. Unless given, the
        spacing comes from the layer's transform, and the channels from its RGB flag or axis
        labels. What the layer does not say is taken from its file.

    Examples
    --------
    >>> from skimage.data import coins
    >>> image = viewer.add_image(coins(), scale=(0.2, 0.2), units="mm")
    >>> segment_layer(viewer, image, energy="contrast").scale_set.unit
    'millimeter'
    """
    settings, inputs = split_options(options)
    source = layer_source(
        image_layer, level=level, axes=axes, independent_axes=independent_axes, unit=unit, **inputs
    )
    if store is not None:
        result: Result = build_in_blocks(source, settings, store, progress)
    elif source.independent_axes:
        result = build_stack(source, settings, current_frame(viewer, image_layer, source), progress)
    else:
        result = build_whole(source, settings, progress)
    show_alone(bound := bind(viewer, result))
    return bound

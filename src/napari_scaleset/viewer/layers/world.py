"""Between a layer's pixels and the viewer's world.

The viewer counts in the smallest unit among its layers, but a layer's own transforms know only the
layer's units.
"""

from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from numpy.typing import ArrayLike

from ...images.image_data import Array
from ...io.units import ratio


def level_data(layer: Layer, level: int = 0) -> Array:
    return layer.data[level] if layer.multiscale else layer.data


def _per_world_unit(viewer: ViewerModel, layer: Layer) -> np.ndarray:
    """Find how many of the layer's units make one of the viewer's, along each of its axes."""
    units = viewer.layers.units
    if units is None or len(units) < layer.ndim:
        return np.ones(layer.ndim)
    pairs = zip(units[-layer.ndim :], layer.units, strict=True)
    return np.array([(1.0 * a).m_as(b) if a != b else 1.0 for a, b in pairs])


def _in_own_units(viewer: ViewerModel, layer: Layer, world: ArrayLike) -> np.ndarray:
    padded = np.concatenate([np.zeros(layer.ndim), np.asarray(world, float)])
    return padded[-layer.ndim :] * _per_world_unit(viewer, layer)


def to_data(viewer: ViewerModel, layer: Layer, world: ArrayLike) -> np.ndarray:
    return np.asarray(layer.world_to_data(_in_own_units(viewer, layer, world)))


def to_image(layer: Layer, points: ArrayLike, image: Layer, level: int) -> np.ndarray:
    """Find where some of a layer's points are shown, in pixels of one level of an image."""
    count = min(image.ndim, layer.ndim)
    pairs = zip(layer.units[-count:], image.units[-count:], strict=True)
    factors = [ratio(str(given), str(wanted)) for given, wanted in pairs]
    world = [np.multiply(layer.data_to_world(e)[-count:], factors) for e in np.asarray(points)]
    pixels = np.array([image.world_to_data(each) for each in world])
    return (pixels + 0.5) / image.downsample_factors[level] - 0.5 if image.multiscale else pixels


def to_world(viewer: ViewerModel, layer: Layer, pixel: ArrayLike) -> np.ndarray:
    """Find the viewer's coordinates along the layer's axes, which are the viewer's last."""
    return np.asarray(layer.data_to_world(pixel)) / _per_world_unit(viewer, layer)


def shown_axes(viewer: ViewerModel, layer: Layer) -> list[int]:
    """Return the layer's axes that are on screen."""
    extra = viewer.dims.ndim - layer.ndim
    return [axis - extra for axis in viewer.dims.displayed if axis >= extra]


def pixel_under(
    viewer: ViewerModel, layer: Layer, position: Sequence[float], direction: ArrayLike | None
) -> np.ndarray | None:
    """Find the pixel under the cursor; in 3D, the first labelled one along the line of sight."""
    data, shown = level_data(layer), shown_axes(viewer, layer)
    points = to_data(viewer, layer, position)[None]
    if len(shown) == 3 and direction is not None:
        ray = (_in_own_units(viewer, layer, each) for each in (position, direction))
        near, far = layer.get_ray_intersections(next(ray), next(ray), shown)
        if near is None or far is None:
            return None
        line = np.linspace(near, far, int(2 * np.linalg.norm(far - near)) + 2)
        points = np.repeat(points, len(line), axis=0)
        points[:, shown] = line[:, shown]  # napari leaves the other axes in world coordinates
    pixels = np.floor(points + 0.5).astype(int)
    pixels = pixels[np.all((pixels >= 0) & (pixels < data.shape), axis=1)]
    if len(points) > 1:
        return next((pixel for pixel in pixels if data[tuple(pixel)]), None)
    return pixels[0] if len(pixels) else None


def look_at(viewer: ViewerModel, layer: Layer, pixel: ArrayLike, centre: bool) -> None:
    """Move the sliders to a pixel's plane, and with `centre` the camera to the pixel."""
    point = np.array(viewer.dims.point, float)
    point[-layer.ndim :] = to_world(viewer, layer, pixel)
    for axis in viewer.dims.not_displayed:
        viewer.dims.set_point(axis, point[axis])
    if centre:
        viewer.scene.camera.center = tuple(point[list(viewer.dims.displayed)])

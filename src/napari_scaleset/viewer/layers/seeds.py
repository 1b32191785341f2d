"""A Points layer, or the layer of a result, serves as the seeds of a build."""

import weakref
from collections.abc import Sequence

import numpy as np
from napari.layers import Layer, Points

from ...result.result import Result
from .world import level_data, to_image

# The result that each bound layer shows. It lives as long as its layer does.
SHOWN: "weakref.WeakKeyDictionary[Layer, weakref.ref[Result]]" = weakref.WeakKeyDictionary()


def find_result(seeds: object) -> Result | None:
    """Find the result that seeds stand for, if they are a result, a binding or a bound layer."""
    if isinstance(seeds, Layer):
        return SHOWN[seeds]() if seeds in SHOWN else None
    result = getattr(seeds, "scale_set", seeds)
    return result if isinstance(result, Result) else None


def seeds_from(
    points: Points, image: Layer, level: int, spatial: Sequence[int], frames: Sequence[int]
) -> np.ndarray:
    """Find the points' pixel indices along the `spatial` axes of the image's level.

    With `frames` it is a label image, of the whole stack if the points have those axes too.
    """
    first = image.ndim - points.ndim  # napari lines axes up from the right
    if not len(points.data):
        raise ValueError(f"The layer {points.name!r} has no points. Put one into each object.")
    if min(spatial) < first:
        raise ValueError(
            f"The points of {points.name!r} have {points.ndim} axes, too few for {image.name!r}. "
            "Make a new Points layer while the image is open."
        )
    pixels = to_image(points, points.data, image, level)
    axes = sorted([*spatial, *frames]) if frames and min(frames) >= first else list(spatial)
    pixels = np.floor(pixels[:, axes] + 0.5).astype(int)
    shape = tuple(np.take(level_data(image, level).shape, axes))
    if outside := int(np.any((pixels < 0) | (pixels >= shape), axis=1).sum()):
        raise ValueError(
            f"{outside} of the points of {points.name!r} are off the image. Delete them."
        )
    if not frames:
        return pixels
    labels = np.zeros(shape, np.int32)
    labels[tuple(pixels.T)] = np.arange(1, len(pixels) + 1)
    return labels

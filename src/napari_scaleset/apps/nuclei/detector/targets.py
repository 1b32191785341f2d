"""The maps that the network is trained to give, worked out from true labels.

*Foreground* is 1 inside any object. *Distance* rises from 0 at an object's outline to 1 at its
innermost point. *Boundary* is high where two objects touch. Each *size* map says whether the
object at a pixel is wider than one of `SIZES`.
"""

import numpy as np
from scipy import ndimage, special

FOREGROUND, DISTANCE, BOUNDARY = range(3)
SIZES = np.array([4.5, 9, 18, 36, 72], np.float32)  # in the network's pixels
_BOUNDARY_WIDTH = 0.22  # of the radius
_CROSS = ndimage.generate_binary_structure(2, 1)


def _outlines(labels: np.ndarray) -> np.ndarray:
    highest = ndimage.maximum_filter(labels, footprint=_CROSS)
    return highest != ndimage.minimum_filter(labels, footprint=_CROSS)


def make_targets(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the (3, H, W) maps of a plane of labels, and the size of each pixel's nearest object.

    A size is the geometric mean of the diameter and the width, so a rod is seen closely enough.
    The image's border is no outline, and an object that it cuts is at least of the usual size.
    """
    inside = labels > 0
    if not inside.any():
        return np.zeros((3, *labels.shape), np.float32), np.ones(labels.shape, np.float32)
    depth = (ndimage.distance_transform_edt(~_outlines(labels)) + 0.5) * inside
    radius, area = np.full(labels.max() + 1, 0.5), np.bincount(labels.reshape(-1))
    np.maximum.at(radius, labels[inside], depth[inside])
    gap, nearest = ndimage.distance_transform_edt(~inside, return_indices=True)
    owner = labels[tuple(nearest)]
    width = np.maximum(_BOUNDARY_WIDTH * radius[owner], 1.0)
    seam = _outlines(owner) & (gap <= width)
    boundary = np.exp(-((ndimage.distance_transform_edt(~seam) / width) ** 2)) * seam.any()
    size = 2 * np.sqrt(np.sqrt(area / np.pi) * (radius + 0.5))
    cut = np.concatenate([labels[[0, -1]].reshape(-1), labels[:, [0, -1]].reshape(-1)])
    size[cut] = np.maximum(size[cut], np.median(size[1:][area[1:] > 0]))
    maps = np.stack([inside, depth / radius[labels], boundary])
    return maps.astype(np.float32), size[owner].astype(np.float32)


def grade_sizes(size: np.ndarray) -> np.ndarray:
    """Return the size maps, one for each of `SIZES`, along a new axis before the last two."""
    return special.expit(6 * np.log(size[..., None, :, :] / SIZES[:, None, None]))


def grade_fit(size: np.ndarray) -> np.ndarray:
    """Return how well objects of this size suit the network, from 0 to 1."""
    return np.exp(-((np.log(size / 22) / 1.1) ** 2))


def weigh_pixels(maps: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Return the weight of each map's pixels in the loss, for (..., 3, H, W) true maps.

    Boundaries count more. The inside of an object that another level of the pyramid will see
    counts less.
    """
    fitting = grade_fit(size)[..., None, :, :]
    inside, boundary = (maps[..., [each], :, :] for each in (FOREGROUND, BOUNDARY))
    each_map = np.array([1, 2, 1], np.float32)[:, None, None]
    return each_map * (1 + 2 * boundary * fitting) * (1 - 0.6 * inside * (1 - fitting))

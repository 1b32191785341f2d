"""A small picture of an image with its outlines, for checking by eye."""

import numpy as np
from PIL import Image
from skimage.segmentation import find_boundaries

from ...images.image_data import Array
from ...io.atomic import PathLike, replacing

_LONGEST_SIDE = 768
_OUTLINE = (255, 255, 0)
_TINTS = np.array([(1, 0, 1), (0, 1, 0), (0, 0.5, 1), (1, 0.4, 0), (0, 1, 1), (1, 0, 0)])


def _stretched(plane: np.ndarray) -> np.ndarray:
    known = plane[np.isfinite(plane)]
    low, high = np.percentile(known, [0.5, 99.8]) if known.size else (0, 0)
    return np.nan_to_num((plane - low) / ((high - low) or 1)).clip(0, 1)


def write_overlay(path: PathLike, image: Array, channel_axis: int | None, labels: Array) -> None:
    """Draw the outlines. A volume shows its most labelled slice, or on disk its middle one."""
    step = -(-max(labels.shape[-2:]) // _LONGEST_SIDE)
    key: list[int | slice] = [slice(None, None, step)] * 2
    if labels.ndim == 3:
        order = np.argsort(np.abs(np.arange(labels.shape[0]) - labels.shape[0] // 2), kind="stable")
        filled = np.count_nonzero(labels, (1, 2))[order] if isinstance(labels, np.ndarray) else [0]
        key.insert(0, int(order[np.argmax(filled)]))
    shown = np.asarray(labels[tuple(key)])
    if channel_axis is None:
        channels = np.asarray(image[tuple(key)], float)[None]
    else:
        parts = range(image.shape[channel_axis])
        keys = [(*key[:channel_axis], part, *key[channel_axis:]) for part in parts]
        channels = np.array([np.asarray(image[each], float) for each in keys])
    tints = {1: np.ones((1, 3)), 3: np.eye(3)}.get(len(channels))
    tints = np.resize(_TINTS, (len(channels), 3)) if tints is None else tints
    colours = np.stack([_stretched(plane) for plane in channels], axis=-1) @ tints
    picture = (255 * colours.clip(0, 1)).astype(np.uint8)
    picture[find_boundaries(shown, mode="inner")] = _OUTLINE
    with replacing(path) as file:
        Image.fromarray(picture).save(file, "PNG", compress_level=3)

"""Constant fill is what stitching, registration or rotation leaves where there was no image.

Fill is exactly flat, and ends in straight lines at which real, noisy data begins at once. A black
or clipped background is flat too, but its outline follows the objects, or it fades into noise that
is clipped to the same value.
"""

from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from ..images.input_image import InputImage
from ..method.pixels.gaussian import smooth

Colour = tuple[float, ...]  # in the image's own values

_LEAST_PIXELS = 100
_LEAST_SHARE = 0.002  # of a plane, for fill at its border
_LEAST_TILE = 0.015  # the same for a missing tile, away from the border
_LEAST_WIDTH = 20  # of the data between the fill, which tells a tile from a square object
_STRAIGHT = 0.7  # of the outline runs in four directions; a round one has about a quarter
_MOST_COLOURS = 4


def _same(values: np.ndarray, colour: np.ndarray) -> np.ndarray:
    return (values == colour.reshape(-1, *[1] * (values.ndim - 1))).all(axis=0)


def _common_colours(values: np.ndarray) -> list[np.ndarray]:
    """Find the colours that have long runs along some rows and columns of a (C, H, W) plane."""
    runs = []
    for lines in (values, values.swapaxes(1, 2)):
        lines = lines[:, [*range(0, lines.shape[1], 16), -1]]
        equal = (lines[..., 1:] == lines[..., :-1]).all(axis=0)
        for shift in (1, 2, 4, 8):
            equal = equal[:, shift:] & equal[:, :-shift]
        runs.append(lines[..., : equal.shape[1]][:, equal])
    colours, counts = np.unique(np.concatenate(runs, axis=1), axis=1, return_counts=True)
    return list(colours.T[np.argsort(-counts, kind="stable")[:_MOST_COLOURS]])


def _grown(mask: np.ndarray) -> np.ndarray:
    """Grow a mask by a pixel in all eight directions of the last two axes."""
    wide = mask.copy()
    wide[..., 1:] |= mask[..., :-1]
    wide[..., :-1] |= mask[..., 1:]
    out = wide.copy()
    out[..., 1:, :] |= wide[..., :-1, :]
    out[..., :-1, :] |= wide[..., 1:, :]
    return out


def _flat_areas(same: np.ndarray, saturated: bool) -> np.ndarray:
    """Find the large pieces of one colour in a plane, and whole lines of it at the rim.

    Away from the rim, an area that is `saturated` is something bright, and no missing tile.
    """
    lines = np.zeros(same.shape, bool)
    for axis in (0, 1):
        whole = np.asarray(same.all(axis=1 - axis))
        ends = np.cumprod(whole) | np.cumprod(whole[::-1])[::-1]
        np.moveaxis(lines, axis, 0)[ends > 0] = True
    pieces, count = ndimage.label(_grown(~_grown(~same)))
    least = np.full(count + 1, np.inf if saturated else _LEAST_TILE * same.size)
    for axis in (0, 1):
        least[pieces.take([0, -1], axis)] = _LEAST_SHARE * same.size
    large = np.bincount(pieces.reshape(-1)) >= np.maximum(least, _LEAST_PIXELS)
    return lines | (large[pieces] & (pieces > 0))


def _straightness(area: np.ndarray, rim: np.ndarray) -> float:
    soft = np.pad(smooth(area[None].astype(np.float32), 3.0, (1.0, 1.0))[0], 1, "edge")
    y, x = np.nonzero(rim)
    down, across = soft[y + 2, x + 1] - soft[y, x + 1], soft[y + 1, x + 2] - soft[y + 1, x]
    degrees = np.degrees(np.arctan2(down, across)).round().astype(int) % 180
    counts, total = np.bincount(degrees, minlength=180), 0
    for _ in range(4):
        peak = ndimage.uniform_filter1d(counts.astype(float), 9, mode="wrap").argmax()
        near = np.arange(peak - 4, peak + 5) % 180
        total, counts[near] = total + counts[near].sum(), 0
    return total / len(degrees)


def _is_fill(values: np.ndarray, same: np.ndarray, area: np.ndarray) -> bool:
    near = _grown(area)
    rim, beyond = near & ~area, _grown(_grown(_grown(near))) & ~near
    if not beyond.any() or (~area).sum() < _LEAST_WIDTH / 4 * rim.sum():
        return False
    y, x = np.nonzero(beyond)
    beside = values[:, np.minimum(y + 1, len(area) - 1), np.minimum(x + 1, area.shape[1] - 1)]
    lively = (values[:, y, x] != beside).any(axis=0).mean()
    if same[beyond].mean() > 0.15 or lively < 0.2:
        return False
    return _straightness(area, rim) >= _STRAIGHT


def _fill_in_plane(values: np.ndarray, colour: np.ndarray, known: bool) -> np.ndarray | None:
    same, saturated = _same(values, colour), bool((colour >= values.max(axis=(1, 2))).all())
    if not (area := _flat_areas(same, saturated)).any():
        return None
    if not (known or _is_fill(values, same, area)):
        # One clipped area of the same colour must not hide the fill at the rim.
        pieces, count = ndimage.label(area)
        largest = pieces == 1 + np.bincount(pieces[area] - 1).argmax()
        if count == 1 or not _is_fill(values, same, area := largest):
            return None
    area |= same & _grown(_grown(area))  # the tips of its wedges
    steps = (area[1:, 1:] ^ area[:-1, :-1]) ^ (area[1:, :-1] ^ area[:-1, 1:])
    slanted = steps.sum() > 8 + 0.02 * (area ^ _grown(area)).sum()
    return _grown(area) if slanted else area  # interpolation mixes fill into the next pixel


def _blank_slices(values: np.ndarray, axis: int) -> list[tuple[int, np.ndarray]]:
    """Find runs of constant slices, unless the next slice is mostly of that value too."""
    slices = np.moveaxis(values, axis + 1, 0)
    maybe = (slices[..., ::7, ::7] == slices[..., :1, :1]).all(axis=(1, 2, 3))
    blank = np.array([m and _same(s, s[:, 0, 0]).all() for m, s in zip(maybe, slices, strict=True)])
    found = []
    for (run,) in ndimage.find_objects(ndimage.label(blank)[0]):
        colour = slices[run.start, :, 0, 0]
        beside = [i for i in (run.start - 1, run.stop) if 0 <= i < len(slices)]
        if beside and all(_same(slices[i], colour).mean() < 0.6 for i in beside):
            found += [(i, slices[i, :, 0, 0]) for i in range(run.start, run.stop)]
    return found


def find_fill(
    image: InputImage, known: Iterable[Colour] | None = None
) -> tuple[np.ndarray, set[Colour]]:
    """Find the fill and its colours. Large flat areas of `known` colours need no outline."""
    values, fill = image.values, np.zeros(image.values.shape[1:], bool)
    if np.isnan(values.sum()):  # a channel that is only measured has gaps
        values = np.nan_to_num(values)
    given = [(np.array(each) - image.offset).astype(values.dtype) for each in known or ()]
    found: list[np.ndarray] = []
    for axis in range(3 if len(fill) > 1 and known is None else 0):
        for index, colour in _blank_slices(values, axis):
            np.moveaxis(fill, axis, 0)[index] = True
            found.append(colour)
    for z in np.flatnonzero(~fill.all(axis=(1, 2))):
        for colour in _common_colours(values[:, z]) if known is None else given:
            if (area := _fill_in_plane(values[:, z], colour, known is not None)) is not None:
                fill[z] |= area
                found.append(colour)
    if image.inside is not None:
        fill &= image.inside
        fill &= fill.sum() >= _LEAST_SHARE * fill[0].size  # outside pixels are flat too
    return fill, {tuple((colour + image.offset).tolist()) for colour in found}

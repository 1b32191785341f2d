"""A burned-in scale bar and its caption are taken out, or they would be counted as objects.

A bar is a long, upright or level rectangle of exactly one colour, the brightest or the darkest,
among pixels that vary. No specimen is that regular, even where it saturates the camera.
"""

import numpy as np
from scipy import ndimage

from ..method.pixels.mirror import mirrored

_LEAST_LENGTH, _SLENDER = 12, 3  # pixels, and times its thickness
_MOST_SHARE = 0.05  # of a plane
_MOST_BARS = 4  # more of them are the subject
_LIVELY = 0.2  # of the pixels around a bar differ from the next

Box = tuple[slice, ...]


def _around(box: Box, reach: int) -> Box:
    return tuple(slice(max(part.start - reach, 0), part.stop + reach) for part in box)


def _sides(box: Box) -> list[int]:
    return sorted(part.stop - part.start for part in box)


def _has_run(same: np.ndarray) -> bool:
    """Tell whether two rows have a run of `_LEAST_LENGTH` pixels, which spares most the search."""
    same = same[1:] & same[:-1]
    for shift in (1, 2, 4, _LEAST_LENGTH - 8):
        same = same[:, shift:] & same[:, :-shift]
    return bool(same.any())


def _is_bar(plane: np.ndarray, piece: np.ndarray, box: Box) -> bool:
    thickness, length = _sides(box)
    if thickness < 2 or length < max(_LEAST_LENGTH, _SLENDER * thickness) or not piece.all():
        return False
    if any(np.equal(piece.shape, plane.shape)):  # a wall from side to side
        return False
    near = plane[_around(box, 4)]
    changes = np.count_nonzero(np.diff(near, axis=int(piece.shape[1] == length)))
    return bool(changes > _LIVELY * (near.size - piece.size))


def _marks(plane: np.ndarray, level: float) -> np.ndarray | None:
    """Find the bars of this level, and the thin strokes of it that lie near one."""
    same = plane == level
    if not 2 * _LEAST_LENGTH <= np.count_nonzero(same) <= _MOST_SHARE * same.size:
        return None
    if not (_has_run(same) or _has_run(same.T)):
        return None
    pieces, _ = ndimage.label(same)
    boxes = list(enumerate(ndimage.find_objects(pieces), 1))
    long = ((n, box) for n, box in boxes if _sides(box)[1] >= _LEAST_LENGTH)
    bars = [box for n, box in long if _is_bar(plane, pieces[box] == n, box)]
    if not bars:
        return None
    longest = max(_sides(box)[1] for box in bars)
    if len(bars := [box for box in bars if _sides(box)[1] > longest / 2]) > _MOST_BARS:
        return None
    marks = np.zeros(same.shape, bool)
    for box in bars:
        thickness, length = _sides(box)
        near = _around(box, length // 2)
        thick = ndimage.minimum_filter(same[near], max(thickness, length // 20) + 2)
        strokes = same[near] & ~np.isin(pieces[near], pieces[near][thick])
        marks[near] |= ndimage.binary_dilation(strokes, np.ones((3, 3), bool))
    return marks


def without_marks(values: np.ndarray) -> np.ndarray:
    """Replace the marks in (C, Z, Y, X) values by the mirrored pixels beside them, if any."""
    out = values
    for index in np.ndindex(values.shape[:2]):
        for level in (values[index].max(), values[index].min()):
            if (marks := _marks(out[index], level)) is not None:
                out = values.copy() if out is values else out
                out[index] = mirrored(out[index], marks)
    return out

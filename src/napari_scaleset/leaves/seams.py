"""Tiles of a mosaic that were lit differently are found from the steps along their seams."""

import itertools

import numpy as np
from scipy import ndimage

_STRETCH = 64  # pixels along which a seam must show
_SURE = 7.0  # a seam's step, in spreads of the steps between other lines
_LEAST_STEP, _MOST_STEP = 0.06, 1.2  # in the logarithm; a greater one is the specimen's edge
_BAND = 12  # pixels on either side, which tell a seam from a straight wall
_UNSEEN = 0.05  # the weight of a stretch that shows no step, as content may hide one
_REAL = 0.9  # of a stretch must hold data: the streaks that continue it outside look like seams
_MOST_TILES = 1024


def _usual(values: np.ndarray) -> np.ndarray:
    """Find each column's mean within the quartiles, finer than the median of few grey levels."""
    columns = np.array(values.reshape(-1, values.shape[-1]).T, order="C")
    columns.sort()
    quarter = columns.shape[1] // 4
    return columns.clip(columns[:, quarter, None], columns[:, -1 - quarter, None]).mean(axis=1)


def _seams(level: np.ndarray, real: np.ndarray) -> list[int]:
    """Find the columns at which a tile may begin. Only the `real` pixels of a plane hold data."""
    if min(level.shape[1:]) < _STRETCH:
        return []
    parts = np.array_split(level, min(4, level.shape[1] // _STRETCH), axis=1)
    steps = np.stack([_usual(np.diff(p[:, :: len(p[0]) // 256 + 1])) for p in parts])
    steps = abs(steps - ndimage.median_filter(steps, (1, 5)))
    shares = np.stack([part.mean(axis=0) for part in np.array_split(real, len(parts))])
    known = ndimage.minimum_filter1d(shares, 2 * _BAND + 1)[:, 1:] > _REAL
    spread = [2 * np.median(s[k]) if k.any() else 0 for s, k in zip(steps, known, strict=True)]
    sure = (steps * known / np.maximum(spread, _LEAST_STEP / _SURE)[:, None]).max(axis=0)
    sure[:_BAND] = sure[-_BAND:] = 0
    peak = sure == ndimage.maximum_filter(sure, 2 * _BAND + 1)
    found = (1 + np.flatnonzero(peak & (sure > _SURE))).tolist()
    pieces = [(level, real), *zip(parts, np.array_split(real, len(parts)), strict=True)]
    return [at for at in found if len(level) > 1 or any(_step(*each, at) for each in pieces)]


def _step(level: np.ndarray, real: np.ndarray, at: int) -> float:
    """Measure the step at a column, if it is sharp, even all along, and borne out further off."""
    level = level[:, real[:, at - _BAND : at + _BAND].all(axis=1), at - _BAND : at + _BAND]
    at = _BAND
    if level.shape[1] < (_STRETCH if len(level) == 1 else _BAND):
        return 0.0
    parts = []
    for part in np.array_split(level[..., at - 2 : at + 2], 4, axis=1):
        sums = part.sum(axis=-1)
        parts.append(_usual(np.diff(part[sums >= np.median(sums)])))  # black shows no step
    before, near, after = np.mean(parts, axis=0)
    ragged = abs(before + after) > 0.3 * abs(near) or np.ptp(parts, axis=0)[1] > 0.6 * abs(near)
    if ragged and len(level) == 1:  # straight edges are common in a plane, but not through a stack
        return 0.0
    bands = level[..., at + 3 : at + _BAND], level[..., at - _BAND : at - 3]
    far = float(np.log(np.exp(bands[0]).mean() / np.exp(bands[1]).mean()))
    return float(near) if _LEAST_STEP < abs(near) < _MOST_STEP and far / near > 0.3 else 0.0


def tile_light(image: np.ndarray, inside: np.ndarray | None = None) -> np.ndarray | None:
    """Estimate the log light on a plane of a positive (Z, Y, X) image; None if it has no seams."""
    level = np.log(image[:: -(-len(image) // 8)])
    real = np.ones(level.shape[1:], bool) if inside is None else np.asarray(inside.any(axis=0))
    sides, reals = (level.swapaxes(1, 2), level), (real.T, real)
    edges = [[0, *_seams(sides[axis], reals[axis]), level.shape[axis + 1]] for axis in (0, 1)]
    tile = np.arange((len(edges[0]) - 1) * (len(edges[1]) - 1)).reshape(len(edges[0]) - 1, -1)
    if tile.size > _MOST_TILES:
        return None
    normal, wanted, sign = 1e-6 * np.eye(tile.size), np.zeros(tile.size), np.array([-1, 1])
    for axis, order in enumerate((tile, tile.T)):
        for i, at in enumerate(edges[axis][1:-1]):
            for j, (start, stop) in enumerate(itertools.pairwise(edges[1 - axis])):
                pair = order[i : i + 2, j]
                step = _step(sides[axis][:, start:stop], reals[axis][start:stop], at)
                weight = (stop - start) * (1 if step else _UNSEEN)
                normal[np.ix_(pair, pair)] += weight * np.outer(sign, sign)
                wanted[pair] += weight * sign * step
    if not wanted.any():
        return None
    light = np.linalg.solve(normal, wanted).reshape(tile.shape).astype(np.float32)
    return light.repeat(np.diff(edges[0]), axis=0).repeat(np.diff(edges[1]), axis=1)

"""Functions that even out darker tiles, vignetting and dimming with depth.

Light multiplies the image, so it is modelled in the logarithm: as steps along straight seams, and
a quadratic. A specimen varies too, so an image that is nearly even is left exactly as it is.
"""

import numpy as np

from ..images.statistics import ImageStatistics, sample
from .seams import tile_light

_CELL = 16  # pixels
_BRIGHT = 59  # of a cell's 64 sorted samples, the one that stands for its light
_NATURAL = {False: 0.45, True: 0.15}  # log range that is left alone, by whether walls are dark
_STRUCTURED = 0.65  # of a cell's spread survives averaging 2×2 samples; half does in pure noise
_MOST_GAIN = 12.0


def _cells(image: np.ndarray) -> np.ndarray:
    """Take (Z, rows, columns, 64) samples of cells that divide each plane evenly."""
    counts = [max(1, round(n / _CELL)) for n in image.shape[1:]]
    rows, columns = (
        ((np.arange(8 * count) + 0.5) * n / (8 * count)).astype(int)
        for count, n in zip(counts, image.shape[1:], strict=True)
    )
    cells = image[:, rows][:, :, columns].reshape(len(image), counts[0], 8, counts[1], 8)
    return cells.swapaxes(2, 3).reshape(len(image), *counts, 64)


def _find_structure(cells: np.ndarray) -> np.ndarray:
    """Find the cells that hold structure, because empty space says nothing about the light."""
    squares = cells.reshape(*cells.shape[:3], 4, 2, 4, 2)
    coarse = sum(squares[..., i, :, j] for i in (0, 1) for j in (0, 1))
    return np.std(coarse, axis=(3, 4)) > 4 * _STRUCTURED * cells.std(axis=3)


def _terms(shape: tuple[int, ...], cells: tuple[int, ...]) -> list[np.ndarray]:
    """Make a quadratic's terms, along the axes with enough cells to tell light from content."""
    z, y, x = (
        (((at + 0.5) * 2 / n - 1) * (count >= 6)).astype(np.float32)
        for at, n, count in zip(np.indices(shape, sparse=True), shape, cells, strict=True)
    )
    return [np.ones((1, 1, 1), np.float32), y, x, y * y, x * x, y * x, z, z * z]


def _fit(level: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Fit the factors of the terms to the bright cells, passing over dark ones."""
    terms = [np.broadcast_to(each, level.shape) for each in _terms(level.shape, level.shape)]
    rows = np.stack([sample(each, known) for each in terms], axis=1).astype(float)
    seen = sample(level, known)
    weight = np.ones(len(seen))
    for _ in range(8):
        fit = np.linalg.lstsq(rows.T * weight @ rows, rows.T @ (weight * seen), rcond=None)[0]
        off = seen - rows @ fit
        weight = 1 / (1 + (off / np.where(off < 0, 0.12, 0.3)) ** 2)
    return fit.astype(np.float32)


def _smooth_light(
    image: np.ndarray, inside: np.ndarray | None, dark: bool, stats: ImageStatistics
) -> np.ndarray | None:
    """Estimate the log light over the usual one; None if it is even enough."""
    cells = _cells(image)
    known = np.ones(cells.shape[:3], bool) if dark else _find_structure(cells)
    if inside is not None:
        known &= _cells(inside).mean(axis=3) > 0.9
    if known.sum() < 24:
        return None
    level = np.log(np.sort(cells)[..., _BRIGHT])
    fit = _fit(level, known)

    def light(shape: tuple[int, ...]) -> np.ndarray:
        terms = zip(fit, _terms(shape, level.shape), strict=True)
        return np.broadcast_to(sum(factor * term for factor, term in terms), shape)

    seen = light(level.shape)[known]
    usual = stats.of("light", lambda: float(np.percentile(seen, 75)))
    if np.ptp([usual, *np.percentile(seen, [2, 98])]) < _NATURAL[dark]:
        return None
    low = max(seen.min() - 0.1, usual - np.log(_MOST_GAIN))
    return (light(image.shape).clip(low, seen.max()) - usual).astype(np.float32)


def _light_by_depth(image: np.ndarray, inside: np.ndarray | None) -> np.ndarray | None:
    """Estimate the log light of each slice over the brightest, for objects on a background.

    A slice may lack contrast because it is empty. Dimming lowers the noise as well, at least by
    the root, so the contrast's decay is believed only that far.
    """
    depths, levels, where = [], [], np.ones(image.shape, bool) if inside is None else inside
    for z in np.flatnonzero(where.mean(axis=(1, 2)) > 0.2):
        low, high = np.percentile(sample(image[z], where[z]), [10, 99])
        noise = sample(abs(np.diff(image[z])), where[z, :, 1:]).mean()
        if high > low and noise > 0:
            depths.append(z)
            levels.append([high - low, noise**2])
    if len(depths) < 8:
        return None
    slopes = np.polyfit(depths, np.log(levels), 1)[0]
    light = slopes[abs(slopes).argmin()] * np.arange(len(image)).clip(depths[0], depths[-1])
    if slopes.prod() <= 0 or np.ptp(light) < _NATURAL[False]:
        return None
    return np.maximum(light - light.max(), -np.log(_MOST_GAIN)).astype(np.float32)[:, None, None]


def undimmed(image: np.ndarray, inside: np.ndarray | None) -> np.ndarray:
    """Correct a (Z, Y, X) brightness so that its objects stand out equally at all depths."""
    if (light := _light_by_depth(image, inside)) is None:
        return image
    depths, low = np.arange(len(image)), np.percentile(image[:, ::3, ::3], 10, axis=(1, 2))
    low = np.polyval(np.polyfit(depths, low, 2), depths).astype(np.float32)[:, None, None]
    return (image - low) * np.exp(-light) + low[light.argmax()]


def evened(
    values: np.ndarray,
    offset: np.ndarray,
    inside: np.ndarray | None,
    stats: ImageStatistics,
    *,
    walls: bool,
    dark: bool,
) -> np.ndarray:
    """Bring (C, Z, Y, X) values under even light. ``values + offset`` is 0 for no light.

    Only `walls` fill an image evenly enough to tell smooth light from content. Unless they are
    `dark`, the darkest pixels stand for no light, since a camera adds an offset.
    """
    grey = values.mean(axis=0, dtype=np.float32)
    low, high = stats.of("grey range", lambda: np.percentile(sample(grey, inside), [0.1, 99]))
    if not high > low:
        return values
    black = min(low, -offset.mean()) if dark or not walls else low
    grey = np.maximum(grey - np.float32(black), np.float32(0.02 * (high - low)))
    tiles = tile_light(grey, inside)
    grey = grey if tiles is None else grey * np.exp(-tiles)
    smooth = _smooth_light(grey, inside, dark, stats) if walls else None
    if not (found := [each for each in (tiles, smooth) if each is not None]):
        return values
    blacks = (black + offset.mean() - offset).astype(np.float32)[:, None, None, None]
    return (values - blacks) * np.exp(-sum(found)) + blacks

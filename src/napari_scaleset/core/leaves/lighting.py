"""Evening out vignetting, darker tiles and dimming with depth, for images of walls.

The dark and the bright level are measured in small cells, and a median over neighbouring cells
keeps the step at a tile's edge sharp.
"""

import numpy as np
from scipy import ndimage

from ..objects.planes import resized
from ..survey import Survey

_CELL = 16  # pixels
_ACROSS = 7  # cells that the median covers within a plane
_DARK, _BRIGHT = 0.15, 0.93  # quantiles in a cell
_LEAST = 0.15  # the local range counts as at least this share of the usual one


def _cell_levels(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From every other pixel of cells that divide each plane evenly."""
    counts = [max(1, round(n / _CELL)) for n in image.shape[1:]]
    rows, columns = (
        ((np.arange(8 * count) + 0.5) * n / (8 * count)).astype(int)
        for count, n in zip(counts, image.shape[1:], strict=True)
    )
    cells = image[:, rows][:, :, columns].reshape(len(image), counts[0], 8, counts[1], 8)
    cells = np.sort(cells.swapaxes(2, 3).reshape(len(image), *counts, 64))
    return cells[..., round(63 * _DARK)], cells[..., round(63 * _BRIGHT)]


def evened(image: np.ndarray, inside: np.ndarray | None, survey: Survey) -> np.ndarray:
    """A (Z, Y, X) brightness in which walls stand equally high above the cells everywhere."""
    dark, bright = _cell_levels(image)
    if inside is not None:  # cells that are outside take after the nearest that is not
        known = resized(inside.astype(np.float32), dark.shape) > 0.7
        if known.any():
            near = tuple(ndimage.distance_transform_edt(~known, None, False, True))
            dark, bright = dark[near], bright[near]
    box = (min(3, len(dark)), _ACROSS, _ACROSS)
    base = ndimage.median_filter(dark, box)
    span = ndimage.percentile_filter(bright - dark, 65, box)
    usual = survey.of("wall height", lambda: float(np.percentile(span, 75)))
    if not usual > 0:
        return image
    gain = usual / np.maximum(span, _LEAST * usual)
    return (image - resized(base, image.shape)) * resized(gain, image.shape)

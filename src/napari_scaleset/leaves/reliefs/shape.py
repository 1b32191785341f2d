"""The shape relief takes leaves from a distance map, and says how strongly they part.

The strength of a contour runs from 0 to 1. It rises with a neck in the outline, with a dim line
along the contour, with unequal brightness, and with the size that the two leaves would make.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...method.faces import faces
from ...method.graph import RegionGraph
from ...method.pixels.extents import ball, window
from ...method.pixels.gaussian import smooth
from ...method.pixels.stripes import without_stripes
from ...method.pixels.watershed import watershed
from ..foreground import Foreground
from ..preprocessed import PreprocessedImage
from ..relief import Relief, keep_background

# Smoothing, in object radii.
_OF_DISTANCE, _OF_BRIGHTNESS, _OF_SURROUND = 0.13, 0.06, 0.2
_BRIGHTNESS_IN_RELIEF = 0.2
# Log odds that a contour parts two objects: a constant, and the weight of each cue. A neck is
# measured against the thicker leaf, and a waist against the thinner.
_ODDS = {"constant": -1.9, "neck": 5.5, "waist": 7.0, "dip": 33.0, "unequal": 2.0, "size": 1.0}


@dataclass(frozen=True, eq=False, kw_only=True)
class _Shape(Relief):
    distance: np.ndarray
    brightness: np.ndarray
    dip: np.ndarray  # how far brightness lies below its surround, as a share of the object's

    def find_basins(self, prepared: PreprocessedImage) -> tuple[np.ndarray, int]:
        """Flood the foreground, and add the leaves of a background that is kept."""
        basins = watershed(self.flooded, prepared.foreground.mask, prepared.report)
        return keep_background(*without_stripes(*basins, self.flooded), prepared)

    def sum_contours(
        self, graph: RegionGraph, labels: np.ndarray, prepared: PreprocessedImage
    ) -> np.ndarray:
        strength = _contour_strength(graph, labels, prepared.foreground, self, prepared.steps)
        return graph.contours["area"] * strength


def shape(prepared: PreprocessedImage) -> Relief:
    foreground, steps = prepared.foreground, prepared.steps
    mask, radius = foreground.mask, foreground.radius
    distance = np.zeros(mask.shape, np.float32)
    if not mask.all():
        plane = mask[0] if len(steps) == 2 else mask
        distance[...] = ndimage.distance_transform_edt(plane, steps)
    distance = smooth(distance, _OF_DISTANCE * radius, steps)
    brightness = smooth(foreground.height, _OF_BRIGHTNESS * radius, steps)
    own = ndimage.maximum_filter(brightness, window(0.5 * radius, steps))
    np.maximum(own, 0.3 * foreground.contrast, out=own)
    dip = (smooth(brightness, _OF_SURROUND * radius, steps) - brightness) / own
    relief = -(distance / np.float32(radius) + _BRIGHTNESS_IN_RELIEF * brightness / own)
    measured = np.exp(np.minimum(relief, 1))
    return _Shape(relief, measured, distance=distance, brightness=brightness, dip=dip)


def _contour_strength(
    graph: RegionGraph,
    labels: np.ndarray,
    foreground: Foreground,
    maps: _Shape,
    steps: tuple[float, ...],
) -> np.ndarray:
    """Find the strength of each contour: 0 with the outside, and 1 with a background."""
    size, a, b = len(graph) + 1, graph.contours["a"], graph.contours["b"]
    distance, brightness, dip = (a.reshape(-1) for a in (maps.distance, maps.brightness, maps.dip))
    flat, pixels = labels.reshape(-1).astype(np.int64), np.flatnonzero(foreground.mask)
    peak, core = np.zeros(size, np.float32), distance[pixels] ** 2 + 1e-6
    np.maximum.at(peak, flat[pixels], distance[pixels])
    weight = np.bincount(flat[pixels], core, size)
    level = np.bincount(flat[pixels], core * brightness[pixels], size) / np.maximum(weight, 1e-9)

    p, q = np.concatenate([faces(labels, axis) for axis in range(3)], axis=1)
    both = (flat[p] > 0) & (flat[q] > 0)
    p, q = p[both], q[both]
    keys = b.astype(np.int64) * size + a
    order = np.argsort(keys)
    wanted = np.maximum(flat[p], flat[q]) * size + np.minimum(flat[p], flat[q])
    contour = order[np.searchsorted(keys[order], wanted)]
    saddle = np.zeros(len(keys), np.float32)
    np.maximum.at(saddle, contour, (distance[p] + distance[q]) / 2)
    counts = np.maximum(np.bincount(contour, minlength=len(keys)), 1)

    top, volume = np.maximum(peak[a], peak[b]), np.bincount(flat, minlength=size)
    low = np.minimum(peak[a], peak[b])
    cues = {
        "constant": 1.0,
        "neck": (top - saddle) / (top + 0.1 * foreground.radius),
        "waist": (low - saddle).clip(0) / (low + 0.1 * foreground.radius),
        "dip": np.bincount(contour, (dip[p] + dip[q]) / 2, len(keys)) / counts,
        "unequal": 2 * abs(level[a] - level[b]) / np.maximum(abs(level[a] + level[b]), 1e-9),
        "size": np.log((volume[a] + volume[b]) / ball(foreground.radius, steps)),
    }
    odds = np.asarray(sum(_ODDS[name] * cue for name, cue in cues.items()))
    strength = 1 / (1 + np.exp(-odds.clip(-20, 20)))
    return np.where((weight[a] > 0) & (weight[b] > 0), strength, 1.0) * (a > 0)

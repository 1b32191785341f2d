"""Any grouping of the leaves has columns. Only the first of each kind passes over the pixels."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..images.axes import working_axes
from ..images.image_data import Array
from ..runtime.lazy import lazy
from .contacts import Contacts, leaf_contacts
from .medians import MARGIN, find_darkest, find_medians
from .names import Intensity, outline_columns
from .shapes import PRODUCTS, LeafShapes, leaf_shapes
from .values import LeafValues, as_float, leaf_values
from .windows import Window

_RING_REACH = 4  # widths of a ring, within which bare ground is looked for

# An image to measure: its channels, or what was found in them if they are not kept.
Measured = Sequence[Array] | np.ndarray | LeafValues


class LeafSums:
    """Sums for the labels from 1 to `count`, worked out when first asked for."""

    def __init__(
        self,
        leaves: Array,
        count: int,
        spacing: Sequence[float],
        images: Mapping[str | None, Measured],
        rim: Callable[[], np.ndarray | None] = lambda: None,
        inside: np.ndarray | None = None,
    ) -> None:
        self.leaves, self.count, self.spacing = leaves, count, tuple(spacing)
        self._images, self._rim = images, rim
        self._inside, self._values = inside, dict[str | None, LeafValues]()

    @lazy
    def shapes(self) -> LeafShapes:
        return leaf_shapes(self.leaves, self.count)

    @lazy
    def contacts(self) -> Contacts:
        return leaf_contacts(self.leaves, self.spacing)

    @lazy
    def on_border(self) -> np.ndarray:
        shape = self.leaves.shape
        low, high = (each[:, -len(shape) :] for each in self.shapes[1:])
        found = ((low == 0) | (high == np.subtract(shape, 1)))[:, working_axes(shape)].any(axis=1)
        if (rim := self._rim()) is not None:
            found[self.leaves[rim]] = True
        return found

    def values(self, image: str | None) -> LeafValues:
        if not isinstance(known := self._values.get(image, self._images[image]), LeafValues):
            known = self._values[image] = leaf_values(self.leaves, self.count, known)
        return known

    def read(self, window: Window, image: str | None, channel: int) -> np.ndarray:
        """Read a window of one channel as float64, with NaN outside."""
        channels: Any = self._images[image]
        values = as_float(channels[channel][window])
        if self._inside is not None:
            values[~self._inside[window]] = np.nan
        return values


class Columns:
    """The measurements of some regions. `table` gives each leaf's region, and `labels` the rows.

    Regions that are `rings` end within their cells, so what surrounds them is no background.
    """

    def __init__(
        self,
        sums: LeafSums,
        intensities: Mapping[str, Intensity],
        table: np.ndarray,
        labels: np.ndarray,
        rings: bool = False,
    ) -> None:
        self._sums, self._intensities, self._count = sums, intensities, len(labels)
        self._rings = rings
        numbers = np.zeros(len(table), np.intp)
        numbers[labels] = np.arange(1, len(labels) + 1)
        self._row = numbers[table]  # of each leaf, from 1; 0 for none
        shape = sums.leaves.shape
        self._axes = np.add(working_axes(shape), 3 - len(shape))  # among z, y and x
        self._spacing = np.array((1.0, *sums.spacing)[-3:])
        self._values: dict[tuple[str | None, int], LeafValues] = {}
        self._medians: dict[Intensity, np.ndarray] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self._intensities:
            return self._intensity(*self._intensities[name])
        kind, _, letter = name.rpartition("_")
        if letter in ("z", "y", "x"):
            return self._place(kind, "zyx".index(letter))
        outline, roundness = outline_columns(self._sums.leaves.shape)
        ways: dict[str, Callable[[], np.ndarray]] = {
            "size": lambda: self._size,
            outline: lambda: self._outline,
            roundness: self._roundness,
            "equivalent_diameter": self._diameter,
            "axis_major_length": lambda: self._axis_lengths[:, -1],
            "axis_minor_length": lambda: self._axis_lengths[:, 0],
            "eccentricity": self._eccentricity,
            "on_border": lambda: self._total(self._sums.on_border) > 0,
            "neighbours": self._neighbours,
            "perimeter": lambda: self._around(self._sums.contacts.faces),
        }
        return ways[name]()

    def _total(self, of_leaves: np.ndarray) -> np.ndarray:
        return np.bincount(self._row, of_leaves, self._count + 1)[1:]

    def _intensity(self, statistic: str, image: str | None, channel: int) -> np.ndarray:
        wanted = Intensity(statistic, image, channel)
        if statistic.startswith("corrected"):
            return self.correct(wanted, self._intensity("background", image, channel))
        if statistic in ("median", "background"):
            if wanted not in self._medians:
                self._medians[wanted] = self._find_medians(wanted)
            return self._medians[wanted]
        if (image, channel) not in self._values:
            own = self._sums.values(image).channel(channel)
            self._values[image, channel] = own.grouped(self._row[1:], self._count)
        pixels, total, error, low, high = (each[:, 0] for each in self._values[image, channel])
        some = np.maximum(pixels, 1)
        found = {"mean": total / some, "min": low, "max": high, "sum": total}
        return np.where(pixels > 0, found.get(statistic, np.sqrt(error / some)), np.nan)

    def correct(self, wanted: Intensity, background: np.ndarray) -> np.ndarray:
        """Measure a corrected mean or sum, with this background under each region."""
        total = self._intensity("sum", wanted.image, wanted.channel)
        pixels = self._values[wanted.image, wanted.channel].pixels[:, 0]
        total = total - pixels * background
        return total if wanted.statistic == "corrected_sum" else total / np.maximum(pixels, 1)

    @lazy
    def _boxes(self) -> tuple[Window, np.ndarray, np.ndarray, np.ndarray]:
        """A window around all regions, their (Z, Y, X) boxes in it, and a margin."""
        _, own_low, own_high = self._sums.shapes
        low, high = np.full((self._count + 1, 3), 2**31), np.zeros((self._count + 1, 3), int)
        np.minimum.at(low, self._row, own_low)
        np.maximum.at(high, self._row, own_high + 1)
        low, high = np.minimum(low, high)[1:], high[1:]  # a region may have no pixels
        margin = np.ceil(MARGIN * self._spacing[self._axes].min() / self._spacing - 1e-6).astype(
            int
        )
        if self._rings:
            margin = np.maximum(margin, _RING_REACH * np.median(high - low, axis=0).astype(int))
        start, stop = (low.min(axis=0) - margin).clip(0), high.max(axis=0) + margin
        window = tuple(map(slice, start, stop))[-self._sums.leaves.ndim :]
        return window, low - start, high - start, margin

    def _find_medians(self, wanted: Intensity) -> np.ndarray:
        """Find each region's median, or that of the unlabelled pixels in a box around it."""
        if not self._count:
            return np.empty(0)
        window, low, high, margin = self._boxes
        leaves = np.array(self._sums.leaves[window], np.int32, order="C", ndmin=3)
        if wanted.statistic == "background" and leaves.all():
            return np.full(self._count, np.nan)
        values = self._sums.read(window, wanted.image, wanted.channel).reshape(leaves.shape)
        if wanted.statistic == "median":
            rows = self._row.astype(np.int32)[leaves]
            return find_medians(rows, values, np.arange(1, self._count + 1), low, high)
        if self._rings:
            return find_darkest(values, (low + high) // 2, margin)
        medians = find_medians(leaves, values, np.zeros(self._count), low - margin, high + margin)
        if np.isnan(medians).any() and len(every := values[(leaves == 0) & np.isfinite(values)]):
            medians[np.isnan(medians)] = np.median(every)
        return medians

    @lazy
    def _pixels(self) -> np.ndarray:
        return self._total(self._sums.shapes.sums[:, 0])

    @lazy
    def _size(self) -> np.ndarray:
        return self._pixels * math.prod(self._spacing[self._axes])

    def _diameter(self) -> np.ndarray:
        return (2 * len(self._axes) * self._size / np.pi) ** (1 / len(self._axes))

    def _place(self, kind: str, axis: int) -> np.ndarray:
        sums, low, high = self._sums.shapes
        if kind == "centroid":
            return self._total(sums[:, 1 + axis]) / self._pixels * self._spacing[axis]
        if kind == "bbox_min":
            np.minimum.at(ends := np.full(self._count + 1, np.inf), self._row, low[:, axis])
        else:
            np.maximum.at(ends := np.zeros(self._count + 1), self._row, high[:, axis] + 1)
        return ends[1:].astype(np.int64)

    @lazy
    def _axis_lengths(self) -> np.ndarray:
        """The axes of the ellipse or ellipsoid with the same second moments, rising."""
        sums, axes, n = self._sums.shapes.sums, self._axes, self._pixels
        first = [self._total(sums[:, 1 + axis]) for axis in axes]
        spread = np.zeros((self._count, len(axes), len(axes)))
        for i, j in zip(*np.tril_indices(len(axes)), strict=True):
            central = n * self._total(sums[:, PRODUCTS[axes[i]][axes[j]]]) - first[i] * first[j]
            spread[:, i, j] = central / n**2 * self._spacing[axes[i]] * self._spacing[axes[j]]
        if len(axes) == 3:
            return np.sqrt(20 * np.linalg.eigvalsh(spread).clip(0))
        yy, xx = spread[:, 0, 0], spread[:, 1, 1]  # in closed form, which is far faster
        apart = np.hypot((yy - xx) / 2, spread[:, 1, 0])
        return 4 * np.sqrt((((yy + xx) / 2)[:, None] + apart[:, None] * [-1, 1]).clip(0))

    def _eccentricity(self) -> np.ndarray:
        minor, major = self._axis_lengths[:, 0], self._axis_lengths[:, -1]
        return np.sqrt(1 - np.divide(minor, major, np.ones(self._count), where=major > 0) ** 2)

    @lazy
    def _sides(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The contacts between different regions, and the rows on their two sides."""
        a, b = (self._row[each] for each in self._sums.contacts.pairs.T)
        between = np.flatnonzero(a != b)
        return between, a[between], b[between]

    def _around(self, of_contacts: np.ndarray) -> np.ndarray:
        between, *sides = self._sides
        first, second = (np.bincount(s, of_contacts[between], self._count + 1) for s in sides)
        return (first + second)[1:]

    @lazy
    def _outline(self) -> np.ndarray:
        return self._around(self._sums.contacts.crofton)

    def _roundness(self) -> np.ndarray:
        if len(self._axes) == 2:
            return 4 * np.pi * self._size / self._outline**2
        return np.pi * self._diameter() ** 2 / self._outline

    def _neighbours(self) -> np.ndarray:
        between, a, b = self._sides
        real = (self._sums.contacts.faces[between] > 0) & (a > 0) & (b > 0)
        rows = self._count + 1
        keys = np.unique(np.maximum(a, b)[real] * rows + np.minimum(a, b)[real])
        return np.bincount(np.concatenate(np.divmod(keys, rows)), minlength=rows)[1:]

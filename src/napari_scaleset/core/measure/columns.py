"""Any grouping of the leaves has columns. Only the first of each kind passes over the pixels."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..inputs.image_data import Array
from .contacts import Contacts, leaf_contacts
from .lazy import lazy
from .names import Intensity, outline_columns
from .shapes import PRODUCTS, LeafShapes, leaf_shapes
from .values import LeafValues, leaf_values
from .windows import working_axes

# An image to measure: its channels, or what was found in them if they are not kept.
Measured = Sequence[Array] | np.ndarray | LeafValues


class LeafSums:
    """This works out sums for the labels from 1 to `count` when they are first asked for."""

    def __init__(
        self,
        leaves: Array,
        count: int,
        spacing: Sequence[float],
        images: Mapping[str | None, Measured],
        rim: Callable[[], np.ndarray | None] = lambda: None,
    ) -> None:
        self.leaves, self.count, self.spacing = leaves, count, tuple(spacing)
        self._images, self._rim = dict(images), rim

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
        if not isinstance(known := self._images[image], LeafValues):
            known = self._images[image] = leaf_values(self.leaves, self.count, known)
        return known


class Columns:
    """This measures some regions. `table` gives each leaf's region, and `labels` the rows."""

    def __init__(
        self,
        sums: LeafSums,
        intensities: Mapping[str, Intensity],
        table: np.ndarray,
        labels: np.ndarray,
    ) -> None:
        self._sums, self._intensities, self._count = sums, intensities, len(labels)
        numbers = np.zeros(len(table), np.intp)
        numbers[labels] = np.arange(1, len(labels) + 1)
        self._row = numbers[table]  # of each leaf, from 1; 0 for none
        shape = sums.leaves.shape
        self._axes = np.add(working_axes(shape), 3 - len(shape))  # among z, y and x
        self._spacing = np.array((1.0, *sums.spacing)[-3:])
        self._values: dict[tuple[str | None, int], LeafValues] = {}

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
        if (image, channel) not in self._values:
            own = self._sums.values(image).channel(channel)
            self._values[image, channel] = own.grouped(self._row[1:], self._count)
        pixels, total, error, low, high = (each[:, 0] for each in self._values[image, channel])
        some = np.maximum(pixels, 1)
        found = {"mean": total / some, "min": low, "max": high, "sum": total}
        return np.where(pixels > 0, found.get(statistic, np.sqrt(error / some)), np.nan)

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
        """These are the axes of the ellipse or ellipsoid with the same second moments, rising."""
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
        """These are the contacts between different regions, and the rows on their two sides."""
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

"""Corrections to the cuts of one result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from psygnal import SignalInstance

from ..core.runtime.progress import ProgressCallback
from ..core.tree.subsets import find_whole_nodes, label_nodes, unite_regions
from ..io.steps import EDITED, ERASED, FREE, LOCKED, Step
from . import drawing
from .choices import around, leaves_under
from .drawing import Axes
from .lessons import Change, studied, take
from .pinning import Point, call, leaf_at, pin_leaves, pixel_at, region_at, scale_of
from .regions import Regions


class _Corrected(Protocol):
    @property
    def edits(self) -> "Edits": ...


class Edits:
    """Local corrections that hold at every λ. Get them as ``scale_set.edits``.

    Each edit pins the regions that it makes, and the rest of the image follows λ around them.
    A region is named by a pixel's index and the λ at which it is seen, by default that of the
    first cut. ``cut(edited=True)`` gives the result.

    Examples
    --------
    >>> import napari_scaleset as nss
    >>> from skimage.data import coins
    >>> s = nss.build(coins())
    >>> s.edits.erase((0, 0), s.first_lambda)
    >>> int(s.cut(edited=True)[0, 0])
    0
    >>> s.edits.paint([(0, 0), (0, 9)])
    >>> s.features(edited=True).query("edit == 'edited'")["size"].tolist()
    [10.0]
    """

    def __init__(self, regions: Regions) -> None:
        self._regions, self._history = regions, regions.history

    @property
    def changed(self) -> SignalInstance:
        """Emitted after every edit, undo and redo, and any other change to the cuts or table."""
        return self._history.changed

    def __len__(self) -> int:
        """The number of steps that can be undone."""
        return len(self._history.done)

    @property
    def can_redo(self) -> bool:
        return bool(self._history.undone)

    @property
    def unsaved(self) -> bool:
        """Whether the corrections differ from those that were last saved or loaded."""
        return self._history.done != self._history.saved

    def label_at(self, point: Point, lam: float | None = None) -> int:
        """The label that ``cut(lam, edited=True)`` has at a pixel."""
        regions = self._regions
        leaf = int(regions.leaves[pixel_at(point, regions.sources.shape)])
        return int(regions.lookup(scale_of(regions, lam), edited=True)[leaf])

    def split(self, point: Point, lam: float | None = None) -> None:
        """Split a region into its children, or a joined one into its parts."""
        lam, tree = scale_of(self._regions, lam), self._regions.pins.ground.hierarchy
        _, region = region_at(self._regions, point, lam)
        nodes, _ = find_whole_nodes(tree, region.astype(np.int32))
        if len(nodes) == 1:
            nodes = np.flatnonzero(tree.parents[: nodes[0]] == nodes[0])
        if not len(nodes):
            raise ValueError(
                "This region is a leaf, so it has no parts. Cut it along a line, or build with "
                "less smoothing or a smaller minimum size for finer leaves."
            )
        parts = label_nodes(tree, nodes)
        self._pin("split", [point], lam, parts, EDITED)

    def merge(self, point: Point, lam: float | None = None) -> None:
        """Merge a region into its parent. Locked and erased regions stay out of it."""
        lam, pins = scale_of(self._regions, lam), self._regions.pins
        leaf, region = region_at(self._regions, point, lam)
        tree, table = pins.ground.hierarchy, pins.lookup(lam)
        held = np.isin(pins.states, (LOCKED, ERASED)) & ~region
        nodes, _ = find_whole_nodes(tree, region.astype(np.int32))
        node = int(nodes[tree.parents[nodes] != nodes].max(initial=nodes[0]))
        while tree.parents[node] != node:
            node = int(tree.parents[node])
            under = leaves_under(tree, node)
            # Pinned regions that reach into the parent come along whole.
            under |= np.isin(pins.labels, pins.labels[under & (pins.states > 0)])
            zone = ((under | region) & ~held).astype(np.int32)
            parts = np.where(zone > 0, pins.atoms(lam), table)
            merged = unite_regions(pins.ground.facts.pairs, parts, zone, tree.leaf_volume)
            grown = (merged == merged[leaf]) & (zone > 0)
            if grown.sum() > region.sum():
                self._pin("merge", [point], lam, grown, EDITED)
                return
        raise ValueError("This region has no parent left to merge into. Join it to a neighbour.")

    def join(self, point: Point, other: Point, lam: float | None = None) -> None:
        """Join two regions that touch, wherever they are in the tree."""
        lam = scale_of(self._regions, lam)
        (leaf, first), (_, second) = (region_at(self._regions, p, lam) for p in (point, other))
        a, b = self._regions.facts.pairs.T
        if second[leaf]:
            raise ValueError("Both points are in one region. Pick two different regions.")
        if not ((first[a] & second[b]) | (first[b] & second[a])).any():
            raise ValueError("These regions do not touch. Pick two that share a border.")
        self._pin("join", [point, other], lam, first | second, EDITED)

    def lock(self, point: Point, lam: float | None = None) -> None:
        """Keep a region as it is at every λ. Other regions cannot be painted over it."""
        lam = scale_of(self._regions, lam)
        self._pin("lock", [point], lam, region_at(self._regions, point, lam)[1], LOCKED)

    def erase(self, point: Point, lam: float | None = None) -> None:
        """Send a region to the background, label 0."""
        lam = scale_of(self._regions, lam)
        self._pin("erase", [point], lam, region_at(self._regions, point, lam)[1], ERASED)

    def preview(self, point: Point, lam: float | None = None) -> tuple[Sequence[np.ndarray], int]:
        """The regions that `add` can take at a pixel, and the place of the likeliest.

        They are nested, from small to large, and each is an array of flat pixel indices. They
        are the same at every λ.
        """
        self._regions.require_memory("A preview")
        return around(self._regions, pixel_at(point, self._regions.sources.shape))

    def add(self, point: Point, lam: float | None = None, grow: int = 0) -> None:
        """Take the likeliest object at a pixel, also from the background.

        Without a model of objects, that is the region that lasts longest as λ rises. `grow` takes
        the one so many steps larger, or, if negative, smaller.
        """
        drawing.add(self._regions, point, scale_of(self._regions, lam), grow)

    def cut(self, line: ArrayLike, lam: float | None = None, axes: Axes = None) -> None:
        """Cut the regions that a line of points crosses. A short line is lengthened.

        In a volume the line lies in the plane of two `axes`, and the cut goes straight through
        the third. By default that is the first axis along which the points do not move.
        """
        drawing.cut(self._regions, line, scale_of(self._regions, lam), axes)

    def paint(
        self,
        stroke: ArrayLike,
        lam: float | None = None,
        radius: float = 0.0,
        axes: Axes = None,
        new: bool = False,
    ) -> None:
        """Give pixels to the region in which a stroke starts, or else to a new one.

        Parameters
        ----------
        stroke : array
            A line of points; or a boolean image, whose connected parts become new regions.
        lam : float, optional
        radius : float
            Of the brush, in pixels of the finest axis.
        axes : two ints, optional
            In a volume, the plane that the brush stays in. By default it is a ball.
        new : bool
            Whether to start a new region even within another.
        """
        drawing.paint(self._regions, stroke, scale_of(self._regions, lam), radius, axes, new)

    def rub_out(
        self, stroke: ArrayLike, lam: float | None = None, radius: float = 0.0, axes: Axes = None
    ) -> None:
        """Send pixels to the background, and pin what is left of their regions. See `paint`."""
        drawing.rub_out(self._regions, stroke, scale_of(self._regions, lam), radius, axes)

    def release(self, point: Point, lam: float = 0.0) -> None:
        """Let an edited, locked or erased region follow λ again."""
        leaf, pins = leaf_at(self._regions, point), self._regions.pins
        label = pins.labels[leaf if pins.leader is None else pins.leader[leaf]]
        if not label:
            raise ValueError("This region already follows λ. Pick an edited or locked one.")
        self._pin("release", [point], scale_of(self._regions, lam), pins.labels == label, FREE)

    def clear(self) -> None:
        """Release every region. This too can be undone."""
        if (states := self._regions.pins.states).any():
            self._pin("clear", [], 0.0, states > 0, FREE)

    def undo(self) -> None:
        """Take back the last edit, if there is one."""
        self._history.undo()

    def redo(self) -> None:
        """Repeat the last undone edit, if there is one."""
        self._history.redo()

    def learn(
        self, lam: float | None = None, *, progress: ProgressCallback | None = None
    ) -> Change:
        """Teach the model from these corrections, and find the other objects again with it.

        The corrections stay, and this step can be undone. Returns the numbers of objects that
        were ``added``, ``removed`` and ``changed`` in the cut at `lam`.
        """
        lam = lam if lam is None else scale_of(self._regions, lam)
        return take([self._regions], studied([self._regions], progress), lam)

    def carry_over(self, other: _Corrected) -> int:
        """Repeat the corrections of another result of the same image, pixel for pixel.

        They can be undone one by one. Returns their number. A taught model does not come along:
        build with ``model=other.model`` for that.
        """
        if not isinstance(source := getattr(other, "edits", None), Edits):
            raise ValueError("Pass the ScaleSet that has the corrections; for frames, one frame.")
        regions = self._regions
        done, undone = source._portable(regions.sources.shape)
        if done or undone:
            regions.required_pixels("Carrying corrections over")
            self._history.record(*done, undone=undone)
        return len(done)

    def _portable(self, shape: tuple[int, ...]) -> list[list[Step]]:
        """The done and the undone steps, for another result of this shape."""
        regions = self._regions
        regions.require_memory("Carrying corrections over")
        if regions.sources.shape != shape:
            raise ValueError(
                f"The corrections were made on an image of shape {regions.sources.shape}, and this "
                f"one has shape {shape}. They carry over only to the same image."
            )
        leaves = np.asarray(regions.ground.leaves)
        return [
            [replace(s.by_pixels(leaves), carried=True) for s in steps if s.action != "learn"]
            for steps in (self._history.done, self._history.undone)
        ]

    def _region(self, point: Point, lam: float) -> tuple[int, np.ndarray]:
        return region_at(self._regions, point, lam)

    def _pin(
        self, action: str, points: list[Point], lam: float, groups: np.ndarray, state: int
    ) -> None:
        pin_leaves(self._regions, call(self._regions, action, points, lam), groups, state)

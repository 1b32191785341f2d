"""What a frame shows, as it follows from its base hierarchy and its corrections."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..measurements.labels import make_unique
from ..method.tree.cuts import label_leaves
from ..method.tree.subsets import label_parts, unite_regions
from ..method.tree.tree import Tree, frozen
from .actions.corrections import ERASED, FREE, Correction, PixelCorrection
from .base import BaseHierarchy
from .dividing import divide_leaves
from .sources import Sources

_SCRAP = 0.3  # of what a correction took from a region: a smaller rest is no object of its own


@dataclass(frozen=True, eq=False)
class Corrected:
    """The arrays have one entry for each leaf label of `base`, and one for the outside."""

    base: BaseHierarchy  # with its leaves divided where a correction passes through them
    labels: np.ndarray  # of the pinned regions; 0 for the others
    states: np.ndarray
    owner: np.ndarray | None = None  # the undivided leaf, if any was divided; 0 is background
    leader: np.ndarray | None = None  # the leaf whose label each takes: its own, except for scraps
    unrecorded: np.ndarray = field(default_factory=lambda: np.empty((0, 2), int))  # `_give_ids`
    legacy: bool = False  # see `Correction`

    @cached_property
    def _held(self) -> np.ndarray:
        scraps = False if self.leader is None else self.leader != np.arange(len(self.leader))
        return (self.states > 0) | scraps

    @cached_property
    def holds_any(self) -> bool:
        return bool(self._held.any())

    @cached_property
    def _free_parents(self) -> np.ndarray:
        tree = self.base.hierarchy
        touched = tree.accumulate(self._held[1:])[tree.parents] > 0
        return frozen(np.where(touched, np.arange(tree.n_nodes), tree.parents).astype(np.int32))

    def cut_free(self, lam: float) -> np.ndarray:
        """Cut the tree without the nodes that hold a pinned leaf."""
        tree = self.base.hierarchy
        shown = tree.n_leaves + int(tree.level(lam))
        return label_leaves(self._free_parents, tree.node_labels, shown)[: tree.n_leaves + 1]

    def lookup(self, lam: float) -> np.ndarray:
        """Make the table of a cut. What pinned regions leave of a region stays connected."""
        tree = self.base.hierarchy
        table = tree.lookup(lam)
        if not self.holds_any:
            return table
        zone, pinned = np.where(self._held, 0, table), self.states > 0
        table = unite_regions(self.base.facts.pairs, self.cut_free(lam), zone, tree.leaf_volume)
        own = np.arange(len(table), dtype=np.int32)
        if not self.legacy and len(moved := np.flatnonzero((zone == own) & (table != own))):
            own[table[moved]] = moved  # a region keeps its label for as long as it has that leaf
            table = own[table]
        table[pinned] = self.labels[pinned] * (self.states[pinned] != ERASED)
        return table if self.leader is None else table[self.leader]


class _Marks:
    """Each region of each correction gets a number, its mark. Mark 0 is for what is free."""

    def __init__(self) -> None:
        self.ids, self.states = np.zeros((2, 1), np.int32)
        self.scales = np.full(1, np.nan)  # at which a loose one is judged; see `_find_scraps`

    def add(self, correction: Correction, has_ids: bool, loose: bool = False) -> np.ndarray:
        """Number the regions of a correction, and return the mark of each of its rows."""
        ids, states = correction.rows[:, 1], correction.rows[:, 2]
        ids, first, region = np.unique(ids, return_index=True, return_inverse=True)
        marks = (len(self.ids) + region) * (states != FREE)
        self.ids = np.append(self.ids, ids * has_ids)
        self.states = np.append(self.states, states[first].astype(np.int32))
        scale = correction.call.relative if loose else np.nan
        self.scales = np.append(self.scales, np.full(len(ids), scale))
        return marks.astype(np.int32)


def apply_corrections(
    base: BaseHierarchy,
    corrections: Sequence[tuple[Correction, bool]],
    sources: Sources,
    highest_id: int,
    seeds: np.ndarray | None = None,
) -> Corrected:
    """Apply corrections in their order. Those by leaves come before those by pixels.

    Each comes with whether it is *loose*: not drawn to fit these leaves, so that it may leave
    scraps of an object beside it. Ids up to `highest_id` are taken.

    If the objects were grown, a scrap is
    any rest that holds none of the flat indices of their `seeds`.
    """
    marks, table = _Marks(), np.zeros(base.hierarchy.n_leaves + 1, np.int32)
    if not corrections:
        return Corrected(base, table, table)
    drawn = [(each, loose) for each, loose in corrections if isinstance(each, PixelCorrection)]
    for correction, _ in corrections[: len(corrections) - len(drawn)]:
        table[correction.rows[:, 0]] = marks.add(correction, not (correction.legacy and drawn))
    owner = claims = None
    if drawn:
        image, ages, claims = _draw(table[np.asarray(base.leaves)].reshape(-1), drawn, marks)
        base, owner, table = divide_leaves(base, image, ages, sources)
    labels = label_parts(base.hierarchy, base.facts.pairs, table)
    anchors = np.concatenate([np.empty((0, 3), int), *(each.anchors for each, _ in drawn)])
    highest_id = max(highest_id, marks.ids.max(), anchors[:, 1].max(initial=0))
    ids, unrecorded = _give_ids(base, labels, marks.ids[table], anchors, highest_id)
    legacy = any(each.legacy for each, _ in corrections)
    corrected = Corrected(
        replace(base, ids=ids), labels, marks.states[table], owner, None, unrecorded, legacy
    )
    if claims is None or not (scraps := _find_scraps(corrected, claims, marks.scales, seeds)).any():
        return corrected
    return replace(corrected, leader=_find_leaders(corrected, scraps, sources))


def _draw(
    image: np.ndarray, drawn: Sequence[tuple[PixelCorrection, bool]], marks: _Marks
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find each pixel's mark, the first correction that took it, and the mark that claims it.

    A loose region claims its pixels if it takes any that were free. The claim lasts until they are
    released, so that locking or cutting the region does not bring back its scraps.
    """
    ages, claims = np.zeros((2, len(image)), np.int32)
    for number, (correction, loose) in enumerate(drawn, 1):
        at = correction.list_pixels()
        own = np.repeat(marks.add(correction, not correction.legacy, loose), correction.rows[:, 3])
        claiming = (own == 0) | correction.legacy
        if loose:
            claiming |= np.isin(own, own[image[at] == 0])
        claims[at[claiming]] = own[claiming] * loose
        image[at], ages[at[ages[at] == 0]] = own, number
    return image, ages, claims


def _give_ids(
    base: BaseHierarchy, labels: np.ndarray, wanted: np.ndarray, anchors: np.ndarray, highest: int
) -> tuple[np.ndarray, np.ndarray]:
    """Give each leaf its id, and list the leaves that may show one which nothing has recorded.

    A pinned region has the id that it `wanted`, and any other leaf with that id gives way. An
    anchored leaf has its anchor's id, and any that is left without gets one above `highest`. Those
    are listed with the ids that they have in the base hierarchy.
    """
    own, volume = np.arange(len(labels), dtype=np.int32), base.hierarchy.leaf_volume
    ids, leading = np.array(base.identify(own)), np.flatnonzero((labels == own) & (wanted > 0))
    highest, plain = max(highest, ids.max()), base.identify(own)
    leading = leading[np.argsort(-np.bincount(labels[1:], volume)[leading], kind="stable")]
    leading = leading[np.unique(wanted[leading], return_index=True)[1]]
    ids[np.isin(ids, wanted[leading])] = 0
    ids[leading] = wanted[leading]
    if len(anchors):
        leaves = np.ravel(base.leaves)[anchors[:, 0]]
        same = (leaves > 0) & (plain[leaves] == anchors[:, 2]) & ~np.isin(leaves, leading)
        rows = np.flatnonzero(same & ~np.isin(anchors[:, 1], ids))
        ids[leaves[rows[::-1]]] = anchors[rows[::-1], 1]  # the oldest counts
    unrecorded = np.flatnonzero((ids == 0) & ((labels == 0) | (labels == own)))[1:]
    if len(anchors) or not ids[1:].all():
        ids = make_unique(ids[1:], volume, highest)
    return ids, np.stack([unrecorded, plain[unrecorded]], axis=1)


def _find_scraps(
    corrected: Corrected, claims: np.ndarray, scales: np.ndarray, seeds: np.ndarray | None
) -> np.ndarray:
    """Label each small rest of a region that one claim mostly took, and give other leaves 0.

    `scales` has, for each mark, the scale of the regions that it took from, over the first λ.
    """
    base, count = corrected.base, len(corrected.labels)
    tree, leaves, scraps = base.hierarchy, np.ravel(base.leaves), np.zeros(count, np.int32)
    if not claims.any():
        return scraps
    leaf, mark, shared, _ = Tree.flat(count - 1).overlaps(leaves, Tree.flat(len(scales)), claims)
    pixels, scale_of = np.bincount(leaves, minlength=count), scales[mark + 1]
    for scale in np.unique(scale_of):
        zone, rows = tree.lookup(scale * base.first_lambda), scale_of == scale
        keys = zone[leaf[rows] + 1].astype(np.int64) * len(scales) + mark[rows]
        keys, pair = np.unique(keys, return_inverse=True)
        np.maximum.at(
            taken := np.zeros(count), keys // len(scales), np.bincount(pair, shared[rows])
        )
        free = (corrected.states == FREE) & (taken[zone] > 0) & (scraps == 0)
        own = np.arange(count, dtype=np.int32)
        rest = unite_regions(base.facts.pairs, own, zone * free, tree.leaf_volume)
        small = free & (np.bincount(rest, pixels)[rest] < _SCRAP * taken[zone])
        if seeds is not None:
            small = free & ~np.isin(rest, rest[leaves[seeds]])
        scraps[small] = rest[small]
    return scraps


def _find_leaders(corrected: Corrected, scraps: np.ndarray, sources: Sources) -> np.ndarray:
    """Send the scraps to the background, or if there is none to the free leaf that they touch most.

    A scrap between pinned regions stays a region, because those keep just the pixels they have.
    """
    leaves, own = np.asarray(corrected.base.leaves), np.arange(len(scraps))
    empty = (leaves if corrected.owner is None else corrected.owner[leaves]) == 0
    if (empty if sources.inside is None else empty & sources.inside).any():
        return np.where(scraps > 0, 0, own)
    _, pairs, area, _ = corrected.base.facts
    scrap, other = np.concatenate([pairs, pairs[:, ::-1]]).T
    pinned = corrected.states[other] != FREE
    rows = (scraps[scrap] > 0) & (scraps[other] == 0) & (other > 0) & (corrected.legacy | ~pinned)
    rows = np.flatnonzero(rows)
    rows = rows[np.lexsort((-area[rows % len(area)], pinned[rows]))]
    found, best = np.unique(scraps[scrap[rows]], return_index=True)
    hosts = np.zeros(len(scraps), np.intp)
    hosts[found] = other[rows[best]]
    return np.where(hosts[scraps] > 0, hosts[scraps], own)

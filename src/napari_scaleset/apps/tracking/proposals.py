"""A frame proposes objects to the tracker: nodes of its tree, less what the user has settled."""

import numpy as np

from ...leaves.candidates import THRESHOLD, Candidates, least_confidence
from ...measurements.columns import Columns, LeafSums
from ...measurements.labels import dense_labels
from ...method.pixels.paint import paint
from ...method.tree.tree import Tree
from ...result.filters import passing
from ...result.frame import FrameState
from .solver.objects import Proposals

_LEAST_SCORE = 0.02
# Gains are in broken tracks. A missed object is worse than a false one, so doubt costs less.
_GAIN_ABOVE, _GAIN_BELOW = 2.0, 0.4  # for each unit of probability from the threshold
_GAIN_OF_COVER = 2.0  # for the pixels of an object that its frame picked, however they are parted
_SPECK = 0.3  # of the usual size; the pixels of a smaller object count for less
_OTHER_SCALE, _GAIN_AT_OTHER_SCALE = 2.0, -0.5  # regions within this factor of λ may stand in
_OF_THE_TREE = ("confidence", "appears", "vanishes")  # columns that pixels do not give


def propose(frame: FrameState, lam: float) -> Proposals:
    """List the ways in which a frame may be read, around its cut at `lam`."""
    frame.require_memory("Tracking")
    found, sensitivity = frame.candidates, frame.sensitivity
    doubted = found is not None and not found.keep_all and found.reach is None
    if found and doubted and sensitivity is not None and _is_first_cut(frame, lam):
        proposals = _propose_candidates(found, frame.sources.shape, sensitivity)
    else:
        proposals = _propose_scales(frame, lam)
    if frame.filters:
        proposals = _apply_filters(proposals, frame, lam)
    return _apply_corrections(proposals, frame, lam) if frame.corrected.holds_any else proposals


def _is_first_cut(frame: FrameState, lam: float) -> bool:
    return bool(frame.hierarchy.level(lam) == frame.hierarchy.level(frame.base.first_lambda))


def _propose_candidates(found: Candidates, shape: tuple[int, ...], sensitivity: float) -> Proposals:
    tree, least = found.tree, least_confidence(sensitivity)
    picked, none = np.zeros((2, tree.n_nodes), bool)
    picked[found.objects[found.confidence >= least]] = True
    # As if the sensitivity had moved the scores, and left the threshold.
    score = np.interp(found.scores, [0, least, 1], [0, THRESHOLD, 1])
    gain = (score - THRESHOLD) * np.where(score > THRESHOLD, _GAIN_ABOVE, _GAIN_BELOW)
    if picked.any():
        pixels, owner = tree.count_pixels(found.leaves), tree.find_highest(picked)[: tree.n_leaves]
        whole = np.maximum(pixels[owner], _SPECK * np.median(pixels[picked]))
        gain += _GAIN_OF_COVER * tree.accumulate(pixels[: tree.n_leaves] / whole * (owner >= 0))
    gain[(score < _LEAST_SCORE) & ~picked] = np.nan
    return Proposals(tree, found.leaves.reshape(shape), gain, picked, none, found.scores)


def _propose_scales(frame: FrameState, lam: float) -> Proposals:
    """Propose the nodes near a cut. All pixels stay, as these trees tell no objects from none."""
    tree = frame.hierarchy
    appears, vanishes = tree.scales, np.where(tree.is_root, np.inf, tree.scales[tree.parents])
    picked = (appears <= lam) & ((lam < vanishes) | tree.is_root)
    near = (appears <= lam * _OTHER_SCALE) & (lam / _OTHER_SCALE < vanishes)
    gain = np.where(picked, 0.0, np.where(near, _GAIN_AT_OTHER_SCALE, np.nan))
    finest = near & (appears <= lam / _OTHER_SCALE)
    required = finest if np.isfinite(lam) else picked
    if (scores := frame.base.facts.confidence) is not None:
        scores = tree.accumulate(scores * tree.leaf_volume) / tree.node_volumes
    return Proposals(tree, np.asarray(frame.base.leaves), gain, picked, required, scores)


def _rule_out(proposals: Proposals, nodes: np.ndarray) -> Proposals:
    """Take nodes out. The parts of a picked one need no longer be covered."""
    tree = proposals.tree
    under_picked = tree.find_highest(proposals.picked & nodes) >= 0
    return proposals._replace(
        gain=np.where(nodes, np.nan, proposals.gain),
        picked=proposals.picked & ~nodes,
        required=proposals.required & ~nodes & ~under_picked,
    )


def _apply_filters(proposals: Proposals, frame: FrameState, lam: float) -> Proposals:
    """Rule out the regions that the filters drop, and the other nodes that would not pass them."""
    tree, sources = proposals.tree, frame.sources
    shown = frame.lookup(lam, False, filtered=False), frame.lookup(lam, False)
    failed = _find_touched(proposals, np.asarray(frame.painted(shown[0] - shown[1])) > 0)
    filters = {name: each for name, each in frame.filters.items() if name not in _OF_THE_TREE}
    left = ~np.isnan(proposals.gain) & ~proposals.picked & ~failed
    if len(filters) < len(frame.filters):  # only the cut's own regions can be tested
        return _rule_out(proposals, failed | left)
    sums = LeafSums(proposals.leaves, tree.n_leaves, sources.spacing, sources.images, sources.rim)
    while left.any():  # the nodes that are measured together must not overlap
        highest = tree.find_highest(left)[: tree.n_leaves]
        nodes, firsts, place = np.unique(highest, return_index=True, return_inverse=True)
        table = np.append(0, np.where(highest >= 0, firsts[place] + 1, 0))
        nodes, labels = nodes[nodes >= 0], firsts[nodes >= 0] + 1
        measured = Columns(sums, sources.intensities, table, labels)
        columns = {"label": labels} | {name: measured[name] for name in filters}
        failed[nodes] = ~passing(filters, columns)
        left[nodes] = False
    return _rule_out(proposals, failed)


def _find_touched(proposals: Proposals, pixels: np.ndarray) -> np.ndarray:
    """Mark the nodes that hold any pixel of a mask."""
    hits = np.bincount(proposals.leaves[pixels], minlength=proposals.tree.n_leaves + 1)[1:]
    return proposals.tree.accumulate(hits) > 0


def _apply_corrections(proposals: Proposals, frame: FrameState, lam: float) -> Proposals:
    """Make certain objects of the corrected regions, and of what they left of their neighbours."""
    tree, leaves = proposals.tree, proposals.leaves
    held = np.asarray(frame.painted(frame.corrected.states)) > 0
    touched = proposals.picked & _find_touched(proposals, held)
    held |= np.append(False, tree.find_highest(touched)[: tree.n_leaves] >= 0)[leaves]
    shown = np.asarray(frame.painted(frame.lookup(lam, True)))
    settled, ids = dense_labels(np.where(np.isin(shown, np.unique(shown[held])), shown, 0))
    rest = _rule_out(proposals, _find_touched(proposals, held | (settled > 0)))
    count, extra = tree.n_leaves, len(ids) - 1

    def insert(values: np.ndarray, new: object) -> np.ndarray:
        return np.insert(values, count, np.broadcast_to(new, extra))  # type: ignore[call-overload]

    parents = insert(tree.parents + extra * (tree.parents >= count), count + np.arange(extra))
    return Proposals(
        Tree(parents, count + extra),
        np.where(settled > 0, settled + np.int32(count), leaves),
        insert(rest.gain, 1.0),
        insert(rest.picked, True),
        insert(rest.required, True),
        None if rest.scores is None else insert(rest.scores, 1.0),
    )


def paint_nodes(proposals: Proposals, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Draw disjoint nodes with these int32 values, on a background of 0."""
    tree, of_node = proposals.tree, np.zeros(proposals.tree.n_nodes + 1, np.int32)
    of_node[nodes] = values
    table = np.append(np.int32(0), of_node[tree.find_highest(of_node[:-1] > 0)[: tree.n_leaves]])
    return paint(table, proposals.leaves)

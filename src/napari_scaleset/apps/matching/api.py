"""The function `match`, which pairs the regions of two results of one scene."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...images.axes import working_axes
from ...io.units import ome_name, ratio
from ...measurements.labels import LabelsLike, dense_labels
from ...method.tree.tree import Tree
from ...result.result import Result, film_of
from ...result.scaleset import ScaleSet
from .pairing import Cut, pair_regions
from .registration import CLEAR_LEAD, MatchedImage, find_overlap, find_shift

_LEAST_PAIRS = 3  # that must bear out a shift whose lead is not clear
_NOTHING = (
    "These images share nothing that could be matched: no one shift fits them clearly better than "
    "any other. They must show part of one scene, at one magnification and angle, with a pattern "
    "that does not repeat."
)


@dataclass(frozen=True, eq=False)
class Match:
    """What two images have in common. `match` makes one.

    Attributes
    ----------
    shift : tuple of float
        How far the scene moved, in pixels: a point ``p`` of `a` lies at ``p + shift`` in `b`.
    pairs : pandas.DataFrame
        A row for each pair: the region ``label_a`` of ``a.cut(lam_a)``, the region ``label_b`` of
        ``b.cut(lam_b)``, and their ``iou`` where the images overlap.

    Examples
    --------
    >>> from skimage.data import coins
    >>> list(nss.match(nss.build(coins()[20:]), nss.build(coins())).pairs)
    ['label_a', 'label_b', 'iou', 'lam_a', 'lam_b']
    """

    shift: tuple[float, ...]
    pairs: pd.DataFrame


class _Side(NamedTuple):
    cut: Cut
    view: MatchedImage
    labels: np.ndarray  # of each node
    scales: np.ndarray  # a λ at which each node is a region


def match(
    a: ScaleSet | LabelsLike,
    b: ScaleSet | LabelsLike,
    *,
    lam_a: float | None = None,
    lam_b: float | None = None,
) -> Match:
    """Find the shift between two results of one scene, and pair their regions.

    Each region of either cut is paired with the node of the other tree that fits it, at whatever
    scale that lies. Raises a ValueError if the images share nothing.

    Parameters
    ----------
    a, b : ScaleSet or array
        Results of any preset, or label images. They may differ in shape and in stain.
    lam_a, lam_b : float, optional
        The scales of the cuts; by default the first cuts.

    Examples
    --------
    >>> from skimage.data import coins
    >>> match(nss.build(coins()[20:, :300]), nss.build(coins()[:250, 45:])).shift
    (20.0, -45.0)
    """
    sides = _read(a, lam_a, "a"), _read(b, lam_b, "b")
    shapes = [side.cut.leaves.shape for side in sides]
    if len(shapes[0]) != len(shapes[1]):
        raise ValueError(f"The shapes {shapes[0]} and {shapes[1]} must both be 2D or both be 3D.")
    if isinstance(a, Result) and isinstance(b, Result) and ome_name(a.unit) and ome_name(b.unit):
        axes, steps = working_axes(a.shape), np.multiply(a.spacing, ratio(a.unit, b.unit))
        if not np.allclose(steps[axes], np.take(b.spacing, axes), rtol=0.02, atol=0):
            raise ValueError(
                f"The pixels measure {a.spacing} {a.unit} in a and {b.spacing} {b.unit} in b. "
                "Resample one image to the other's pixel size first."
            )
    if (found := find_shift(sides[0].view, sides[1].view)) is None:
        raise ValueError(_NOTHING)
    shift, lead = found
    windows = find_overlap(shapes[0], shapes[1], shift.tolist())
    cuts = (s.cut._replace(leaves=s.cut.leaves[w]) for s, w in zip(sides, windows, strict=True))
    first, second, iou = pair_regions(*cuts)
    if lead < CLEAR_LEAD and len(iou) < _LEAST_PAIRS:
        raise ValueError(_NOTHING)
    table = pd.DataFrame(
        {"label_a": sides[0].labels[first], "label_b": sides[1].labels[second], "iou": iou}
        | {"lam_a": sides[0].scales[first], "lam_b": sides[1].scales[second]}
    )
    return Match(
        tuple((shift.round(1) + 0).tolist()), table.sort_values("label_a", ignore_index=True)
    )


def _read(result: ScaleSet | LabelsLike, lam: float | None, name: str) -> _Side:
    if not isinstance(result, Result):
        leaves, ids = dense_labels(result, name)
        if leaves.ndim not in (2, 3) or not leaves.size:
            raise ValueError(f"{name} must be a result, or labels with 2 or 3 axes.")
        cut = Cut(Tree.flat(len(ids) - 1), leaves, np.arange(len(ids) - 1))
        return _Side(cut, MatchedImage(leaves, None), ids[1:], np.zeros(len(ids) - 1))
    if result.axes:
        raise ValueError(f"{name} is a film. Pass one frame, such as {name}[0], or use track.")
    frame = film_of(result).first
    frame.require_memory("match")
    tree, lam, base = frame.hierarchy, frame.resolve(lam), frame.base
    labels, table = base.identify(tree.node_labels), frame.lookup(lam, False)
    in_cut = (tree.scales <= lam) & (tree.is_root | (lam < tree.scales[tree.parents]))
    cut = Cut(tree, np.asarray(base.leaves), np.flatnonzero(in_cut & np.isin(labels, table)))
    image = None
    if frame.pixels is not None:
        channels = np.nan_to_num(frame.pixels.data.astype(np.float32), posinf=0, neginf=0)
        image = np.sum([each / (each.std() or 1) for each in channels], axis=0)
    view = MatchedImage(np.asarray(frame.painted(table)), image)
    return _Side(cut, view, labels, np.where(in_cut, lam, tree.scales))

"""Cells that are grown from seeds are candidates whose pixels join as the sensitivity rises."""

import numpy as np

from ...leaves.candidates import Candidates, make_tone
from ...leaves.notes import seed_notes
from ...leaves.preprocessed import PreprocessedImage
from ...measurements.labels import dense_labels
from ...method.pixels.extents import ball
from ...method.tree.tree import Tree
from ...runtime.messages import word
from ..nuclei.detector.maps import DIAMETER
from ..nuclei.detector.model import load_shipped
from ..nuclei.preprocess import predict
from .growing import CellMaps, grow_cells

_NO_STAIN = word(
    "No stain or outline shows around the seeds, so the cells were grown by a seed's radius. ",
    ("Pass channels", "Tick the channels"),
    " to choose the stain, or ",
    ("distance", 'type a "Growth distance"'),
    " to say how far they reach.",
)


def grow_candidates(prepared: PreprocessedImage, seeds: np.ndarray) -> Candidates:
    """Grow a cell with the label of each of the (Z, Y, X) `seeds`; negative ones only compete."""
    picture, settings, steps = prepared.picture, prepared.settings, prepared.steps
    inside, grid, stained = picture.inside, seeds.shape, None
    if isinstance(settings.background, float):
        stained = prepared.thresholded(bool(settings.invert))
    within = seeds if inside is None else seeds * inside
    dense, ids = dense_labels(within.clip(0))
    count = len(ids) - 1
    dense[within < 0] = count + np.unique(within[within < 0], return_inverse=True)[1] + 1
    prepared.cautions.extend(seed_notes(seeds.clip(0), ids))
    own, image = grid[-len(steps) :], prepared.brightness()

    def map_cells() -> CellMaps:
        maps = predict(prepared, prepared.model or load_shipped())
        foreground, boundary = maps.foreground.reshape(own), maps.boundary.reshape(own)
        return CellMaps(foreground, boundary, prepared.stats[DIAMETER])

    zones, reach, blind = grow_cells(
        image.reshape(own),
        dense.reshape(own),
        None if inside is None else inside.reshape(own),
        steps,
        map_cells,
        stain=settings.stain,
        distance=None if settings.distance is None else settings.distance / min(picture.steps),
        sigma=settings.sigma,
        foreground=None if stained is None else stained.reshape(own),
        progress=prepared.report,
    )
    if blind:
        prepared.cautions.append(_NO_STAIN)
    reach = np.where(zones > count, Candidates.FULL_REACH + 1, reach).reshape(grid)
    typical = np.count_nonzero(reach <= Candidates.FULL_REACH / 2) / max(count, 1)
    return Candidates(
        leaves=zones.reshape(grid) * (reach <= Candidates.FULL_REACH),
        tree=Tree.flat(count),
        scores=np.ones(count, np.float32),
        objects=np.arange(count, dtype=np.int32),
        keep_all=True,
        tone=make_tone(image),
        typical_size=max(typical, ball(2.0, steps)),
        ids=ids[1:].astype(np.int32),
        reach=reach,
    )

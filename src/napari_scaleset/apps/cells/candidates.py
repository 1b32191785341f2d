"""Cells that are grown from seeds are candidates whose pixels join as the sensitivity rises."""

import numpy as np

from ...leaves.candidates import Candidates
from ...leaves.notes import seed_notes
from ...leaves.preprocessed import PreprocessedImage
from ...measure.labels import dense_labels
from ...method.pixels.extents import ball
from ...method.tree.tree import Tree
from .growing import grow_cells

_NO_STAIN = (
    "No stain shows around the seeds, so the cells were grown by a seed's radius. Pass channels "
    "to choose the stain, or distance to say how far they reach."
)


def grow_candidates(prepared: PreprocessedImage, seeds: np.ndarray) -> tuple[Candidates, list[str]]:
    """Grow a cell with the label of each of the (Z, Y, X) `seeds`, and give any notes too."""
    picture, settings, steps = prepared.picture, prepared.settings, prepared.steps
    inside, grid, stained = picture.inside, seeds.shape, None
    if isinstance(settings.background, float):
        stained = prepared.thresholded(bool(settings.invert))
    dense, ids = dense_labels(seeds if inside is None else seeds * inside)
    notes = seed_notes(seeds, ids)
    own, image = grid[-len(steps) :], prepared.brightness()
    zones, reach, stain = grow_cells(
        image.reshape(own),
        dense.reshape(own),
        None if inside is None else inside.reshape(own),
        steps,
        stain=settings.stain,
        distance=None if settings.distance is None else settings.distance / min(picture.steps),
        sigma=settings.sigma,
        foreground=None if stained is None else stained.reshape(own),
        progress=prepared.report,
    )
    if stain == "none" and settings.stain == "auto" and settings.distance is None:
        notes.append(_NO_STAIN)
    count, reach = len(ids) - 1, reach.reshape(grid)
    typical = np.count_nonzero(reach <= Candidates.FULL_REACH / 2) / max(count, 1)
    found = Candidates(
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
    return found, notes


def make_tone(image: np.ndarray) -> np.ndarray:
    """Make the uint8 copy of an image on which Add looks for an object that is no candidate."""
    low, high = np.percentile(image.reshape(-1)[:: image.size // 60_000 | 1], [1, 99.9])
    return (np.sqrt(((image - low) / ((high - low) or 1)).clip(0, 1)) * 255).astype(np.uint8)

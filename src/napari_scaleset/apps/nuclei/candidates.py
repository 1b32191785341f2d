"""The detector's seam: a scene goes in, and its scored candidates come out."""

import numpy as np
from scipy import ndimage

from ...leaves.candidates import THRESHOLD, Boundaries, Candidates, choose_objects
from ...leaves.foreground import typical_radius
from ...leaves.preprocessed import PreprocessedImage
from ...method.pixels.extents import ball
from ...method.pixels.pieces import connected_pieces
from ...method.settings import name_option
from ...runtime.messages import word
from .detector.config import Config
from .detector.mapping import find_polarity
from .detector.maps import DIAMETER, Maps, resize, scale_shape
from .detector.model import Model, load_shipped
from .detector.rating import Rated, expect_f1, rate_candidates
from .preprocess import VIEW, predict

_WIDEST_OUTLINE = 160  # pixels; a wider mask is an area to search, whatever it follows
_MANY_OUTLINES = 8
_KEPT = word(
    "The mask's outlines were kept. To search within it, give the smaller objects' ",
    name_option("object_size"),
    ".",
)
_LEAST_F1 = 0.8  # that the model must expect; on kinds that it does not know it expects too much
_LARGEST = 1 / 3  # of the image: a wide object that covers more may be the tissue
_DOUBTFUL = word(
    "The objects in this image are doubtful as a whole, so check them by eye. If they are wrong, ",
    (
        "correct some and teach the model with edits.learn()",
        'correct some and press "Learn from my corrections"',
    ),
    ", or give their size or channel. Whole cells come out better from seeds.",
)
_ONE_OBJECT = word(
    "One object fills much of the image, which is doubtful. If it is tissue that holds smaller "
    "objects, give their ",
    name_option("object_size"),
    ", or teach the model.",
)


def _is_tight(prepared: PreprocessedImage) -> bool:
    """Tell whether a mask outlines the objects themselves, and not an area to search."""
    image = prepared.picture
    if not image.masked or image.searched or (mask := image.inside) is None:
        return False
    width, size = 2 * typical_radius(mask, prepared.steps), prepared.settings.object_size
    if prepared.picture.foreground is not None or width > (2 * size if size else _WIDEST_OUTLINE):
        return False
    return prepared.picture.mask_on_edges or ndimage.label(mask)[1] >= _MANY_OUTLINES


def rate_image(prepared: PreprocessedImage, model: Model) -> tuple[Maps, Rated, bool]:
    """Return the maps, their rated candidates, and whether the user gave the objects' outlines."""
    image, settings, stats = prepared.picture, prepared.settings, prepared.stats
    inside, leaves, outlines = image.inside, None, None
    threshold = isinstance(settings.background, float)
    if image.initial is not None:
        leaves, _ = connected_pieces(image.initial * (True if inside is None else inside))
    elif not threshold and stats.of("tight mask", lambda: _is_tight(prepared)):
        outlines = inside
        prepared.remarks.append(_KEPT)
    maps = predict(prepared, model, outlines)
    if threshold and leaves is None:
        dark = stats.of(
            "dark", lambda: find_polarity(prepared.brightness(), maps.foreground)[0] < 0
        )
        inside = prepared.thresholded(dark if settings.invert is None else settings.invert)
    outlined = threshold or leaves is not None or outlines is not None
    rated = rate_candidates(
        model,
        maps,
        prepared.steps,
        inside=inside,
        level=None if outlined else settings.background_level,
        leaves=leaves,
        only_bright=settings.invert is not None and not outlined,
    )
    return maps, rated, outlined


def _reduce_tone(prepared: PreprocessedImage, maps: Maps) -> np.ndarray:
    """Return a small uint8 copy of the image, on which Add finds what the detector missed."""
    tone = maps.tone if maps.tone.any() else prepared.brightness()
    tone = tone if tone is maps.tone else 2 * (tone - tone.min()) / (np.ptp(tone) or 1)
    sides = (1, *scale_shape(tone.shape[-len(prepared.steps) :], prepared.steps, maps.scale))[-3:]
    small = resize(tone, np.minimum(sides, tone.shape).tolist())
    return (small * 48 + 48).clip(0, 255).astype(np.uint8)


def _name_channel(prepared: PreprocessedImage) -> None:
    if VIEW in prepared.stats and (place := prepared.stats[VIEW].channel) is not None:
        names, chosen = prepared.picture.channel_names, prepared.settings.channels
        name = repr(names[place]) if names else chosen[place] if chosen else place
        prepared.remarks.append(
            word(
                f"Objects were found in channel {name}. ",
                ("Pass", "Tick the"),
                " channels to choose.",
            )
        )


def _note_doubts(prepared: PreprocessedImage, scores: np.ndarray, sizes: np.ndarray) -> None:
    """Tell the user if the disjoint nodes with these scores and sizes are likely to be wrong."""
    if expect_f1(scores, THRESHOLD) < _LEAST_F1:
        prepared.remarks.append(_DOUBTFUL)
    whole = prepared.picture.values[0][prepared.window].size
    most = max(_LARGEST * whole, ball(Config.widest / 2, prepared.steps))
    if prepared.settings.object_size is None and (sizes[scores >= THRESHOLD] > most).any():
        prepared.cautions.append(_ONE_OBJECT)


def find_candidates(prepared: PreprocessedImage) -> Candidates:
    """Find the image's candidate objects, under its taught model or else the shipped one."""
    model, given = prepared.model or load_shipped(), prepared.picture.initial is not None
    maps, (leaves, tree, pairs, strength, _, scores), outlined = rate_image(prepared, model)
    if given:
        objects = np.arange(tree.n_leaves, dtype=np.int32)
    elif outlined:
        objects = tree.optimal_cut(scores * tree.count_pixels(leaves))
    else:
        objects = choose_objects(tree, scores)
        nodes = np.unique(objects)
        _note_doubts(prepared, scores[nodes], tree.count_pixels(leaves)[nodes])
    _name_channel(prepared)
    return Candidates(
        leaves,
        tree,
        scores,
        objects,
        keep_all=outlined,
        boundaries=Boundaries(pairs, strength),
        tone=None if given else _reduce_tone(prepared, maps),
        typical_size=min(ball(prepared.stats[DIAMETER] / 2, prepared.steps), leaves.size),
    )

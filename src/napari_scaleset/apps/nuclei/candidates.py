"""This is the detector's seam: a scene goes in, and its scored candidates come out."""

import numpy as np
from scipy import ndimage

from ...leaves.candidates import THRESHOLD, Boundaries, Candidates, choose_objects
from ...leaves.foreground import typical_radius
from ...leaves.preprocessed import Scene
from ...method.pixels.extents import ball
from ...method.pixels.pieces import connected_pieces
from .detector.mapping import find_polarity
from .detector.maps import DIAMETER, Maps, resize, scale_shape
from .detector.model import Model, load_shipped, read_config
from .detector.rating import Rated, expect_f1, rate_candidates
from .preprocess import VIEW, map_scene

_WIDEST_OUTLINE = 160  # pixels; a wider mask is an area to search, whatever it follows
_MANY_OUTLINES = 8
_KEPT = "The mask's outlines were kept. To search within it, pass the smaller objects' object_size."
_DOUBTFUL = (
    "The objects in this image are doubtful as a whole: the model expects an F1 of only {:.2f}. "
    "Check them by eye. If they are wrong, give object_size or channels, or teach the model."
)


def _is_tight(scene: Scene) -> bool:
    """Tell whether a mask outlines the objects themselves, and not an area to search."""
    if not scene.picture.masked or (mask := scene.picture.inside) is None:
        return False
    width, size = 2 * typical_radius(mask, scene.steps), scene.settings.object_size
    if scene.picture.foreground is not None or width > (2 * size if size else _WIDEST_OUTLINE):
        return False
    return scene.picture.mask_on_edges or ndimage.label(mask)[1] >= _MANY_OUTLINES


def rate_scene(scene: Scene, model: Model) -> tuple[Maps, Rated, bool]:
    """Return the maps, their rated candidates, and whether the user gave the objects' outlines."""
    picture, settings, survey = scene.picture, scene.settings, scene.survey
    inside, leaves, outlines = picture.inside, None, None
    threshold = isinstance(settings.background, float)
    if picture.initial is not None:
        leaves, _ = connected_pieces(picture.initial * (True if inside is None else inside))
    elif not threshold and survey.of("tight mask", lambda: _is_tight(scene)):
        outlines = inside
        scene.remarks.append(_KEPT)
    maps = map_scene(scene, model, outlines)
    if threshold and leaves is None:
        dark = survey.of("dark", lambda: find_polarity(scene.brightness(), maps.foreground)[0] < 0)
        inside = scene.thresholded(dark if settings.invert is None else settings.invert)
    outlined = threshold or leaves is not None or outlines is not None
    rated = rate_candidates(
        model,
        maps,
        scene.steps,
        inside=inside,
        level=None if outlined else settings.background_level,
        leaves=leaves,
        only_bright=settings.invert is not None and not outlined,
    )
    return maps, rated, outlined


def _reduce_tone(scene: Scene, maps: Maps) -> np.ndarray:
    """Return a small uint8 copy of the image, on which Add finds what the detector missed."""
    tone = maps.tone if maps.tone.any() else scene.brightness()
    tone = tone if tone is maps.tone else 2 * (tone - tone.min()) / (np.ptp(tone) or 1)
    sides = (1, *scale_shape(tone.shape[-len(scene.steps) :], scene.steps, maps.scale))[-3:]
    small = resize(tone, np.minimum(sides, tone.shape).tolist())
    return (small * 48 + 48).clip(0, 255).astype(np.uint8)


def _name_channel(scene: Scene) -> None:
    if VIEW in scene.survey and (place := scene.survey[VIEW].channel) is not None:
        names, chosen = scene.picture.channel_names, scene.settings.channels
        name = repr(names[place]) if names else chosen[place] if chosen else place
        scene.remarks.append(f"Objects were found in channel {name}. Pass channels to choose.")


def find_candidates(scene: Scene) -> Candidates:
    """Find the scene's candidate objects, under its taught model or else the shipped one."""
    model, given = scene.model or load_shipped(), scene.picture.initial is not None
    maps, (leaves, tree, pairs, strength, _, scores), outlined = rate_scene(scene, model)
    if given:
        objects = np.arange(tree.n_leaves, dtype=np.int32)
    elif outlined:
        objects = tree.optimal_cut(scores * tree.count_pixels(leaves))
    else:
        objects = choose_objects(tree, scores)
        if (f1 := expect_f1(scores[np.unique(objects)], THRESHOLD)) < read_config(model).doubtful:
            scene.remarks.append(_DOUBTFUL.format(f1))
    _name_channel(scene)
    return Candidates(
        leaves,
        tree,
        scores,
        objects,
        keep_all=outlined,
        boundaries=Boundaries(pairs, strength),
        tone=None if given else _reduce_tone(scene, maps),
        typical_size=min(ball(scene.survey[DIAMETER] / 2, scene.steps), leaves.size),
    )

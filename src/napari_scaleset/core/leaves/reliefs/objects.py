"""The learned relief's basins are merged into a tree, whose nodes are scored as candidates."""

import math

import numpy as np
from scipy import ndimage

from ...candidates import Boundaries, Candidates
from ...objects.cues import Maps
from ...objects.finding import candidate_tree, node_scores, objects_of
from ...objects.glare import find_glare, usual_height
from ...objects.look import Look, best_look, shape_at, telling_planes
from ...objects.mapping import network_scale, object_maps, working_copy
from ...objects.maps import Range, sturdy_range
from ...objects.model import Model, hint_of, shipped_model, weights_of
from ...objects.network import Weights
from ...objects.planes import resized
from ...objects.views import View, views_of
from ...pixels.extents import ball
from ...pixels.gaussian import smooth
from ...pixels.mirror import mirrored
from ...pixels.pieces import connected_pieces
from ...settings import Settings
from ..foreground import typical_radius
from ..lighting import undimmed
from ..scene import Scene

_DEEPEST = 2.0  # ranges below the background; a deeper pit would make its rim an object
_TIGHT_WIDTH = 2.0  # a mask outlines objects if its parts are at most this many objects wide,
_TIGHT_COVER = 0.35  # and they fill this share of it
_WIDEST_OUTLINE = 160  # pixels; a narrower mask that follows the image's edges outlines objects too
_KEPT = "The mask's outlines were kept. To search within it, pass the smaller objects' object_size."


def views_for(scene: Scene) -> list[View]:
    settings, toned = scene.settings, scene.toned
    own = settings.channel_weights or settings.normalise or settings.transform != "none"
    offset = scene.picture.offset / toned.unit
    values = toned.values[:, *scene.window]
    return views_of(values, offset, scene.weights if own else None, settings.invert)


def shown_image(scene: Scene, view: View) -> np.ndarray:
    """The (Z, Y, X) brightness. The network needs no smoothing, so only σ above 1 counts."""
    image, sigma = view.of(scene.toned.values), scene.settings.sigma
    if (inside := scene.picture.inside) is not None:
        real = np.asarray(inside.any(axis=0))
        if real.any() and not real[scene.window[1:]].all():  # streaks would pass for objects
            image = mirrored(image, ~real)
    if scene.settings.flatten and len(image) > 1:
        image = undimmed(image, scene.picture.inside)
    return smooth(image, math.sqrt(sigma**2 - 1), scene.steps) if sigma > Settings.sigma else image


def _levels(scene: Scene, image: np.ndarray, diameter: float) -> Range:
    """Of the window's brightness."""
    small = working_copy(image, scene.steps, diameter)
    if (inside := scene.picture.inside) is not None:
        inside = resized(inside[scene.window].astype(np.float32), small.shape) > 0.5
    return sturdy_range(small, inside if np.any(inside) else None)


def look_with(scene: Scene, view: View, diameter: float) -> Look:
    return Look(view, diameter, _levels(scene, shown_image(scene, view)[scene.window], diameter))


def _view_and_diameter(scene: Scene, model: Model) -> tuple[View, float]:
    planes, steps = scene.toned.values[:, *scene.window], scene.steps
    if len(steps) == 3:
        planes = telling_planes(planes)
    how = views_for(scene), scene.settings.object_size, hint_of(model), scene.report
    return best_look(weights_of(model, "relief"), planes, steps[-2:], *how)


def shipped_look(scene: Scene) -> tuple[View, float]:
    return scene.survey.of("shipped look", lambda: _view_and_diameter(scene, shipped_model()))


def find_look(scene: Scene, model: Model) -> Look:
    """A taught network may be sure of anything, so it looks only where the shipped one failed."""
    hint = hint_of(model)
    failed = hint.polarity or hint.diameter
    view, diameter = _view_and_diameter(scene, model) if failed else shipped_look(scene)
    return look_with(scene, view, diameter / hint.zoom)


def _window_maps(scene: Scene, weights: Weights, image: np.ndarray, look: Look) -> Maps:
    def mapped(image: np.ndarray, levels: Range) -> Maps:
        image = np.maximum(image, np.float32(levels.low - _DEEPEST * levels.span))
        return object_maps(weights, image, scene.steps, look.diameter, levels, scene.report)

    maps = mapped(image, look.levels)
    if not scene.settings.despeckle:
        return maps
    seen = image, maps, look, scene.steps
    glare = find_glare(*seen, scene.survey.of(f"height {look}", lambda: usual_height(*seen)))
    levels = scene.survey.of(
        f"levels {look}",
        lambda: _levels(scene, glare.tamed, look.diameter) if glare else look.levels,
    )
    return glare.joined(maps, mapped(glare.tamed, levels)) if glare else maps


def maps_for(scene: Scene, weights: Weights, image: np.ndarray, look: Look) -> Maps:
    """The network sees only the window, so a canvas around an image changes nothing."""
    window = scene.window
    maps = _window_maps(scene, weights, image[window], look)
    if maps.body.shape == image.shape:
        return maps
    around = [(part.start, n - part.stop) for part, n in zip(window, image.shape, strict=True)]
    return Maps(*(np.pad(each, around, "edge") for each in maps))


def _is_tight(scene: Scene, mask: np.ndarray, maps: Maps, look: Look) -> bool:
    """Whether a mask outlines the objects themselves, and not an area to search."""
    width = 2 * typical_radius(mask, scene.steps)
    if scene.picture.mask_on_edges and not scene.settings.object_size and width <= _WIDEST_OUTLINE:
        return True  # a few such objects, with nothing around them, show too little for the look
    pieces, count = ndimage.label(mask)
    covered = np.bincount(pieces[mask], maps.body[mask])[1:] / np.bincount(pieces[mask])[1:]
    narrow = width <= _TIGHT_WIDTH * look.diameter
    return bool(narrow and (np.median(covered) >= _TIGHT_COVER or count >= 8))


def _maps_within(
    scene: Scene, weights: Weights, image: np.ndarray, mask: np.ndarray, look: Look
) -> Maps:
    """With a dark background around a tight mask, which leaves none of the image's own."""
    image = np.where(mask, image, np.float32(look.levels.low - look.levels.span))
    levels = sturdy_range(np.append(image[mask], image[~mask][: mask.sum()]))
    return object_maps(weights, image, scene.steps, look.diameter, levels, scene.report)


def _small_copy(tone: np.ndarray, steps: tuple[float, ...], scale: float) -> np.ndarray:
    sides = (1, *shape_at(tone.shape[-len(steps) :], steps, scale))[-3:]
    return (
        (resized(tone, np.minimum(sides, tone.shape).tolist()) * 48 + 48)
        .clip(0, 255)
        .astype(np.uint8)
    )


def find_candidates(scene: Scene) -> Candidates:
    picture, settings, steps, report = scene.picture, scene.settings, scene.steps, scene.report
    model = scene.model or shipped_model()
    look = scene.survey.of("object look", lambda: find_look(scene, model))
    weights, image = weights_of(model, "relief"), shown_image(scene, look.view)
    maps = maps_for(scene, weights, image, look)
    inside, atoms, outlined = picture.inside, None, picture.initial is not None
    if picture.initial is not None:
        atoms, _ = connected_pieces(picture.initial * (True if inside is None else inside))
    elif isinstance(settings.background, float):
        inside, outlined = scene.thresholded(look.view.polarity < 0), True
    elif picture.masked and (mask := inside) is not None:
        outlined = scene.survey.of("tight mask", lambda: _is_tight(scene, mask, maps, look))
        if outlined:
            maps = _maps_within(scene, weights, image, mask, look)
            scene.remarks.append(_KEPT)
    scale = network_scale(look.diameter, len(steps))
    level, sides = None if outlined else settings.background_level, tuple(scale * s for s in steps)
    tree = candidate_tree(maps, sides, report, inside=inside, level=level, atoms=atoms)
    count, scores = int(tree.atoms.max()), node_scores(weights_of(model, "score"), tree, len(steps))
    if atoms is not None:
        objects = np.arange(count, dtype=np.int32)
    elif outlined:
        objects = tree.tree.optimal_cut(scores * tree.pixels)
    else:
        objects = objects_of(tree, scores)
    _tell(scene, look)
    return Candidates(
        tree.atoms,
        tree.tree,
        scores,
        objects,
        keep_all=bool(outlined),
        boundaries=Boundaries(tree.pairs, tree.strength.astype(np.float32)),
        tone=_small_copy(maps.tone, steps, scale) if atoms is None else None,
        typical_size=min(ball(look.diameter / 2, steps), image.size),
    )


def _tell(scene: Scene, look: Look) -> None:
    picture, name = scene.picture, look.view.name
    if name.isdigit():
        given = scene.settings.channels[int(name)] if scene.settings.channels else name
        name = repr(picture.channel_names[int(name)]) if picture.channel_names else str(given)
        scene.remarks.append(f"Objects were found in channel {name}. Pass channels to choose.")

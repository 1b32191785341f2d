"""A scene is shown to the detector here: which channels, which part, and with what levels."""

import math

import numpy as np

from ...images.statistics import Survey
from ...leaves.candidates import THRESHOLD, choose_objects
from ...leaves.lighting import undimmed
from ...leaves.preprocessed import Scene
from ...method.pixels.gaussian import smooth
from ...method.pixels.mirror import mirrored
from ...method.settings import Settings
from .detector import version2
from .detector.mapping import LEVEL, map_image
from .detector.maps import DIAMETER, Maps, complete_maps, resize
from .detector.model import Model, is_version2, load_shipped, read_config
from .detector.planes import pick_planes
from .detector.rating import rate_candidates
from .detector.views import View, list_views, measure_levels, show

VIEW = "objects view"  # its entry in the survey
_TRIAL_SIDE = 256  # a view is tried on a copy of at most this size, of a window twice as large


def _mix(scene: Scene, view: View) -> np.ndarray:
    """Return the window's one or three channels. The network needs no smoothing up to σ = 1."""
    toned, inside, settings = scene.toned, scene.picture.inside, scene.settings
    mixed = view.mix(toned.values, scene.picture.offset / toned.unit)
    real = None if inside is None else np.asarray(inside.any(axis=0))
    for channel in mixed:
        if real is not None and not real[scene.window[1:]].all():  # streaks would pass for objects
            channel[...] = mirrored(channel, ~real)
        if settings.flatten and len(channel) > 1 and len(mixed) == 1:
            channel[...] = undimmed(channel, inside)
        if settings.sigma > Settings.sigma:
            channel[...] = smooth(channel, math.sqrt(settings.sigma**2 - 1), scene.steps)
    return mixed[:, *scene.window]


def crop_middle(values: np.ndarray) -> np.ndarray:
    """Return the middle of each plane of (C, Z, Y, X) values, which is enough for a trial."""
    middle = (slice(max(0, n // 2 - _TRIAL_SIDE), n // 2 + _TRIAL_SIDE) for n in values.shape[2:])
    return values[:, :, *middle]


def _try_view(scene: Scene, model: Model, view: View) -> float:
    """Return the evidence for objects in the middle of one plane."""
    values, steps = crop_middle(scene.toned.values[:, *scene.window]), scene.steps[-2:]
    mixed = view.mix(values[:, pick_planes(values, 1)], scene.picture.offset)
    shown = show(mixed, measure_levels(mixed, None))[0]
    shrink = max(1, max(shown.shape) / _TRIAL_SIDE)
    shown = resize(shown, [math.ceil(n / shrink) for n in shown.shape])[None]
    maps = map_image(model, shown, steps, None, Survey({LEVEL: 0}), scene.report)
    rated = rate_candidates(model, maps, steps)
    objects = np.unique(choose_objects(rated.tree, rated.scores))
    gains = (rated.scores[objects] - THRESHOLD).clip(0) ** 2
    return float(gains @ np.sqrt(rated.tree.count_pixels(rated.leaves)[objects]))


def choose_view(scene: Scene, model: Model) -> View:
    """Choose how to combine the channels. Of several ways, the one with the surest objects wins."""

    def choose() -> View:
        settings, toned = scene.settings, scene.toned
        own = settings.channel_weights or settings.normalise or settings.transform != "none"
        values, offset = toned.values[:, *scene.window], scene.picture.offset / toned.unit
        views = list_views(values, offset, scene.weights if own else None, settings.invert)
        judge = load_shipped() if is_version2(model) else model
        return max(views, key=lambda each: len(views) > 1 and _try_view(scene, judge, each))

    return scene.survey.of(VIEW, choose)


def show_scene(scene: Scene, model: Model) -> np.ndarray:
    """Return the network's (C, Z, Y, X) input for the scene's window."""
    mixed, inside = _mix(scene, choose_view(scene, model)), scene.picture.inside
    inside = None if inside is None else inside[scene.window]
    return show(mixed, scene.survey.of("input levels", lambda: measure_levels(mixed, inside)))


def _map_window(scene: Scene, model: Model, outlines: np.ndarray | None) -> Maps:
    settings, steps, survey = scene.settings, scene.steps, scene.survey
    if is_version2(model):
        polarity, diameter = version2.recall_view(model.arrays())
        mixed = _mix(scene, choose_view(scene, model))
        mixed *= polarity if settings.invert is None and len(mixed) == 1 else 1
        diameter = survey.of(DIAMETER, lambda: settings.object_size or diameter)
        return version2.map_image(model.arrays(), mixed, steps, diameter, survey)
    shown = show_scene(scene, model)
    polarity = 0 if settings.invert is None else 1 if len(shown) == 1 else -1
    if outlines is not None:  # they left none of the image's own background
        tone = shown.mean(axis=0, keepdims=True) * (0.3 if len(shown) == 1 else -0.3)
        shown, polarity = np.where(outlines[scene.window], 1.5 + tone, np.float32(0)), 1
    return map_image(model, shown, steps, settings.object_size, survey, scene.report, polarity)


def map_scene(scene: Scene, model: Model, outlines: np.ndarray | None = None) -> Maps:
    """Return the user's maps if there are any, and otherwise the network's.

    The network sees only the window, so a canvas around an image changes nothing. A mask of
    `outlines` is shown to it as bright objects.
    """
    picture = scene.picture
    if picture.foreground is not None or picture.boundaries is not None:
        given = picture.foreground, picture.boundaries, scene.steps
        return complete_maps(*given, read_config(model), scene.survey)
    maps, shape = _map_window(scene, model, outlines), picture.values.shape[1:]
    if maps.tone.shape == shape:
        return maps
    around = [part.indices(n) for part, n in zip(scene.window, shape, strict=True)]
    widths = [(start, n - stop) for (start, stop, _), n in zip(around, shape, strict=True)]

    def pad(each: np.ndarray) -> np.ndarray:
        return np.pad(resize(each, maps.tone.shape), widths, "edge")

    size = None if maps.size is None else pad(maps.size)
    return Maps._make([*map(pad, maps[:4]), size, maps.scale])

"""A scene is shown to the detector here: which channels, which part, and with what levels."""

import math

import numpy as np

from ...images.statistics import ImageStatistics
from ...leaves.candidates import THRESHOLD, choose_objects
from ...leaves.lighting import undimmed
from ...leaves.preprocessed import PreprocessedImage
from ...method.pixels.gaussian import smooth
from ...method.pixels.mirror import mirrored
from ...method.settings import Settings, get_preset
from .detector import version2
from .detector.mapping import LEVEL, map_image
from .detector.maps import DIAMETER, Maps, complete_maps, resize
from .detector.model import Model, is_version2, load_shipped, read_config
from .detector.planes import pick_planes
from .detector.rating import rate_candidates
from .detector.views import ChannelView, list_views, measure_levels, show

VIEW = "objects view"  # its entry in the survey
_TRIAL_SIDE = 256  # a view is tried on a copy of at most this size, of a window twice as large


def _mix(prepared: PreprocessedImage, view: ChannelView) -> np.ndarray:
    """Return the window's one or three channels. The network needs no smoothing up to σ = 1."""
    normalised, inside, settings = prepared.normalised, prepared.picture.inside, prepared.settings
    mixed = view.mix(normalised.values, prepared.picture.offset / normalised.unit)
    real = None if inside is None else np.asarray(inside.any(axis=0))
    for channel in mixed:
        if (
            real is not None and not real[prepared.window[1:]].all()
        ):  # streaks would pass for objects
            channel[...] = mirrored(channel, ~real)
        if settings.flatten and len(channel) > 1 and len(mixed) == 1:
            channel[...] = undimmed(channel, inside)
        if settings.sigma > Settings.sigma:
            channel[...] = smooth(channel, math.sqrt(settings.sigma**2 - 1), prepared.steps)
    return mixed[:, *prepared.window]


def crop_middle(values: np.ndarray) -> np.ndarray:
    """Return the middle of each plane of (C, Z, Y, X) values, which is enough for a trial."""
    middle = (slice(max(0, n // 2 - _TRIAL_SIDE), n // 2 + _TRIAL_SIDE) for n in values.shape[2:])
    return values[:, :, *middle]


def _try_view(prepared: PreprocessedImage, model: Model, view: ChannelView) -> float:
    """Return the evidence for objects in the middle of one plane."""
    values = crop_middle(prepared.normalised.values[:, *prepared.window])
    steps = prepared.steps[-2:]
    mixed = view.mix(values[:, pick_planes(values, 1)], prepared.picture.offset)
    shown = show(mixed, measure_levels(mixed, None))[0]
    shrink = max(1, max(shown.shape) / _TRIAL_SIDE)
    shown = resize(shown, [math.ceil(n / shrink) for n in shown.shape])[None]
    maps = map_image(model, shown, steps, None, ImageStatistics({LEVEL: 0}), prepared.report)
    rated = rate_candidates(model, maps, steps)
    objects = np.unique(choose_objects(rated.tree, rated.scores))
    scores, sizes = rated.scores[objects], rated.tree.count_pixels(rated.leaves)[objects]
    if get_preset(prepared.settings).grow:  # whole cells cover more than their surer nuclei
        return float(scores @ sizes)
    return float((scores - THRESHOLD).clip(0) ** 2 @ np.sqrt(sizes))


def choose_view(prepared: PreprocessedImage, model: Model) -> ChannelView:
    """Choose how to combine the channels. Of several ways, the one with the surest objects wins."""

    def choose() -> ChannelView:
        settings, normalised = prepared.settings, prepared.normalised
        own = settings.channel_weights or settings.normalise or settings.transform != "none"
        values = normalised.values[:, *prepared.window]
        offset = prepared.picture.offset / normalised.unit
        views = list_views(values, offset, prepared.weights if own else None, settings.invert)
        judge = load_shipped() if is_version2(model) else model
        return max(views, key=lambda each: len(views) > 1 and _try_view(prepared, judge, each))

    return prepared.stats.of(VIEW, choose)


def preprocess(prepared: PreprocessedImage, model: Model) -> np.ndarray:
    """Return the network's (C, Z, Y, X) input for the image's window."""
    mixed, inside = _mix(prepared, choose_view(prepared, model)), prepared.picture.inside
    inside = None if inside is None else inside[prepared.window]
    return show(mixed, prepared.stats.of("input levels", lambda: measure_levels(mixed, inside)))


def _map_window(prepared: PreprocessedImage, model: Model, outlines: np.ndarray | None) -> Maps:
    settings, steps, stats = prepared.settings, prepared.steps, prepared.stats
    if is_version2(model):
        polarity, diameter = version2.recall_view(model.arrays())
        mixed = _mix(prepared, choose_view(prepared, model))
        mixed *= polarity if settings.invert is None and len(mixed) == 1 else 1
        diameter = stats.of(DIAMETER, lambda: settings.object_size or diameter)
        return version2.map_image(model.arrays(), mixed, steps, diameter, stats)
    shown = preprocess(prepared, model)
    polarity = 0 if settings.invert is None else 1 if len(shown) == 1 else -1
    if outlines is not None:  # they left none of the image's own background
        tone = shown.mean(axis=0, keepdims=True) * (0.3 if len(shown) == 1 else -0.3)
        shown, polarity = np.where(outlines[prepared.window], 1.5 + tone, np.float32(0)), 1
    return map_image(model, shown, steps, settings.object_size, stats, prepared.report, polarity)


def predict(prepared: PreprocessedImage, model: Model, outlines: np.ndarray | None = None) -> Maps:
    """Return the user's maps if there are any, and otherwise the network's.

    The network sees only the window, so a canvas around an image changes nothing. A mask of
    `outlines` is shown to it as bright objects.
    """
    image = prepared.picture
    if image.foreground is not None or image.boundaries is not None:
        given = image.foreground, image.boundaries, prepared.steps
        return complete_maps(*given, read_config(model), prepared.stats)
    maps, shape = _map_window(prepared, model, outlines), image.values.shape[1:]
    if maps.tone.shape == shape:
        return maps
    around = [part.indices(n) for part, n in zip(prepared.window, shape, strict=True)]
    widths = [(start, n - stop) for (start, stop, _), n in zip(around, shape, strict=True)]

    def pad(each: np.ndarray) -> np.ndarray:
        return np.pad(resize(each, maps.tone.shape), widths, "edge")

    size = None if maps.size is None else pad(maps.size)
    return Maps._make([*map(pad, maps[:4]), size, maps.scale])

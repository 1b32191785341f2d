"""Other layers may lie on a result: images to measure, and labels to score it against."""

import numpy as np
from napari.layers import Labels, Layer
from napari.utils.colormaps import DirectLabelColormap

from ...images.image_data import Array
from ...measurements.scoring import Score
from .canvas import Canvas
from .metadata import guessed_axes
from .screen import Screen
from .source import matching_level
from .views import add_labels
from .world import level_data

# The value of each kind of error in its layer is its place here, from 1.
ERRORS = {"false": "red", "missed": "cyan", "split": "yellow", "merged": "magenta"}


def lying_on(screen: Screen, layer: Layer) -> tuple[Array, int | None] | None:
    """Get a layer's pixels and channel axis, if without that they have the result's shape."""
    shape = tuple(screen.result.shape)
    data = matching_level(layer, level_data(screen.layer).shape)
    own = tuple(data.shape)
    channel = layer.ndim if getattr(layer, "rgb", False) else guessed_axes(layer)[0]
    if channel is None and own == shape:
        return data, None
    built_on = screen.result.metadata.get("source", {}).get("arguments", {}).get("channel_axis")
    for axis in (channel, built_on):
        if axis is not None and axis < len(own) and own[:axis] + own[axis + 1 :] == shape:
            return data, axis
    return None


def measure_layer(screen: Screen, layer: Layer) -> None:
    """Add a layer's intensities to the table, under the layer's name."""
    if (found := lying_on(screen, layer)) is None:
        raise ValueError(f"{layer.name!r} does not have the result's shape, {screen.result.shape}.")
    data, channel = found
    screen.result.measure_image(layer.name, data, channel_axis=channel)
    levels = list(layer.data) if layer.multiscale else []
    level = next((number for number, each in enumerate(levels) if each is data), None)
    screen.result.metadata.setdefault("measured", {})[layer.name] = [level, channel]  # for scripts


def truth_of(screen: Screen, layer: Labels) -> np.ndarray:
    """Make a copy of the layer's labels on the frame on screen."""
    frame = screen.shown
    if (found := lying_on(screen, layer)) is None:
        if (shape := tuple(level_data(layer).shape)) != frame.shape:
            raise ValueError(
                f"{layer.name!r} has shape {shape}, and the result {screen.result.shape}. Choose "
                "labels of the same image."
            )
        return np.array(level_data(layer))
    data, channel = found
    place = list(screen.film.locate(screen.index))
    if channel is None:
        return np.array(data[tuple(place)])
    kept_before = sum(isinstance(each, slice) for each in place[:channel])
    place.insert(channel, slice(None))
    return np.asarray(data[tuple(place)]).max(kept_before)


def errors_of(labels: np.ndarray, truth: np.ndarray, score: Score) -> np.ndarray:
    """Draw the errors. Splits and merges come last, since they explain a false or missed object."""
    errors = np.zeros(labels.shape, np.uint8)
    for value, (kind, image) in enumerate(zip(ERRORS, (labels, truth, truth, labels), strict=True)):
        errors[np.isin(image, getattr(score, kind))] = value + 1
    return errors


def add_errors(screen: Screen, index: tuple[int, ...], errors: np.ndarray) -> Labels:
    """Add a layer with the errors of one frame. It does not follow λ."""
    canvas = Canvas(screen.result, np.uint8)
    canvas.pixels(index)[...] = errors
    colours = {None: "transparent"} | dict(enumerate(ERRORS.values(), 1))
    return add_labels(
        screen,
        canvas,
        above=True,
        name=f"{screen.layer.name} errors",
        colormap=DirectLabelColormap(color_dict=colours),
        features={"index": range(1, len(ERRORS) + 1), "error": list(ERRORS)},
    )

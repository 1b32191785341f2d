"""Labels from anywhere get the same table as a result."""

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..images.axes import describe
from ..images.image_data import ImageData, ImageLike
from ..io.atomic import PathLike
from ..io.images import as_image
from ..measurements.columns import Columns, LeafSums
from ..measurements.labels import LabelsLike, dense_labels
from ..measurements.names import ordered_columns
from ..measurements.pixels import Pixels, compact
from ..measurements.values import as_float
from .sources import Sources, channels_of


def as_labels(labels: LabelsLike | PathLike) -> LabelsLike:
    return as_image(labels) if isinstance(labels, str | os.PathLike) else labels


def describe_image(
    shape: tuple[int, ...],
    image: ImageLike | None,
    channel_axis: int | None = None,
    spacing: Sequence[float] | None = None,
    unit: str | None = None,
    channel_names: Sequence[str] | None = None,
) -> Sources:
    """Check and read the image, if any, on which labels of this shape are measured."""
    if len(shape) not in (2, 3) or 0 in shape:
        raise ValueError(
            f"labels must have 2 or 3 axes and some pixels, but has shape {shape}. "
            "Measure a time-lapse frame by frame."
        )
    channels = [] if image is None else channels_of(image, channel_axis, shape)
    names = channel_names
    if isinstance(image, ImageData):
        names = image.channel_names if names is None else names
        if spacing is None:
            unit = image.unit if unit is None else unit
            spacing = describe(image, channel_axis).spacing
    if names is not None and (isinstance(names, str) or len(names) != len(channels)):
        raise ValueError(
            f"channel_names must be {len(channels)} name(s), one for each channel, not {names}."
        )
    spacing = describe(np.broadcast_to(False, (1, *shape)), 0, spacing).spacing
    words = None if names is None else tuple(map(str, names))
    sources = Sources(shape, len(channels), spacing, spacing, unit, words)
    if not channels:
        return sources
    data = np.concatenate([compact(as_float(each)[None]) for each in channels])
    return replace(sources, pixels=Pixels(data, np.zeros(len(data)), None, False))


def measure_labels(labels: np.ndarray, sources: Sources) -> dict[str, np.ndarray]:
    """Measure ``label`` and every column that needs no tree, in the order of the labels."""
    dense, ids = dense_labels(labels)
    sums = LeafSums(dense, len(ids) - 1, sources.spacing, sources.images, inside=sources.inside)
    columns = Columns(sums, sources.intensities, table := np.arange(len(ids)), table[1:])
    names = ordered_columns(dense.shape, list(sources.intensities))
    return {"label": ids[1:], **{name: columns[name] for name in names}}


def read_labels(labels: LabelsLike | PathLike, name: str = "labels") -> np.ndarray:
    """Read and check a label image."""
    dense, ids = dense_labels(as_labels(labels), name)
    return ids[dense]

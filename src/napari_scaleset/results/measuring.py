"""Labels from anywhere get the same table as a result's own."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..core.inputs.axes import describe
from ..core.inputs.image_data import ImageData, ImageLike
from ..core.measure.columns import Columns, LeafSums
from ..core.measure.labels import LabelsLike, dense_labels
from ..core.measure.names import STATISTICS, intensity_columns, ordered_columns, unit_name
from ..io.atomic import PathLike
from ..io.images import as_image
from .sources import channels_of

if TYPE_CHECKING:
    import pandas as pd


def as_labels(labels: LabelsLike | PathLike) -> LabelsLike:
    return as_image(labels) if isinstance(labels, str | os.PathLike) else labels


def measured(
    labels: LabelsLike,
    image: ImageLike,
    channel_axis: int | None,
    spacing: Sequence[float] | None,
    unit: str | None,
    names: Sequence[str] | None,
) -> "pd.DataFrame":
    import pandas as pd

    dense, ids = dense_labels(labels)
    if dense.ndim not in (2, 3) or not dense.size:
        raise ValueError(
            f"labels must have 2 or 3 axes and some pixels, but has shape {dense.shape}. "
            "Measure a time-lapse frame by frame."
        )
    channels = channels_of(image, channel_axis, dense.shape)
    if isinstance(image, ImageData):
        names = image.channel_names if names is None else names
        if spacing is None:
            unit = image.unit if unit is None else unit
            spacing = describe(image, channel_axis).spacing
    if names is not None and (isinstance(names, str) or len(names) != len(channels)):
        raise ValueError(
            f"channel_names must be {len(channels)} name(s), one for each channel, not {names}."
        )
    spacing = describe(dense[None], 0, spacing).spacing
    words = None if names is None else list(map(str, names))
    intensities = intensity_columns(len(channels), words, {}, STATISTICS)
    sums, table = LeafSums(dense, len(ids) - 1, spacing, {None: channels}), np.arange(len(ids))
    columns = Columns(sums, intensities, table, table[1:])
    found = {name: columns[name] for name in ordered_columns(dense.shape, list(intensities))}
    return pd.DataFrame({"label": ids[1:], **found}).assign(unit=unit_name(unit, spacing))

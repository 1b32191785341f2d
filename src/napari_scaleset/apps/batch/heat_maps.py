"""A column of a plate's table of wells, laid out and drawn as the plate."""

import math

import numpy as np
import pandas as pd

from ...io.atomic import PathLike, replacing
from ...io.wells import row_name, well_position

COLOURS, EMPTY = "viridis", "#c8c8c8"
_FORMATS = ((2, 3), (3, 4), (4, 6), (6, 8), (8, 12), (16, 24), (32, 48))
_MOST_FRAMES = 12


def frame_columns(table: pd.DataFrame) -> list[str]:
    """List the columns that number the frames of a film."""
    return [name for name in ("frame", "frame_0", "frame_1", "frame_2") if name in table]


def mappable_columns(wells: pd.DataFrame) -> list[str]:
    """List the columns that hold a number for a well."""
    return [name for name in wells.select_dtypes("number") if name not in frame_columns(wells)]


def plate_grid(wells: pd.DataFrame, column: str) -> np.ndarray | None:
    """Lay out a column on the smallest standard plate that fits, with NaN for absent wells.

    Returns None if no well is named by its row and column.
    """
    pairs = zip(map(well_position, wells["well"]), wells[column], strict=True)
    if not (values := {place: value for place, value in pairs if place}):
        return None
    rows, columns = np.max(list(values), axis=0)
    shape = next((e for e in _FORMATS if e[0] >= rows and e[1] >= columns), (rows, columns))
    grid = np.full(shape, np.nan)
    for (row, number), value in values.items():
        grid[row - 1, number - 1] = value
    return grid


def value_range(values: pd.Series) -> tuple[float, float]:
    """Return the ends of a colour scale for these values, which differ."""
    if (finite := values[np.isfinite(values)]).empty:
        return 0.0, 1.0
    low, high = float(finite.min()), float(finite.max())
    return (low, high) if low < high else (low - (abs(low) or 1) / 2, high + (abs(low) or 1) / 2)


def write_heat_map(path: PathLike, wells: pd.DataFrame, column: str, title: str = "") -> None:
    """Draw one plate as a PNG. Of a film it shows up to 12 frames, on one colour scale."""
    from matplotlib import colormaps
    from matplotlib.figure import Figure

    by = frame_columns(wells)
    frames = list(wells.groupby(wells[by].fillna(0).astype(int).apply(tuple, axis=1)) if by else [])
    picks = np.unique(np.linspace(0, len(frames) - 1, _MOST_FRAMES).round().astype(int))
    shown = [frames[pick] for pick in picks] if frames else [((), wells)]
    across = math.ceil(math.sqrt(len(shown)))
    down, zoom = math.ceil(len(shown) / across), across**-0.4
    figure = Figure(figsize=(7.5 * across * zoom, 4.8 * down * zoom), layout="constrained")
    colours, ends = colormaps[COLOURS].with_extremes(bad=EMPTY), value_range(wells[column])
    for number, (frame, own) in enumerate(shown, 1):
        if (grid := plate_grid(own, column)) is None:
            continue
        axes, (rows, columns) = figure.add_subplot(down, across, number), grid.shape
        mesh = axes.pcolormesh(grid, cmap=colours, vmin=ends[0], vmax=ends[1], edgecolors="white")
        axes.set_xticks(np.arange(columns) + 0.5, map(str, range(1, columns + 1)))
        axes.set_yticks(np.arange(rows) + 0.5, map(row_name, range(1, rows + 1)))
        size = min(10, 220 * zoom / columns)
        axes.tick_params(length=0, labeltop=True, labelbottom=False, labelsize=size)
        axes.set(aspect="equal", ylim=(rows, 0), frame_on=False)
        axes.set_title(f"frame {', '.join(map(str, frame))}" if frame else "", fontsize=10)
    figure.colorbar(mesh, ax=figure.axes, shrink=0.8).set_label(column, parse_math=False)
    figure.suptitle(title, parse_math=False)
    with replacing(path) as file:
        figure.savefig(file, format="png", dpi=130)

"""A result's filters at another pixel size, converted so that they keep their objects."""

import numpy as np

from ...result.filters import Filters, Range, passing
from ...result.result import Result, film_of
from .metadata import Calibration


def _measure(result: Result, names: list[str]) -> dict[str, np.ndarray]:
    """Measure every region of every frame, those that the filters drop too."""
    film = film_of(result)
    tables = [e.columns(film.find_lambda(e), True, names, False) for e in film.frames.values()]
    return {name: np.concatenate([each[name] for each in tables]) for name in ("label", *names)}


def _convert(limits: Range, kept: np.ndarray, before: np.ndarray, after: np.ndarray) -> Range:
    """Scale the limits as the values were scaled, and widen them if a kept object needs it.

    That happens only if the shape of a pixel changed, which moves each object's value differently.
    """
    known = np.isfinite(before) & np.isfinite(after)
    if not (scalable := known & (before != 0)).any() or np.array_equal(before[known], after[known]):
        return limits
    factor = np.median(after[scalable] / before[scalable])
    low, high = (None if end is None else float(f"{end * factor:.12g}") for end in limits)
    values = after[kept & known]
    return (
        None if low is None else float(values.min(initial=low)),
        None if high is None else float(values.max(initial=high)),
    )


def recalibrate(result: Result, calibration: Calibration) -> None:
    """Give a result another pixel size and unit, and convert the limits of filters and classes."""
    every = [result.filters, *result.classes.values()]
    names = list({name for each in every for name in each if not isinstance(each[name], bool)})
    before = _measure(result, names) if names else {}
    result.spacing, result.unit = calibration
    if not names:
        return
    after = _measure(result, names)

    def convert(ranges: Filters) -> Filters:
        return {
            name: limits
            if isinstance(limits, bool)
            else _convert(limits, passing({name: limits}, before), before[name], after[name])
            for name, limits in ranges.items()
        }

    result.filters = convert(result.filters)
    result.classes = {name: convert(ranges) for name, ranges in result.classes.items()}

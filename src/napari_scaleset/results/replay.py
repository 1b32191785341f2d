"""The Python statements that make a result's corrections again."""

import math

from ..io.steps import ACTIONS_ON_PIXELS, Step
from .scaleset import ScaleSet, regions_of


def _call(step: Step) -> str:
    is_line = ACTIONS_ON_PIXELS.get(step.action, 0) is None
    if step.carried or (is_line and not step.points):
        raise ValueError(
            "Some corrections were carried over, painted from a mask or learned from other frames, "
            "so a script cannot repeat them. "
            "Save the result as a .scaleset file instead."
        )
    arguments = [repr(list(step.points))] if is_line else list(map(repr, step.points))
    if step.points:
        arguments.append(repr(step.lam) if math.isfinite(step.lam) else "float('inf')")
    arguments += [f"{name}={value!r}" for name, value in step.options.items()]
    return f"edits.{step.action}({', '.join(arguments)})"


def statements(result: ScaleSet) -> list[str]:
    """Each follows the name of a fresh result with the same settings, and a dot."""
    regions = regions_of(result)
    lines, sensitivity = [], regions.sensitivity
    for step in regions.history.done:
        if step.sensitivity != sensitivity:
            lines.append(f"sensitivity = {(sensitivity := step.sensitivity)!r}")
        lines.append(_call(step))
    if sensitivity != regions.sensitivity:
        lines.append(f"sensitivity = {regions.sensitivity!r}")
    further = {n for n, each in regions.sources.intensities.items() if each.image is not None}
    if further & regions.filters.keys():
        raise ValueError(
            "A filter is on a further image, which a script cannot name. Save the result as a "
            ".scaleset file instead."
        )
    return lines + [f"filters = {dict(regions.filters)!r}"] * bool(regions.filters)

"""Python statements can make a frame's corrections again."""

from .scaleset import ScaleSet, frame_of


def statements(result: ScaleSet) -> list[str]:
    """List the statements. Each follows a fresh result with the same settings, and a dot."""
    regions = frame_of(result)
    lines, sensitivity = [], regions.sensitivity
    for action in regions.actions:
        if (call := getattr(action, "call", None)) is None or (line := call.spell()) is None:
            raise ValueError(
                "Some corrections were carried over, painted from a mask or learned from other "
                "frames, so a script cannot repeat them. Save the result as a .scaleset file "
                "instead."
            )
        if call.sensitivity != sensitivity:
            lines.append(f"sensitivity = {(sensitivity := call.sensitivity)!r}")
        lines.append(line)
    if sensitivity != regions.sensitivity:
        lines.append(f"sensitivity = {regions.sensitivity!r}")
    further = {n for n, each in regions.sources.intensities.items() if each.image in regions.images}
    if further & regions.filters.keys():
        raise ValueError(
            "A filter is on a further image, which a script cannot name. Save the result as a "
            ".scaleset file instead."
        )
    return lines + [f"filters = {dict(regions.filters)!r}"] * bool(regions.filters)

"""The Python statements that make a frame's corrections again."""

from .scaleset import ScaleSet, frame_of


def statements(result: ScaleSet) -> list[str]:
    """List the statements. Each follows a fresh result with the same settings, and a dot."""
    frame = frame_of(result)
    lines, sensitivity = [], frame.sensitivity
    for action in frame.actions:
        if (call := getattr(action, "call", None)) is None or (line := call.spell()) is None:
            raise ValueError(
                "Some corrections were carried over, painted from a mask or learned from other "
                "frames, so a script cannot repeat them. Save the result as a .scaleset file "
                "instead."
            )
        if call.sensitivity != sensitivity:
            lines.append(f"sensitivity = {(sensitivity := call.sensitivity)!r}")
        lines.append(line)
    if sensitivity != frame.sensitivity:
        lines.append(f"sensitivity = {frame.sensitivity!r}")
    return lines

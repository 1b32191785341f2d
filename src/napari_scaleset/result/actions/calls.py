"""An action remembers the call of `Edits` that made it, so that a script can repeat it."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ...io.container import require
from ...method.tree.hierarchy import checked_scale

Option = bool | int | float | tuple[int, ...] | tuple[tuple[int, ...], ...]

# The number of points that each method takes; None for a line of any length.
_POINTS = dict.fromkeys(["split", "merge", "lock", "release", "erase", "add"], 1) | {
    "join": 2,
    "clear": 0,
    "learn": 0,
    "select": None,
    "cut": None,
    "paint": None,
    "rub_out": None,
}
_OPTIONS: dict[str, Callable[[Any], Option]] = {
    "grow": int,
    "outside": lambda points: tuple(tuple(map(int, point)) for point in points),
    "radius": float,
    "new": bool,
    "axes": lambda axes: tuple(map(int, axes)),
}


class Call(NamedTuple):
    action: str  # the name of the method
    points: tuple[tuple[int, ...], ...]
    lam: float
    options: Mapping[str, Option]  # its other arguments
    relative: float  # λ over that of the build's first cut, which means the same on other leaves
    sensitivity: float | None  # at which it was made
    carried: bool = False  # it was made on another result, or on several frames

    @classmethod
    def unpack(cls, entry: Mapping[str, Any]) -> "Call":
        """Read a call from a file. Its text may end up in a script, so all of it is checked."""
        points = tuple(tuple(int(each) for each in point) for point in entry["points"])
        require(_POINTS[entry["action"]] in (len(points), None), "edits")
        sensitivity = entry.get("sensitivity")
        return cls(
            entry["action"],
            points,
            checked_scale(entry["lam"]),
            {name: _OPTIONS[name](value) for name, value in entry.get("options", {}).items()},
            checked_scale(entry["relative"]),
            None if sensitivity is None else checked_scale(sensitivity),
            bool(entry.get("carried")),
        )

    def spell(self) -> str | None:
        """Spell out the call in Python, or return None if no call can repeat it."""
        is_line = _POINTS[self.action] is None
        if self.carried or (is_line and not self.points):
            return None
        arguments = [repr(list(self.points))] if is_line else list(map(repr, self.points))
        if self.points:
            lam = repr(self.lam) if math.isfinite(self.lam) else "float('inf')"
            arguments.append(f"lam={lam}" if self.action == "select" else lam)
        arguments += [f"{name}={value!r}" for name, value in self.options.items()]
        return f"edits.{self.action}({', '.join(arguments)})"

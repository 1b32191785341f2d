"""A script that makes a bound layer's result again."""

import math
from typing import Any

from ..results.blocks import BlockScaleSet, store_of
from ..results.frameset import FrameSet, built_frames
from ..results.scaleset import ScaleSet, regions_of


def _layer(name: str) -> str:
    return f"viewer.layers[{name!r}]"


def _number(value: float) -> str:
    return repr(value) if math.isfinite(value) else "float('inf')"


def _build_lines(result: ScaleSet | FrameSet) -> list[str]:
    if isinstance(result, BlockScaleSet):
        return [f"bound = nss.bind(viewer, nss.load({str(store_of(result).path)!r}))"]
    source: Any = result.metadata.get("source")
    if not source or None in source["arrays"].values():
        raise ValueError(
            "This result was built from arrays that are not layers, so a script cannot name "
            "them. Save it as a .scaleset file instead."
        )
    layers = [_layer(name) for name in source["layers"]]
    values = {
        name: repr(value)
        for name, value in (result.settings.explicit() | source["arguments"]).items()
    }
    values |= {name: _layer(layer) for name, layer in source["arrays"].items()}
    if not all(name.isidentifier() for name in values):
        raise ValueError("This result's record of its source is damaged. Build it again.")
    arguments = ["viewer", layers[0] if len(layers) == 1 else f"[{', '.join(layers)}]"]
    arguments += [f"{name}={value}" for name, value in values.items()]
    return ["bound = nss.segment_layer(", *(f"    {each}," for each in arguments), ")"]


def script(result: ScaleSet | FrameSet, lam: float, common: float | None) -> str:
    lines = [
        "import napari",
        "import napari_scaleset as nss",
        "",
        'viewer = globals().get("viewer") or napari.current_viewer()',
        *_build_lines(result),
    ]
    if not isinstance(result, FrameSet):
        lines.append(f"bound.lam = {_number(lam)}")
    elif common is not None:
        lines.append(f"bound.common = {_number(common)}")
    for index, frame in built_frames(result).items():
        edits = f"bound.scale_set{list(index) if index else ''}.edits"
        for step in regions_of(frame).pins.done:
            arguments = [*map(repr, step.points), _number(step.lam)] if step.points else []
            lines.append(f"{edits}.{step.action}({', '.join(arguments)})")
    return "\n".join([*lines, "labels = bound.layer.data", ""])

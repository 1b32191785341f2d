"""A script can make a bound layer's result again."""

import math

from ...result.frame import FrameState
from ...result.frameset import Result, get_frame
from ...result.replay import statements
from ...result.result import film_of

SAVE_INSTEAD = "Save it as a .scaleset file instead."


def _layer(name: str) -> str:
    return f"viewer.layers[{name!r}]"


def _number(value: float) -> str:
    return repr(value) if math.isfinite(value) else "float('inf')"


def _build_lines(result: Result, frame: FrameState) -> list[str]:
    if (store := frame.store) is not None:
        return [f"bound = nss.bind(viewer, nss.load({str(store.path)!r}))"]
    source = result.metadata.get("source")
    if not source or None in source["arrays"].values():
        raise ValueError(
            "This result was built from arrays that are not layers, or with a taught model, so a "
            f"script cannot name them. {SAVE_INSTEAD}"
        )
    layers = [_layer(name) for name in source["layers"]]
    given = result.settings.explicit() | source["arguments"]
    if (built := frame.sources.built_spacing) != frame.sources.spacing:
        given["spacing"] = built  # the layer's scale may since have changed
    values = {name: repr(value) for name, value in given.items()}
    values |= {name: _layer(layer) for name, layer in source["arrays"].items()}
    if not all(name.isidentifier() for name in values):
        raise ValueError("This result's record of its source is damaged. Build it again.")
    arguments = ["viewer", layers[0] if len(layers) == 1 else f"[{', '.join(layers)}]"]
    arguments += [f"{name}={value}" for name, value in values.items()]
    return ["bound = nss.segment_layer(", *(f"    {each}," for each in arguments), ")"]


def _measuring_lines(result: Result, frame: FrameState) -> list[str]:
    lines = []
    if frame.sources.unit is not None or set(frame.sources.spacing) != {1.0}:
        lines += [f"spacing = {frame.sources.spacing!r}", f"unit = {frame.sources.unit!r}"]
    measured = result.metadata.get("measured", {})
    for name in frame.images:
        if name not in measured:
            raise ValueError(
                f"The measured image {name!r} is no layer that a script can name. {SAVE_INSTEAD}"
            )
        level, axis = measured[name]
        data = f"{_layer(name)}.data" + ("" if level is None else f"[{level!r}]")
        lines.append(f"measure_image({name!r}, {data}, channel_axis={axis!r})")
    return [f"bound.scale_set.{line}" for line in lines]


def script(result: Result, lam: float, common: float | None, more: list[str]) -> str:
    frames = film_of(result).frames
    first = next(iter(frames.values()))
    lines = [
        "import napari",
        "import napari_scaleset as nss",
        "",
        'viewer = globals().get("viewer") or napari.current_viewer()',
        *_build_lines(result, first),
        *_measuring_lines(result, first),
    ]
    for index in frames:
        owner = f"bound.scale_set{list(index) if index else ''}"
        lines += [f"{owner}.{statement}" for statement in statements(get_frame(result, index))]
    if result.filters:
        lines.append(f"bound.scale_set.filters = {dict(result.filters)!r}")
    if first.related.keys() - {"nucleus"}:
        raise ValueError(
            f"This result is related to others, which a script cannot name. {SAVE_INSTEAD}"
        )
    if result.classes:
        lines.append(f"bound.scale_set.classes = {dict(result.classes)!r}")
    if not result.axes:
        lines.append(f"bound.lam = {_number(lam)}")
    elif common is not None:
        lines.append(f"bound.common = {_number(common)}")
    return "\n".join([*lines, *more, "labels = bound.layer.data", ""])

"""napari's reader and writer for .scaleset files."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..results.frameset import FrameSet, built_frames, own_lambda
from ..results.loading import load
from ..results.scaleset import regions_of
from .bound import all_bound
from .segment import PENDING, bound_to, labels_arguments

WIDGET = ("napari-scaleset", "Scale set")


def get_reader(path: str | list[str]) -> Callable[[Any], list[Any]] | None:
    paths = path if isinstance(path, list) else [path]
    return read if paths and all(Path(p).suffix.lower() == ".scaleset" for p in paths) else None


def _layer_data(path: str) -> tuple[Any, dict[str, Any], str]:
    result = load(path)
    try:
        canvas, arguments = labels_arguments(result)
        for index, frame in built_frames(result).items():
            lam = frame.lambda_for(result.metadata.get("lam"))
            if isinstance(result, FrameSet):
                lam = own_lambda(frame, result.metadata.get("common"))
            canvas.draw(index, regions_of(frame).lookup(lam, edited=True))
        data = canvas.data
    except (AttributeError, TypeError, ValueError) as error:
        raise ValueError(
            f"{path} is damaged: its layer's description is unusable: {error}"
        ) from None
    if "name" not in result.metadata.get("layer", {}):
        arguments["name"] = Path(path).stem
    return data, arguments | {"metadata": {PENDING: (result, canvas)}}, "labels"


def _bind_when_added(count: int) -> None:
    """A reader only returns data, so the layers are bound once the viewer has made them."""
    import napari

    if (viewer := napari.current_viewer()) is None:
        return
    waiting = [count]

    def added(event: Any) -> None:
        if PENDING in event.value.metadata:
            bound_to(event.value, viewer)
            viewer.window.add_plugin_dock_widget(*WIDGET)[0].show()
        waiting[0] -= 1
        if not waiting[0]:
            viewer.layers.events.inserted.disconnect(added)

    viewer.layers.events.inserted.connect(added, position="last")


def read(path: str | list[str]) -> list[Any]:
    layers = [_layer_data(each) for each in (path if isinstance(path, list) else [path])]
    _bind_when_added(len(layers))
    return layers


def write(path: str, data: Any, meta: dict[str, Any]) -> list[str]:
    results = [bound.scale_set for bound in all_bound() if bound.layer.data is data]
    results += meta.get("metadata", {}).get(PENDING, ())[:1]
    if not results:
        raise TypeError(  # napari would swallow a ValueError
            f"The layer {meta.get('name')!r} holds plain labels and no hierarchy. Save it as "
            "TIFF, or select a layer that Build made."
        )
    results[0].save(path)
    return [path]

"""napari's reader and writer for .scaleset files."""

from collections.abc import Callable
from pathlib import Path

import napari
from napari.components import ViewerModel
from napari.utils.events import Event

from ...result.loading import load
from ...result.result import film_of, get_frames
from .bound import all_bound
from .images import LayerData
from .saved_image import restore_layers
from .segment import PENDING, bound_to, labels_arguments

WIDGET = ("napari-scaleset", "Scale set")
SUFFIX = ".scaleset"


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]] | None:
    paths = path if isinstance(path, list) else [path]
    return read if paths and all(Path(p).suffix.lower() == SUFFIX for p in paths) else None


def _layer_data(path: str, viewer: ViewerModel | None, taken: set[str]) -> list[LayerData]:
    result = get_frames(load(path))
    try:
        placement = labels_arguments(result)[1] | {"name": Path(path).stem}
        images = restore_layers(result, placement | result.metadata.get("layer", {}), viewer, taken)
        canvas, arguments = labels_arguments(result)
        for index, frame in (film := film_of(result)).frames.items():
            canvas.draw(index, frame.lookup(film.find_lambda(frame), edited=True))
        data = canvas.data
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise ValueError(
            f"{path} is damaged: its layer's description is unusable: {error}"
        ) from None
    if "name" not in result.metadata.get("layer", {}):
        arguments["name"] = Path(path).stem
    return [*images, (data, arguments | {"metadata": {PENDING: (result, canvas)}}, "labels")]


def read_layers(paths: list[str], viewer: ViewerModel | None) -> list[LayerData]:
    """Read each result's labels, after its image unless the viewer shows that already."""
    taken = set() if viewer is None else {layer.name for layer in viewer.layers}
    return [layer for path in paths for layer in _layer_data(path, viewer, taken)]


def _bind_when_added(count: int) -> None:
    """Bind the layers once the viewer has made them, because a reader only returns data."""
    if (viewer := napari.current_viewer()) is None:
        return
    waiting = [count]

    def added(event: Event) -> None:
        if PENDING in event.value.metadata:
            bound_to(event.value, viewer)
            docks = viewer.window.dock_widgets
            open_ones = [docks[name].parent() for name in docks if name.endswith(f"({WIDGET[0]})")]
            (open_ones or viewer.window.add_plugin_dock_widget(*WIDGET))[0].show()
        waiting[0] -= 1
        if not waiting[0]:
            viewer.layers.events.inserted.disconnect(added)

    viewer.layers.events.inserted.connect(added, position="last")


def read(path: str | list[str]) -> list[LayerData]:
    layers = read_layers(path if isinstance(path, list) else [path], napari.current_viewer())
    _bind_when_added(len(layers))
    return layers


def write(path: str, layers: list[LayerData]) -> list[str]:
    """Save one layer. The manifest names a second, optional kind, so napari passes a list.

    That ranks this writer after napari's own, which thus stays the default for labels.
    """
    data, meta, _ = layers[0]
    savers = [bound.save for bound in all_bound() if bound.layer.data is data]
    savers += [result.save for result in meta.get("metadata", {}).get(PENDING, ())[:1]]
    if len(layers) > 1 or not savers:
        what = "several layers" if len(layers) > 1 else f"the layer {meta.get('name')!r}"
        raise TypeError(  # napari would swallow a ValueError
            f"There is no hierarchy to save in {what}. Choose another file type, or select one "
            "layer that Build made."
        )
    path += "" if path.lower().endswith(SUFFIX) else SUFFIX
    savers[0](path)
    return [path]

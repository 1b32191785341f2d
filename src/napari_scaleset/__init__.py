"""Segment an image at every scale at once, then pick the scale with one number.

Importing this package imports neither Qt nor napari; each name loads when first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import build as build
    from .api import compare as compare
    from .core.comparison import Comparison as Comparison
    from .core.explore.edits import Edits as Edits
    from .core.frames import FrameSet as FrameSet
    from .core.image import ImageData as ImageData
    from .core.memory import ImageTooLarge as ImageTooLarge
    from .core.progress import Cancelled as Cancelled
    from .core.scaleset import ScaleSet as ScaleSet
    from .core.settings import Settings as Settings
    from .distributed.batch import BatchReport as BatchReport
    from .distributed.batch import segment_files as segment_files
    from .distributed.blockwise import build_blockwise as build_blockwise
    from .distributed.frames import build_frames as build_frames
    from .io.archive import load as load
    from .io.exports import export_labels as export_labels
    from .io.exports import export_table as export_table
    from .io.exports import export_tree as export_tree
    from .io.images import read_image as read_image
    from .io.store import BlockScaleSet as BlockScaleSet
    from .layers.bound import BoundLayer as BoundLayer
    from .layers.segment import bind as bind
    from .layers.segment import bound_to as bound_to
    from .layers.segment import segment_layer as segment_layer

_HOMES = {
    "BatchReport": "distributed.batch",
    "BlockScaleSet": "io.store",
    "BoundLayer": "layers.bound",
    "Cancelled": "core.progress",
    "Comparison": "core.comparison",
    "Edits": "core.explore.edits",
    "FrameSet": "core.frames",
    "ImageData": "core.image",
    "ImageTooLarge": "core.memory",
    "ScaleSet": "core.scaleset",
    "Settings": "core.settings",
    "bind": "layers.segment",
    "bound_to": "layers.segment",
    "build": "api",
    "build_blockwise": "distributed.blockwise",
    "build_frames": "distributed.frames",
    "compare": "api",
    "export_labels": "io.exports",
    "export_table": "io.exports",
    "export_tree": "io.exports",
    "load": "io.archive",
    "read_image": "io.images",
    "segment_files": "distributed.batch",
    "segment_layer": "layers.segment",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__

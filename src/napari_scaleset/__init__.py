"""Segment an image at every scale at once, then pick the scale with one number.

Importing this package imports neither Qt nor napari; each name loads when first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import build as build
    from .core.image import ImageData as ImageData
    from .core.memory import ImageTooLarge as ImageTooLarge
    from .core.progress import Cancelled as Cancelled
    from .core.scaleset import ScaleSet as ScaleSet
    from .core.settings import Settings as Settings

_HOMES = {
    "Cancelled": "core.progress",
    "ImageData": "core.image",
    "ImageTooLarge": "core.memory",
    "ScaleSet": "core.scaleset",
    "Settings": "core.settings",
    "build": "api",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__

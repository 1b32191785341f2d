"""Packages that only some installations have."""

from importlib import import_module
from types import ModuleType


def from_extra(module: str, extra: str, purpose: str = "This") -> ModuleType:
    """Import a module of one of the package's extras, or say how to get it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f'{purpose} needs {module}. Install it with: pip install "napari-scaleset[{extra}]"'
        ) from error

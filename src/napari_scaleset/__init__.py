"""Segment an image at every scale at once, then pick the scale with one number.

Importing this package imports neither Qt nor napari; each name loads when first used. The names are
listed in `__init__.pyi`.
"""

import os
import sys
import threading

import lazy_loader

from . import apps as _apps  # noqa: F401 (registers the features)

# onnxruntime keeps a device id and an uploader unless this is set before it is imported.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _forget_dask_threads() -> None:
    """A forked child inherits dask's pools without their threads, and would wait for ever."""
    if threaded := sys.modules.get("dask.threaded"):
        vars(threaded).update(default_pool=None, pools_lock=threading.Lock())
        getattr(threaded, "pools", {}).clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_dask_threads)

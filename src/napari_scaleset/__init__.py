"""Segment an image at every scale at once, then pick the scale with one number.

Importing this package imports neither Qt nor napari; each name loads when first used. The names are
listed in `__init__.pyi`.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

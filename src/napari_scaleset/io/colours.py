"""Colour models other than RGB."""

import numpy as np


def from_cmyk(inks: np.ndarray) -> np.ndarray:
    """Convert (..., 4) inks to RGB of their dtype, with no colour profile. Lazy inks stay lazy."""
    full = np.iinfo(inks.dtype).max if inks.dtype.kind in "iu" else 1.0
    light = full - inks.astype(np.float64)
    rgb = light[..., :3] * light[..., 3:] / full
    return (np.rint(rgb) if inks.dtype.kind in "iu" else rgb).astype(inks.dtype)

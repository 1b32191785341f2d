"""An image is continued into a gap with the texture that lies beside it."""

import numpy as np
from scipy import ndimage


def mirrored(image: np.ndarray, gap: np.ndarray) -> np.ndarray:
    """Copy (..., H, W) planes, and mirror them into an (H, W) gap about its nearest edge."""
    nearest = ndimage.distance_transform_edt(gap, None, False, True)[:, gap]
    across = (2 * nearest - np.nonzero(gap)).clip(0, np.subtract(gap.shape, 1)[:, None])
    out = image.copy()
    out[..., gap] = image[..., *np.where(gap[*across], nearest, across)]
    return out

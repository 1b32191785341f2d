"""Conversion to CIE Lab under D65, on float32 planes several times as fast as scikit-image."""

import numpy as np

_XYZ = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
)
_OF_WHITE = (_XYZ / _XYZ.sum(axis=1, keepdims=True)).tolist()
_KNEE = (6 / 29) ** 3
_MUTED = 10.0  # the chroma at which vibrance has half its effect


def srgb_to_lab(rgb: np.ndarray, vibrance: float) -> list[np.ndarray]:
    """Convert (3, n) values from 0 to 1 into L, a and b. Vibrance stretches a and b near grey."""
    red, green, blue = np.where(
        rgb > 0.04045, np.exp(2.4 * np.log((rgb + 0.055) / 1.055)), rgb / 12.92
    )
    shares = (r * red + g * green + b * blue for r, g, b in _OF_WHITE)
    x, y, z = (np.where(t > _KNEE, np.cbrt(t), t * (841 / 108) + 4 / 29) for t in shares)
    a, b = 500 * (x - y), 200 * (y - z)
    gain = 1 + vibrance / (1 + np.sqrt(a * a + b * b) / _MUTED) if vibrance else 1
    return [116 * y - 16, gain * a, gain * b]

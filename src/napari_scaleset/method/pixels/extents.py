"""Functions that turn lengths into pixels, on a grid whose pixels have the sides `steps`."""

import math


def window(reach: float, steps: tuple[float, ...]) -> tuple[int, ...]:
    """Find the (Z, Y, X) size of a box that reaches this far from its centre."""
    return (1, *(2 * round(reach / step) + 1 for step in steps))[-3:]


def ball(radius: float, steps: tuple[float, ...]) -> float:
    """Count the pixels in a disc or ball."""
    return (math.pi if len(steps) == 2 else 4 / 3 * math.pi * radius) * radius**2 / math.prod(steps)


def grid_strides(pitch: float, steps: tuple[float, ...]) -> tuple[int, ...]:
    """Find the (Z, Y, X) strides of a coarse grid whose points lie about this far apart."""
    return (1, *(max(1, int(pitch / step)) for step in steps))[-3:]

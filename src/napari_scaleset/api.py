"""`build`: from an image, or the path of one, to a scale set."""

import os
from collections.abc import Sequence
from typing import Any

from .core.leaves import find_leaves
from .core.pipeline import grow
from .core.progress import ProgressCallback
from .core.scaleset import ScaleSet
from .core.settings import Settings


class _Default:
    """Marks a default in a signature, so that a preset can tell it from an explicit choice."""


class _DefaultName(str, _Default):
    pass


class _DefaultNumber(float, _Default):
    pass


_SM2, _MUMFORD_SHAH = _DefaultName(Settings.heuristic), _DefaultName(Settings.energy)
_SIGMA = _DefaultNumber(Settings.sigma)


def build(
    image: Any,
    *,
    heuristic: str = _SM2,
    energy: str = _MUMFORD_SHAH,
    channel_axis: int | None = None,
    spacing: Sequence[float] | None = None,
    mask: Any = None,
    sigma: float = _SIGMA,
    relief: Any = None,
    initial: Any = None,
    alpha: bool | None = None,
    progress: ProgressCallback | None = None,
    **options: Any,
) -> ScaleSet:
    """Build the hierarchy of optimal cuts of a 2D or 3D image.

    Parameters
    ----------
    image : array, ImageData or path
        Any real dtype; numpy, masked, dask, zarr or xarray. It is never changed. NaN and
        infinite pixels are outside.
    heuristic : {"sm2", "sm5", "sm", "mm", "mm1"}
        The order in which regions merge.
    energy : {"mumford-shah", "contrast", "boundary"}
        The data term D of ``E = Σ D(R) + λ C(R)``.
    channel_axis : int, optional
        The axis that holds channels.
    spacing : sequence of float, optional
        The size of a pixel along each spatial axis.
    mask : array, optional
        False is outside.
    sigma : float
        Smoothing, in pixels of the finest axis.
    relief : array or {"gradient", "ridges", "shape"}, optional
        The surface whose watershed basins are the leaves.
    initial : array, optional
        Labels to use as leaves instead of a watershed; 0 is outside.
    alpha : bool, optional
        Whether the last channel is opacity. By default it is if it is the last of 2 or 4, on
        the last axis, and looks like one; a warning says so if that leaves pixels out.
    progress : callable, optional
        Called as ``progress(fraction, message)``. It cancels the build by returning False or
        raising; `build` then raises `Cancelled`, or that exception.
    **options
        ``preset`` and the other fields of `Settings`. Explicit options override the preset.

    Examples
    --------
    >>> from skimage.data import coins
    >>> build(coins()).cut(n_regions=25).shape
    (303, 384)
    """
    named = {"heuristic": heuristic, "energy": energy, "sigma": sigma}
    options |= {name: value for name, value in named.items() if not isinstance(value, _Default)}
    if isinstance(relief, str):
        options["relief"], relief = relief, None
    settings = Settings.create(**options)
    if isinstance(image, str | os.PathLike):
        from .io.images import read_image

        image = read_image(image)
    leaves = find_leaves(
        image,
        settings,
        channel_axis=channel_axis,
        spacing=spacing,
        mask=mask,
        relief=relief,
        initial=initial,
        alpha=alpha,
        progress=progress,
    )
    return grow(leaves, settings, progress)

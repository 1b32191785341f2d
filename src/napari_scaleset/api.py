"""`build` and `compare` make scale sets from an image, or from the path of one."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from .features import find_function
from .images.image_data import Array, ImageData, ImageLike
from .io.atomic import PathLike
from .io.images import as_image, whereabouts
from .leaves.candidates import TaughtModel
from .leaves.partition import find_leaves
from .measurements.labels import LabelsLike
from .method.settings import Settings, split_options
from .result.building import build_result
from .result.comparison import HEURISTICS, Comparison, compare_on, variants
from .result.measuring import describe_image, measure_labels, read_labels
from .result.result import Relabelled, Result, film_of
from .result.scaleset import ScaleSet
from .result.seeds import resolve_inputs
from .runtime.progress import ProgressCallback

if TYPE_CHECKING:
    import pandas as pd


class _Default:
    """The mark of a default in a signature, by which a preset tells it from an explicit choice."""


class _DefaultName(str, _Default):
    pass


class _DefaultNumber(float, _Default):
    pass


_SM2, _MUMFORD_SHAH = _DefaultName(Settings.heuristic), _DefaultName(Settings.energy)
_SIGMA = _DefaultNumber(Settings.sigma)


def build(
    image: ImageLike | PathLike,
    *,
    like: Result | Relabelled | PathLike | None = None,
    heuristic: str = _SM2,
    energy: str = _MUMFORD_SHAH,
    channel_axis: int | None = None,
    spacing: Sequence[float] | None = None,
    mask: Array | ArrayLike | None = None,
    sigma: float = _SIGMA,
    relief: Array | ArrayLike | None = None,
    initial: Array | ArrayLike | None = None,
    foreground: Array | ArrayLike | None = None,
    boundaries: Array | ArrayLike | None = None,
    alpha: bool | None = None,
    seeds: ScaleSet | Array | ArrayLike | None = None,
    regions: Any = None,
    model: TaughtModel | None = None,
    axes: str | None = None,
    series: int | str | None = None,
    progress: ProgressCallback | None = None,
    **options: Any,
) -> ScaleSet:
    """Build the hierarchy of optimal cuts of a 2D or 3D image.

    Parameters
    ----------
    image : array, ImageData or path
        Any real dtype; numpy, masked, dask, zarr or xarray. It is never changed. NaN and
        infinite pixels are outside.
    like : result, Tracks or path, optional
        A tuned result to repeat: its settings, model, filters and classes, with its seeds and
        children found anew. Its scale becomes the first cut. Other arguments override it.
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
    relief : array or {"gradient", "ridges", "shape", "objects"}, optional
        The surface whose watershed basins are the leaves.
    initial : array, optional
        Labels to use as leaves instead of a watershed. They keep their ids, and 0 is background.
    foreground, boundaries : array, optional
        Probabilities from another program, such as ilastik, that a pixel is in an object or on
        its outline. Without a preset, they imply "nuclei".
    alpha : bool, optional
        Whether the last channel is opacity. By default it is if it is the last of 2 or 4, on
        the last axis, and looks like one; a warning says so if that leaves pixels out.
    seeds : ScaleSet or array, optional
        A result as it is shown, a label image, or points with one row of indices each. Each region
        of the first cut then holds one seed and has its label. The "cells" preset grows them.
    regions : Shapes layer, path or polygons, optional
        Only these are searched, and `ScaleSet.summary` counts each. A path is that of ImageJ ROIs
        or of GeoJSON. Polygons are a list, or a dict by name, of (n, 2) arrays of y and x.
    model : TaughtModel, optional
        One that `learn` taught. Without a preset, it implies "nuclei".
    axes : str, optional
        One letter of "CZYX" for each axis, where the file or array does not say, or is wrong.
    series : int or str, optional
        Which image of a file that holds several.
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
    options |= {"channel_axis": channel_axis, "spacing": spacing, "mask": mask, "alpha": alpha}
    options |= {"initial": initial, "seeds": seeds, "regions": regions, "model": model}
    options |= {"foreground": foreground, "boundaries": boundaries}
    options |= {} if relief is None else {"relief": relief}
    drawn = regions is not None or (isinstance(seeds, Result) and film_of(seeds).first.built.drawn)
    opened = as_image(image, axes, series, lazy=True if drawn else None)
    if like is not None:
        return find_function("repeat")(like, opened, options, partial(_build, opened), progress)
    return _build(opened, *split_options(options), progress)


def _build(
    image: ImageLike, settings: Settings, inputs: dict[str, Any], progress: ProgressCallback | None
) -> ScaleSet:
    inputs, seeding = resolve_inputs(inputs)
    leaves = find_leaves(image, settings, progress=progress, **inputs)
    result = build_result(leaves, settings, progress)
    if isinstance(image, ImageData) and "spacing" not in inputs:
        result.unit = image.unit
    result.metadata |= whereabouts(image)
    if seeding is not None:
        seeding.attach(film_of(result))
    return result


def compare(
    image: ImageLike | PathLike,
    *,
    heuristics: Sequence[str] | None = None,
    energies: Sequence[str] | None = None,
    axes: str | None = None,
    series: int | str | None = None,
    progress: ProgressCallback | None = None,
    **options: Any,
) -> Comparison:
    """Build several heuristics, or energies, from the same leaves.

    Parameters
    ----------
    image : array, ImageData or path
    heuristics : sequence of str, optional
        By default ``heuristic`` if that is given, and otherwise all five. A name such as
        "sm2+refine" adds ``refine=True``.
    energies : sequence of str, optional
        By default the one of `options`.
    axes, series, **options
        Those of `build`.

    Examples
    --------
    >>> from skimage.data import coins
    >>> list(compare(coins(), heuristics=["sm2", "mm"]).results)
    ['sm2', 'mm']
    """
    settings, inputs = split_options(options)
    if heuristics is None:
        heuristics = [settings.heuristic] if "heuristic" in options else HEURISTICS
    chosen = variants(settings, heuristics, energies)
    waiting = progress and (lambda fraction, message: progress(0.0, message))
    return compare_on(
        find_leaves(
            as_image(image, axes, series), settings, progress=waiting, **resolve_inputs(inputs)[0]
        ),
        chosen,
        progress,
    )


def measure(
    labels: LabelsLike | PathLike,
    image: ImageLike | PathLike,
    channel_axis: int | None = None,
    spacing: Sequence[float] | None = None,
    *,
    unit: str | None = None,
    channel_names: Sequence[str] | None = None,
) -> "pd.DataFrame":
    """Measure the objects of any 2D or 3D label image: one row for each, in label order.

    The columns give each object's size, outline, intensities, shape, place and neighbours, and
    the ``unit``. Where scikit-image's ``regionprops`` has a measurement, the two agree.

    Parameters
    ----------
    labels : array or path
        Whole numbers; 0 is the background.
    image : array, ImageData or path
        NaN, infinite and masked pixels are left out of the intensities.
    channel_axis : int, optional
        The axis of `image` that holds channels.
    spacing : sequence of float, optional
        The size of a pixel along each spatial axis.
    unit : str, optional
        The unit of `spacing`.
    channel_names : sequence of str, optional
        For the names of columns. Like `spacing` and `unit`, they default to the file's.

    Examples
    --------
    >>> table = measure([[0, 5, 5], [2, 0, 0]], [[9, 1, 3], [7, 9, 9]], spacing=(2, 2), unit="um")
    >>> table[["label", "size", "mean", "unit"]].values.tolist()
    [[2, 4.0, 7.0, 'um'], [5, 8.0, 2.0, 'um']]
    """
    import pandas as pd

    found = read_labels(labels)
    sources = describe_image(
        found.shape, as_image(image), channel_axis, spacing, unit, channel_names
    )
    return pd.DataFrame(measure_labels(found, sources)).assign(unit=sources.unit_name)

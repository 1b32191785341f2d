"""Results go to other programs as TIFF, PNG, OME-Zarr, CSV, outlines and plain arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..images.image_data import Array, Index
from ..io.atomic import PathLike, replacing
from ..io.geometry import Geometry, arranged
from ..io.label_files import write_ome_zarr, write_png, write_tiff
from ..io.outlines import WRITERS, Classify, Outline
from ..io.store import LeafView
from ..io.tables import write_csv
from .classes import CLASS, get_colour, list_classes, map_classes, require_classes
from .columns import tabulate_frame
from .frame import FrameState
from .result import Relabelled, Result, at_sensitivity, film_of, flatten

if TYPE_CHECKING:
    import pandas as pd


def _flatten(result: Result | Relabelled) -> Result:
    """Make a plain result. If its labels persist through a film, `renumber` lets them persist."""
    if (flat := flatten(result)) is not result:
        film = film_of(flat)
        ids = np.unique(np.concatenate([each.lookup(0.0, False) for each in film.frames.values()]))
        film.change_frames(lambda each: replace(each, built=replace(each.built, seed_ids=ids[1:])))
    return flat


def _make_table(frame: FrameState, lam: float, edited: bool, renumber: bool) -> np.ndarray:
    table = frame.lookup(lam, edited)
    if not renumber:
        return table
    ids, places = np.unique(table, return_inverse=True)
    return np.append(0, frame.built.renumber(ids[1:])).astype(np.int32)[places]


def make_classifier(
    classes: Sequence[str],
    names: Mapping[Index, Mapping[int, str]],
    axes: Sequence[int],
    spacing: Sequence[float],
    metadata: Mapping[str, Any],
) -> Classify:
    """Make the look-up of an outline's class from each frame's class `names` by exported label."""
    frames = list(names.values())
    shape = [1] * (len(axes) + len(spacing))
    for axis, last in zip(axes, max(names), strict=True):
        shape[axis] = last + 1
    numbers, _ = arranged(np.arange(len(frames)).reshape(shape), axes, spacing, None, metadata)

    def classify(outline: Outline) -> tuple[str, tuple[int, int, int]] | None:
        plane = np.minimum([*outline.place.values(), 0, 0], np.subtract(numbers.shape, 1))
        name = frames[numbers[tuple(plane)]].get(outline.label)
        return (name, get_colour(classes.index(name))) if name else None

    return classify


def _paint_levels(
    result: Result, lam: float | None, renumber: bool, classes: bool, given: Mapping[str, Any]
) -> tuple[list[Array], Geometry, int]:
    """Paint the labels and any coarser levels, and find their geometry and the largest label."""
    scale, result = dict(given), _flatten(result)
    last, most = np.zeros(1), 0
    edited = scale.pop("edited", True)
    film = film_of(at_sensitivity(result, scale.pop("sensitivity", None)))
    if classes:
        require_classes(film.frames.values())

    def paint(frame: FrameState) -> Array:
        nonlocal last, most
        cut = frame, frame.resolve(lam, **scale), edited
        last = map_classes(*cut) if classes else _make_table(*cut, renumber)
        most = max(most, int(last.max()))
        return frame.painted(last)

    labels, coarser = film.stack(paint), []
    if (store := film.first.store) is not None:
        coarser = [LeafView(store, last, k).lazy() for k in range(1, len(store.levels))]
    labels, geometry = arranged(labels, film.axes, result.spacing, result.unit, result.metadata)
    return [labels, *coarser], geometry, most


def export_labels(
    result: Result,
    path: PathLike,
    lam: float | None = None,
    *,
    renumber: bool = False,
    classes: bool = False,
    **scale: float | None,
) -> None:
    """Write ``result.cut(lam, **scale)``, with its edits, filters and calibration.

    With `classes`, write the `class_map` in its place.

    A path that ends in .zarr gets OME-Zarr 0.5, and one in .png a 16-bit PNG with no calibration.
    Any other gets an ImageJ TIFF of 16 bits, or of 32 if the labels need them. Frames come first:
    as Z if they are sections, and otherwise as T.
    With `renumber` the labels of each frame run from 1 to n, alike in every export. Objects
    that were grown from seeds get the numbers of those, and a track has one number in all frames.

    Examples
    --------
    >>> from skimage.data import coins
    >>> export_labels(nss.build(coins()), "labels.tif", n_regions=25, renumber=True)
    >>> nss.read_image("labels.tif").data.shape
    (303, 384)
    """
    levels, geometry, most = _paint_levels(result, lam, renumber, classes, scale)
    if (suffix := Path(path).suffix.lower()) == ".png":
        write_png(path, levels[0], most)
    elif suffix == ".zarr":
        write_ome_zarr(Path(path).expanduser().resolve(), levels, geometry)
    else:
        write_tiff(path, levels[0], geometry, most)


def export_outlines(
    result: Result,
    path: PathLike,
    lam: float | None = None,
    *,
    renumber: bool = False,
    classes: bool = False,
    **scale: float | None,
) -> None:
    """Write the outlines of what `export_labels` writes, each named by its label.

    A path that ends in .zip gets ROIs for ImageJ's ROI Manager, and one in .geojson gets
    annotations for QuPath, with their `classes`.
    A label has one outline in each plane, with all its holes and pieces.
    Coordinates are in pixels.

    Examples
    --------
    >>> import json
    >>> from skimage.data import coins
    >>> export_outlines(nss.build(coins()), "outlines.geojson", x=1)
    >>> json.loads(Path("outlines.geojson").read_text())["features"][0]["geometry"]["type"]
    'Polygon'
    """
    if (write := WRITERS.get(Path(path).suffix.lower())) is None:
        raise ValueError(f"{path} must end in .zip for ImageJ ROIs, or in .geojson for QuPath.")
    result = at_sensitivity(_flatten(result), scale.pop("sensitivity", None))
    levels, geometry, _ = _paint_levels(result, lam, renumber, classes, scale)
    film, edited = film_of(result), bool(scale.pop("edited", True))
    names, classify, known = {}, None, list_classes(film.first)
    for index, frame in film.get_frames().items() if known else ():
        if classes:
            names[index] = dict(enumerate(known, 1))
            continue
        table = frame.columns(frame.resolve(lam, **scale), edited, [CLASS])
        labels = frame.built.renumber(table["label"]) if renumber else table["label"]
        names[index] = dict(zip(labels.tolist(), table[CLASS], strict=True))
    if names:
        about = result.axes, result.spacing, result.metadata
        classify = make_classifier(known, names, *about)
    write(path, levels[0], geometry.axes, film.first.sources.channels, classify)


def export_table(
    result: Result,
    path: PathLike,
    lam: float | None = None,
    *,
    renumber: bool = False,
    **scale: Any,
) -> None:
    """Write ``result.features(lam, **scale)``, with its edits and filters, as CSV.

    The columns of whatever it was related to follow; see `relate`. `renumber` is as for
    `export_labels`. Text that a spreadsheet would run as a formula gets a leading apostrophe.

    Examples
    --------
    >>> import pandas as pd
    >>> from skimage.data import coins
    >>> export_table(nss.build(coins()), "regions.csv", n_regions=25, renumber=True)
    >>> pd.read_csv("regions.csv")["label"].tolist()[:3]
    [1, 2, 3]
    """
    write_csv(tabulate_export(result, lam, renumber=renumber, **scale), path)


def tabulate_export(
    result: Result | Relabelled, lam: float | None = None, *, renumber: bool, **scale: Any
) -> "pd.DataFrame":
    """Make the table that `export_table` writes."""
    if isinstance(result, Relabelled):
        table = result.features()
        if renumber:
            ids, names = np.union1d(table["label"], [0]), ["label", "track", "parent"]
            table[names] = np.searchsorted(ids, table[names]) * np.isin(table[names], ids)
        return table
    edited, sensitivity = scale.pop("edited", True), scale.pop("sensitivity", None)
    return film_of(at_sensitivity(result, sensitivity)).tabulate(
        lambda each: tabulate_frame(each, each.resolve(lam, **scale), edited, renumber)
    )


def export_tree(result: Result, path: PathLike) -> None:
    """Write `ScaleSet.tree_arrays` as ``parents`` and ``altitudes`` to a .npz file.

    ``leaves`` is `ScaleSet.initial`, unless that is on disk.

    Examples
    --------
    >>> from skimage.data import coins
    >>> export_tree(nss.build(coins()), "tree.npz")
    >>> with np.load("tree.npz") as arrays:
    ...     sorted(arrays)
    ['altitudes', 'leaves', 'parents']
    """
    if result.axes:
        raise ValueError("Each frame has a tree of its own. Pass one, such as result[0].")
    arrays: dict[str, Any] = dict(zip(("parents", "altitudes"), result.tree_arrays(), strict=True))
    if film_of(result).first.store is None:
        arrays["leaves"] = result.initial
    with replacing(path) as file:
        np.savez_compressed(file, **arrays)

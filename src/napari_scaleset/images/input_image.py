"""The one place where pixels are read and checked, for the API, the widgets and files alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..runtime.messages import warn, word
from .axes import Layout, as_array, describe, grid_of, working_axes
from .image_data import Array, ImageData, ImageLike
from .memory import require_room

MAPS = ("foreground", "boundaries")
ARRAYS = ("mask", "relief", "initial", *MAPS)  # the inputs that have the image's spatial shape

_OPAQUE_VALUES = (1, 255, 65535)
_ACROSS = 4  # pixels between the two sides of an edge
_SAMPLE_SIZE = 1001
_WIDEST_RANGE = 1e100  # squared errors must stay within float64


@dataclass(frozen=True, eq=False)
class InputImage:
    """The checked input, on the (Z, Y, X) grid of the kernels.

    `values` is (C, Z, Y, X): the image less `offset`, a typical value of each channel, so that a
    large constant costs no precision. It is float32 only when that is exact. Outside pixels
    hold a copy of a nearby inside pixel, so filters do not smear them in. A channel that is only
    measured has NaN where its value is missing.
    """

    values: np.ndarray
    offset: np.ndarray
    inside: np.ndarray | None
    masked: bool  # the user drew the outside, with a mask or initial labels
    relief: np.ndarray | None
    initial: np.ndarray | None
    steps: tuple[float, ...]  # the spacing of the 2 or 3 axes that count
    shape: tuple[int, ...]  # the spatial shape and spacing as given
    spacing: tuple[float, ...]
    channel_names: tuple[str, ...] | None = None
    searched: bool = False  # `inside` is drawn regions to search, and never the objects themselves
    mask_on_edges: bool = False  # the image steps up or down where the mask ends
    foreground: np.ndarray | None = None  # probabilities from another program, as float32
    boundaries: np.ndarray | None = None


class EmptyImage(ValueError):
    """No pixel is inside."""


def read_input(
    image: ImageLike,
    *,
    channel_axis: int | None = None,
    spacing: Sequence[float] | None = None,
    mask: Array | ArrayLike | None = None,
    relief: Array | ArrayLike | None = None,
    initial: Array | ArrayLike | None = None,
    foreground: Array | ArrayLike | None = None,
    boundaries: Array | ArrayLike | None = None,
    alpha: bool | None = None,
    channels: Sequence[int | str] | None = None,
    channel_names: Sequence[str] | None = None,
    offset: np.ndarray | None = None,
    searched: bool = False,
    warns: bool = True,
) -> InputImage:
    """Check the arguments of `build` that describe the image, and read them into memory.

    A missing value puts its pixel outside only if it is in one of the `channels` to segment.
    """
    given = {"mask": mask, "relief": relief, "initial": initial}
    given |= {"foreground": foreground, "boundaries": boundaries}
    if isinstance(image, ImageData):
        given["The image's mask"], alpha = image.mask, bool(alpha)
        channel_names = image.channel_names if channel_names is None else channel_names
    lazy = {name: as_array(array, name) for name, array in given.items() if array is not None}
    is_volume = any(len(array.shape) == 3 for array in lazy.values())
    layout = describe(image, channel_axis, spacing, is_volume=is_volume)
    layout.require_shapes(lazy)
    require_room(layout.shape, layout.channels, layout.data.dtype)

    extras = {name: _load(array).reshape(grid_of(layout.shape)) for name, array in lazy.items()}
    planes, visible = _split_alpha(_channels(layout), layout, alpha)
    names = _check_names(channel_names, layout.channels, len(planes))
    surface, labels = extras.pop("relief", None), extras.pop("initial", None)
    maps = {name: _read_map(extras.pop(name), name) for name in MAPS if name in extras}
    needed = [planes[c] for c in find_channels(channels, names, len(planes))] + [surface]
    inside = _find_inside(needed, [visible, *map(_nonzero, extras.values())], labels, warns)
    values, offset = _centre(planes, inside, offset)
    return InputImage(
        values=values,
        offset=offset,
        inside=inside,
        masked=mask is not None or initial is not None,
        relief=None if surface is None else _read_relief(np.ma.getdata(surface), inside),
        initial=None if labels is None else _read_labels(labels, inside),
        steps=tuple(layout.spacing[axis] for axis in working_axes(layout.shape)),
        shape=layout.shape,
        spacing=layout.spacing,
        channel_names=names,
        searched=searched,
        mask_on_edges=mask is not None and _on_edges(np.ma.getdata(planes), inside),
        foreground=maps.get("foreground"),
        boundaries=maps.get("boundaries"),
    )


def scale_map(array: Any) -> Any:
    """Bring a map of 8 or 16 bits to probabilities, judging it as a whole. A lazy one stays so."""
    if array.dtype.kind != "u" or array.dtype.itemsize > 2:
        return array
    if not isinstance(array, np.ndarray):
        import dask.array as da

        array = da.asarray(array)
    return array / np.float32(np.iinfo(array.dtype).max) if array.max() > 1 else array


def _read_map(array: np.ndarray, name: str) -> np.ndarray:
    values = np.array(scale_map(np.ma.filled(array, 0)), np.float32, order="C")
    values[np.isnan(values)] = 0
    if values.min() < 0 or values.max() > 1:
        raise ValueError(
            word(
                (name, f'"{name.capitalize()}"'),
                f" has values from {values.min():g} to {values.max():g}. Pass probabilities from "
                "0 to 1, or an image of 8 or 16 bits.",
            )
        )
    return values


def _on_edges(channels: np.ndarray, inside: np.ndarray | None) -> bool:
    """Tell whether, in some channel, the step across the rim is mostly of one sign."""
    if inside is None:
        return False
    crosses = inside[..., :-_ACROSS] != inside[..., _ACROSS:]
    here, there = channels[..., :-_ACROSS][:, crosses], channels[..., _ACROSS:][:, crosses]
    up, down, entering = here < there, here > there, inside[..., _ACROSS:][crosses]
    votes = np.where(entering, 1, -1) * (up.astype(int) - down)
    return bool((abs(votes.sum(axis=1)) > 0.5 * crosses.sum()).any())


def _check_names(names: Sequence[str] | None, given: int, kept: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    if isinstance(names, str) or len(names) not in (given, kept):
        raise ValueError(
            f"channel_names must be {kept} name(s), one for each channel, not {names}."
        )
    return tuple(map(str, names[:kept]))


def find_channels(
    chosen: Sequence[int | str] | None, names: Sequence[str] | None, count: int
) -> list[int]:
    """Find the places of the chosen channels. A name may be in any case if that is unambiguous."""
    names, places = names or (), []
    for each in range(count) if chosen is None else chosen:
        if isinstance(each, str):
            found = [i for i, name in enumerate(names) if name == each] or [
                i for i, name in enumerate(names) if name.strip().casefold() == each.casefold()
            ]
        else:
            found = [each % count] if -count <= each < count else []
        if len(found) != 1:
            named = f", named {', '.join(map(repr, names))}" if names else ", with no names"
            raise ValueError(
                f"{each!r} in channels is not one channel of this image, which has {count}{named}. "
                f"Pass a number from 0 to {count - 1}{', or a name' if names else ''}."
            )
        places += found
    return list(dict.fromkeys(places))


def only_channels(image: InputImage, chosen: Sequence[int | str] | None) -> InputImage:
    """Return the image with these channels alone."""
    if chosen is None:
        return image
    names = image.channel_names
    places = find_channels(chosen, names, len(image.values))
    return replace(
        image,
        values=image.values[places],
        offset=image.offset[places],
        channel_names=tuple(names[i] for i in places) if names else None,
    )


def exclude_pixels(image: InputImage, excluded: np.ndarray) -> InputImage:
    """Put these pixels outside. They then repeat the nearest data, like all outside pixels."""
    if not excluded.any():
        return image
    inside = ~excluded if image.inside is None else image.inside & ~excluded
    values = image.values.copy()
    if inside.any():
        fill_outside(values, inside)
    return replace(image, values=values, inside=inside)


def _load(array: Any) -> np.ndarray:
    if hasattr(array, "compute"):  # keeps the mask of a masked dask array
        array = array.compute()
    return array if isinstance(array, np.ma.MaskedArray) else np.asarray(array)


def _channels(layout: Layout) -> np.ndarray:
    data = _load(layout.data)
    data = data[None] if layout.channel_axis is None else np.moveaxis(data, layout.channel_axis, 0)
    return data.reshape(layout.channels, *grid_of(layout.shape))


def _split_alpha(
    channels: np.ndarray, layout: Layout, alpha: bool | None
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the colour channels, and where they can be seen."""
    if alpha and len(channels) < 2:
        raise ValueError("alpha=True needs at least two channels. Pass channel_axis.")
    last_axis = layout.channel_axis == len(layout.shape)
    if alpha is None and not (last_axis and len(channels) in (2, 4)):
        alpha = False
    if alpha is not None and not alpha:
        return channels, None
    opacity = np.ma.getdata(channels[-1])
    if alpha is None:
        top = opacity.max()
        opaque, clear = np.mean(opacity == top), np.mean(opacity == 0)
        if float(top) not in _OPAQUE_VALUES or opaque < 0.1 or opaque + clear < 0.5:
            return channels, None
        if opaque < 1:
            warn(
                f"The last of the {len(channels)} channels looks like opacity, so it is not used "
                "as a colour and transparent pixels are outside. Pass alpha=False if it is a "
                "channel like the others, or alpha=True to confirm.",
            )
    return channels[:-1], opacity > 0


def _nonzero(array: np.ndarray) -> np.ndarray:
    plain = np.ma.filled(array, 0)
    return (plain != 0) & ~np.isnan(plain) if plain.dtype.kind == "f" else plain != 0


def _find_inside(
    planes: list[Any], masks: list[np.ndarray | None], labels: np.ndarray | None, warns: bool
) -> np.ndarray | None:
    """Find where all masks hold and all planes have values; None if that is everywhere.

    The space between initial `labels` is inside, but what it lacks is no cause for a warning.
    """
    inside = np.ones(planes[0].shape, bool)
    for mask in masks:
        if mask is not None:
            inside &= mask
    labelled = None if labels is None else _nonzero(labels)
    wanted = np.count_nonzero(inside if labelled is None else inside & labelled)
    if not wanted:
        raise EmptyImage(
            "No pixel is inside: the mask is empty, the initial labels are all 0, or the image "
            "is fully transparent. Mark at least one pixel."
        )
    for plane in (each for each in planes if each is not None):
        if plane.dtype.kind == "f":
            inside &= np.isfinite(np.ma.getdata(plane))
        if np.ma.is_masked(plane):
            inside &= ~np.ma.getmaskarray(plane)
    kept = np.count_nonzero(inside if labelled is None else inside & labelled)
    if not kept:
        raise EmptyImage("Every pixel is NaN, infinite or masked. Pass an image with values.")
    if warns and kept < wanted:
        warn(
            f"{wanted - kept} NaN, infinite or masked pixel(s) are left outside, with label 0.",
        )
    return None if inside.all() else inside


def _read_labels(initial: np.ndarray, inside: np.ndarray | None) -> np.ndarray:
    labels = np.ma.getdata(initial)
    labelled = _nonzero(initial) if inside is None else _nonzero(initial) & inside
    labels = np.where(labelled, labels, labels.dtype.type(0))
    bad = labels < 0
    if labels.dtype.kind == "f":
        bad |= (labels != np.floor(labels)) | (labels >= np.float64(2**64))
    if bad.any():
        raise ValueError(
            f"initial must hold whole numbers from 0 up, but holds {labels[bad][0]} "
            f"(dtype {labels.dtype}). Pass a label image, with 0 for the background."
        )
    return np.ascontiguousarray(labels, np.uint64)


def _centre(
    channels: np.ndarray, inside: np.ndarray | None, offset: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    small = channels.dtype.kind != "f" and channels.dtype.itemsize <= 2
    values = np.empty(channels.shape, np.float32 if small else np.float64)
    values[...] = np.ma.getdata(channels)
    if np.ma.is_masked(channels):
        values[np.ma.getmaskarray(channels)] = np.nan
    if not small:
        values[np.isinf(values)] = np.nan
    flat = values.reshape(len(values), -1)
    if offset is None:
        known = flat if inside is None else flat[:, inside.reshape(-1)]
        sample = np.sort(known[:, :: known.shape[1] // _SAMPLE_SIZE + 1])
        middle = np.count_nonzero(~np.isnan(sample), axis=1) // 2  # NaN sorts last
        offset = np.nan_to_num(sample[np.arange(len(sample)), middle].astype(float))
    if inside is not None:
        fill_outside(values, inside)
    with np.errstate(over="ignore"):
        flat -= offset.astype(values.dtype)[:, None]
    if not small:
        _check_range(max(-np.nanmin(flat), np.nanmax(flat)), "The image")
    return values, offset


def _read_relief(relief: np.ndarray, inside: np.ndarray | None) -> np.ndarray:
    exact = np.float32 if np.can_cast(relief.dtype, np.float32) else np.float64
    plain = np.array(relief, exact, order="C")
    if inside is not None:
        plain[~inside] = 0
    _check_range(float(np.abs(plain).max()), "relief")
    return plain


def _check_range(reach: float, name: str) -> None:
    if reach and not 1 / _WIDEST_RANGE < reach < _WIDEST_RANGE:
        raise ValueError(
            f"{name} has values that span about {reach:.0e}, whose squares floating point cannot "
            "hold. Rescale it, or mask pixels that stand for missing data."
        )


def fill_outside(values: np.ndarray, inside: np.ndarray) -> None:
    """Overwrite each outside pixel of (C, Z, Y, X) `values` with its nearest inside pixel."""
    outside = ~inside
    flat = outside[0] if len(outside) == 1 else outside
    nearest = ndimage.distance_transform_cdt(
        flat, "taxicab", return_distances=False, return_indices=True
    )
    source = tuple(index[flat] for index in nearest)
    for channel in values.reshape(len(values), *flat.shape):
        channel[flat] = channel[source]

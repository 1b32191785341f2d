"""Cutting a large image into blocks, and learning from a few of them how to treat all."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from ...images.axes import Layout
from ...images.input_image import EmptyImage, exclude_pixels, find_channels, read_input
from ...images.statistics import ImageStatistics
from ...leaves.candidates import TaughtModel
from ...leaves.fill import Colour, find_fill
from ...leaves.partition import split_image
from ...leaves.preprocessed import PreprocessedImage
from ...method.settings import Settings
from ...result.runner import shared, task
from ...runtime.progress import Progress
from ..nuclei.detector.maps import DIAMETER
from .block import BlockWindow, find_levels

_BLOCK_SIDE = {2: 1024, 3: 128}
_SAMPLE_SIDE = {2: 768, 3: 80}
_SAMPLED = (0.2, 0.45, 0.7, 0.9, 1.0)  # the blocks at these quantiles of contrast
_BASIN_REACH = {2: 24, 3: 8}  # pixels of halo beyond the filters' own reach
_NETWORK_REACH, _LEAST_DIAMETER = {2: 3.0, 3: 1.5}, 16  # diameters of halo; and pixels
_LIGHTING_REACH = {2: 64, 3: 0}  # pixels; a volume's block is itself wide enough to judge
_OBJECT_REACH = {2: 6.0, 3: 2.5}  # radii of halo around a foreground


class Tiling:
    """`arrays` are the mask, relief and initial labels, where given."""

    def __init__(self, layout: Layout, arrays: dict[str, Any], block: int | Sequence[int] | None):
        self.layout, self.arrays, shape = layout, arrays, layout.shape
        sides = np.asarray(_BLOCK_SIDE[len(shape)] if block is None else block)
        if (
            sides.dtype.kind not in "iu"
            or sides.shape not in ((), (len(shape),))
            or sides.min() < 8
        ):
            raise ValueError(
                f"block must be a whole number from 8 up, or {len(shape)} of them, not {block!r}."
            )
        self.block = tuple(np.minimum(sides, shape).tolist())
        self.grid = tuple(math.ceil(n / side) for n, side in zip(shape, self.block, strict=True))
        self._nodes = {id(a): shared(a) for a in (layout.data, *arrays.values()) if _by_handle(a)}

    def window(
        self, index: Sequence[int], halo: Sequence[int]
    ) -> tuple[tuple[slice, ...], BlockWindow]:
        """Return what to read for a block, and the block's place in that."""
        start = np.multiply(index, self.block)
        stop = np.minimum(start + self.block, self.layout.shape)
        low, high = np.maximum(start - halo, 0), np.minimum(stop + halo, self.layout.shape)
        core = tuple(map(slice, (start - low).tolist(), (stop - low).tolist()))
        return tuple(map(slice, low.tolist(), high.tolist())), BlockWindow(
            tuple(start.tolist()), core
        )

    def read(self, window: tuple[slice, ...]) -> tuple[Any, dict[str, Any]]:
        """Return the image and the arrays in this window, as arguments for a `task`."""
        axis = self.layout.channel_axis
        full = window if axis is None else (*window[:axis], slice(None), *window[axis:])
        parts = {name: self._part(array, window) for name, array in self.arrays.items()}
        return self._part(self.layout.data, full), parts

    def _part(self, array: Any, window: tuple[slice, ...]) -> Any:
        if id(array) in self._nodes:
            return task(_read_window, self._nodes[id(array)], window)
        return shared(array[window])


def _by_handle(array: Any) -> bool:
    """Tell whether slicing reads, as with Zarr. Slices of numpy and dask arrays cost nothing."""
    return not isinstance(array, np.ndarray | da.Array)


def _read_window(array: Any, window: tuple[slice, ...]) -> np.ndarray:
    return np.asarray(array[window])


def loaded(image: Any, arrays: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Compute dask slices within the task, so that no chunk waits in memory for other blocks."""

    def load(array: Any) -> Any:
        return array.compute(scheduler="synchronous") if isinstance(array, da.Array) else array

    return load(image), {name: load(array) for name, array in arrays.items()}


def contrast_of(image: Any, arrays: dict[str, Any], channel_axis: int | None) -> float:
    """A block's standard deviation inside, or −1 if nothing is."""
    image, arrays = loaded(image, arrays)
    channels = image[None] if channel_axis is None else np.moveaxis(image, channel_axis, 0)
    known = ~np.ma.getmaskarray(channels) & np.isfinite(np.ma.getdata(channels))
    inside = known.any(axis=0)
    for name in arrays.keys() & {"mask", "initial"}:
        inside &= np.ma.filled(arrays[name], 0) != 0
    if "relief" in arrays:
        inside &= ~np.ma.getmaskarray(np.ma.masked_invalid(arrays["relief"]))
    if not inside.any():
        return -1.0
    values = (plane[inside & own] for plane, own in zip(channels, known, strict=True))
    return float(sum(v[:: len(v) // 200_000 + 1].astype(float).std() for v in values if len(v)))


def fill_of(image: Any, arrays: dict[str, Any], inputs: dict[str, Any]) -> set[Colour]:
    """Return the colours of the constant fill whose outline lies in this window."""
    image, arrays = loaded(image, arrays)
    try:
        return find_fill(read_input(image, **arrays, **inputs))[1]
    except EmptyImage:
        return set()


def sample_blocks(contrasts: np.ndarray) -> list[tuple[int, ...]]:
    order = np.argsort(contrasts, axis=None, kind="stable")
    order = order[contrasts.ravel()[order] >= 0]
    if not len(order):
        raise EmptyImage("No pixel is inside: all are masked, NaN or 0 in initial. Mark some.")
    chosen = dict.fromkeys(order[round(share * (len(order) - 1))] for share in _SAMPLED)
    return [tuple(map(int, np.unravel_index(each, contrasts.shape))) for each in chosen]


def sample_of(
    image: Any, arrays: dict[str, Any], channel_axis: int | None, block: Sequence[int]
) -> Any:
    """Return the part of a block, of a fixed size and with channels first, that has the most
    contrast.
    """
    image, arrays = loaded(image, arrays)
    image = image[None] if channel_axis is None else np.moveaxis(image, channel_axis, 0)
    sides = np.minimum(block, _SAMPLE_SIDE[len(block)])
    starts = [
        np.linspace(0, n - side, -(-n // side)).astype(int)
        for n, side in zip(block, sides, strict=True)
    ]
    crops = []
    for index in np.ndindex(*map(len, starts)):
        window = tuple(
            slice(s[i], s[i] + side) for s, i, side in zip(starts, index, sides, strict=True)
        )
        crops.append((image[:, *window], {name: a[window] for name, a in arrays.items()}))
    image, arrays = max(crops, key=lambda crop: contrast_of(crop[0], crop[1], 0))
    return image.copy(), {name: array.copy() for name, array in arrays.items()}


class BlockSample(NamedTuple):
    inputs: dict[str, Any]
    stats: ImageStatistics
    leaves: int
    levels: np.ndarray  # for each region that merging takes away, the floor that does so
    pixels: int
    halo: tuple[int, ...]


def calibrate(
    samples: list[Any],
    layout: Layout,
    inputs: dict[str, Any],
    settings: Settings,
    model: TaughtModel | None,
    fill: set[Colour],
) -> BlockSample:
    """Build the samples side by side, and keep what that measured."""
    image = np.ma.concatenate([image for image, _ in samples], axis=-1)
    arrays = {name: np.ma.concatenate([s[name] for _, s in samples], -1) for name in samples[0][1]}
    axis = layout.channel_axis
    image = image[0] if axis is None else np.moveaxis(image, 0, axis)
    picture, stats = read_input(image, **arrays, **inputs), ImageStatistics()
    inputs = inputs | {"alpha": len(picture.values) < layout.channels, "offset": picture.offset}
    inputs["channels"] = find_channels(
        settings.channels, picture.channel_names, len(picture.values)
    )
    if fill and not (filled := find_fill(picture, fill)[0]).all():
        picture = exclude_pixels(picture, filled)
    prepared = PreprocessedImage(picture, settings, stats, Progress(), model)
    basins, graph = split_image(prepared)
    tree, levels = find_levels(basins, graph, settings)
    children = np.bincount(tree.parents[~tree.is_root], minlength=tree.n_nodes)
    levels = np.repeat(levels[len(graph) :], children[len(graph) :] - 1)
    dimensions = len(layout.shape)
    reach = 4 * max(settings.sigma, 2.7 * bool(settings.texture)) + _BASIN_REACH[dimensions]
    if prepared.known_foreground is not None:
        reach += _OBJECT_REACH[dimensions] * prepared.known_foreground.radius
    if DIAMETER in stats:
        reach += _NETWORK_REACH[dimensions] * max(stats[DIAMETER], _LEAST_DIAMETER)
    reach += _LIGHTING_REACH[dimensions] * (settings.flatten and settings.relief == "ridges")
    halo = tuple(max(2, math.ceil(reach * min(layout.spacing) / step)) for step in layout.spacing)
    return BlockSample(inputs, stats, len(graph), levels, basins.labels.size, halo)


def default_floor(sample: BlockSample, pixels: int, max_regions: int) -> float:
    """Find the lowest floor that leaves about `max_regions`, if the image is like its sample."""
    merges = min(int(sample.leaves - max_regions * sample.pixels / pixels), len(sample.levels))
    return max(0.0, float(np.sort(sample.levels)[merges - 1])) if merges > 0 else 0.0

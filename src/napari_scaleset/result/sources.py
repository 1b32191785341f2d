"""The sources of a frame are the images that it is measured on, and the size of their pixels."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..images.axes import as_array, checked_axis, named_axes, working_axes
from ..images.image_data import Array, ImageData, ImageLike
from ..images.input_image import read_input
from ..images.mosaic import Mosaic, plan_mosaic
from ..io.atomic import PathLike
from ..io.images import as_image
from ..leaves.partition import Leaves
from ..measurements.columns import Measured
from ..measurements.names import (
    SLOW_STATISTICS,
    STATISTICS,
    Intensity,
    intensity_columns,
    unit_name,
)
from ..measurements.pixels import Pixels
from ..measurements.stains import STAINS, Density, find_white
from ..measurements.values import LeafValues, as_float, leaf_values
from ..runtime.messages import word
from .base import BaseHierarchy


@dataclass(frozen=True, eq=False)
class Sources:
    shape: tuple[int, ...]
    channels: int
    built_spacing: tuple[float, ...]  # the tree and the leaves' facts stay in this one
    spacing: tuple[float, ...]
    unit: str | None = None
    channel_names: tuple[str, ...] | None = None
    pixels: Pixels | None = None
    values: LeafValues | None = None  # in place of the pixels, for blocks
    further: Mapping[str, np.ndarray | LeafValues] = field(default_factory=dict)

    @property
    def images(self) -> dict[str | None, Measured]:
        """The key None has the one that was segmented, if more than its means is known."""
        images: dict[str | None, Measured] = dict([*self._stains.items(), *self.further.items()])
        if (own := self.values if self.pixels is None else self.pixels.data) is not None:
            images[None] = own
        return images

    @cached_property
    def _stains(self) -> dict[str, Any]:
        """A bright-field RGB image is also measured as the densities of two stains."""
        if (pixels := self.pixels) is None:
            return {}
        white = find_white(pixels.data, self.channel_names, pixels.inside)
        return {n: [Density(pixels.data, white, k)] for k, n in enumerate(STAINS) if white}

    @cached_property
    def mosaic(self) -> Mosaic | None:
        """The mosaic on which work under a small mask is done."""
        if self.pixels is None or self.inside is None or not self.pixels.masked:
            return None
        return plan_mosaic(self.inside)

    @property
    def unit_name(self) -> str:
        return unit_name(self.unit, self.spacing)

    @cached_property
    def intensities(self) -> dict[str, Intensity]:
        further = {
            name: each.pixels.shape[1] if isinstance(each, LeafValues) else len(each)
            for name, each in (self._stains | dict(self.further)).items()
        }
        statistics = STATISTICS if None in self.images else ()
        slow = SLOW_STATISTICS if self.pixels is not None else ()
        return intensity_columns(self.channels, self.channel_names, further, statistics, slow)

    @cached_property
    def has_gaps(self) -> bool:
        """Whether a channel which is only measured lacks values, so means need pixels."""
        if self.pixels is not None:
            return self.pixels.data.dtype.kind == "f" and bool(np.isnan(self.pixels.data).any())
        return self.values is not None and bool(np.ptp(self.values.pixels, axis=1).any())

    @cached_property
    def stretch(self) -> tuple[float, float | None]:
        """Sizes and outlines grew by these factors since the build; the latter if all alike."""
        ratios = [self.spacing[a] / self.built_spacing[a] for a in working_axes(self.shape)]
        alike = math.isclose(min(ratios), max(ratios), rel_tol=1e-12)
        return math.prod(ratios), math.prod(ratios[1:]) if alike else None

    @property
    def pixel_volume(self) -> float:
        """The size of one pixel in the spacing of the build."""
        return math.prod(self.built_spacing[axis] for axis in working_axes(self.shape))

    @property
    def inside(self) -> np.ndarray | None:
        return None if self.pixels is None else self.pixels.inside

    def require_pixels(self, purpose: str) -> Pixels:
        if self.pixels is None:
            raise ValueError(
                word(
                    f"{purpose} needs the image's pixels, which a file of version 1 does not "
                    "hold. ",
                    (
                        "Hand them over with restore_image(image)",
                        "Open the image under the name that it had",
                    ),
                    ", or build again.",
                )
            )
        return self.pixels

    def rim(self) -> np.ndarray | None:
        return None if self.pixels is None else self.pixels.rim()


def channels_of(
    image: ImageLike | PathLike, channel_axis: int | None, shape: tuple[int, ...]
) -> list[Array]:
    """List the channels of an image of this spatial `shape`, unread if the image is lazy."""
    image = as_image(image)
    if channel_axis is None and "C" in (axes := named_axes(image)):
        channel_axis = axes.index("C")
    data = as_array(image.data if isinstance(image, ImageData) else image, "The image")
    axis = checked_axis(channel_axis, tuple(data.shape))
    if tuple(n for each, n in enumerate(data.shape) if each != axis) != shape or 0 in data.shape:
        raise ValueError(
            word(
                f"The image has shape {tuple(data.shape)}",
                (f" with channel_axis={channel_axis}", ""),
                f", but the labels have shape {shape}. Use an image of that shape",
                (", and its channel_axis if it has channels.", "."),
            )
        )
    if axis is None:
        return [data]
    if hasattr(data, "store"):  # indexing a Zarr array would read it
        import dask.array as da

        data = da.from_array(data)
    return [data[(*[slice(None)] * axis, c)] for c in range(data.shape[axis])]


def restore_pixels(base: BaseHierarchy, sources: Sources, channels: list[Array]) -> Pixels:
    """Take the pixels of the image that the leaves were found in, if their means confirm it."""
    own = np.stack([as_float(each) for each in channels[: sources.channels]])
    leaves, known = np.asarray(base.leaves), base.facts.mean
    inside = np.isfinite(own).all(axis=0)
    found = leaf_values(leaves, len(known), own)
    slack = 1e-4 * np.ptp(own[:, inside]) if inside.any() else 0.0
    if (
        len(channels) - sources.channels not in (0, 1)  # the last may be opacity
        or leaves[~inside].any()
        or not np.allclose(found.total / np.maximum(found.pixels, 1), known, 1e-9, slack)
    ):
        raise ValueError(
            "This is not the image that the result was built from: its channels or their values "
            "differ. Pass that image, or use measure_image for another."
        )
    mask = None if inside.all() else inside
    image = read_input(np.nan_to_num(own), channel_axis=0, mask=mask, alpha=False)
    return Pixels.of(replace(image, masked=False))


def collect_sources(leaves: Leaves, shape: tuple[int, ...]) -> Sources:
    image, spacing = leaves.picture, tuple(leaves.spacing)
    sources = Sources(shape, leaves.mean.shape[1], spacing, spacing)
    if image is None:
        return sources
    pixels = Pixels.of(image, with_guides=leaves.candidates is not None)
    pixels = pixels if leaves.mosaic is None else pixels.move(leaves.mosaic.scatter)
    return replace(sources, channel_names=image.channel_names, pixels=pixels)

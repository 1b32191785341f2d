"""A Shapes layer gives the drawn regions of a build, and a file of regions opens as one."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from napari.layers import Layer, Shapes

from ...images.drawn import DrawnRegion
from ...io.drawn import name_regions, read_regions, read_shapes
from .placement import layer_arguments, placement_of
from .world import to_image

_READ = "napari-scaleset regions"  # in the metadata of a layer that shows a file of them


def regions_from(
    shapes: Shapes, image: Layer, level: int, spatial: Sequence[int]
) -> tuple[DrawnRegion, ...]:
    """Find where the shapes are shown, in the last two `spatial` axes of the image's level."""

    def to_pixels(corners: np.ndarray) -> np.ndarray:
        return to_image(shapes, corners, image, level)[:, list(spatial[-2:])]

    if (read := shapes.metadata.get(_READ)) is None:
        return name_regions(read_shapes(shapes, to_pixels))
    before = (0, 0), (shapes.ndim - 2, 0)
    return name_regions((e.name, [to_pixels(np.pad(r, before)) for r in e.rings]) for e in read)


def make_shapes(path: Path, image: Layer) -> Shapes:
    """Read a file of regions as a layer that lies on an image.

    It shows them as lines that cannot be edited, because napari's polygons have no holes.
    """
    drawn, before = read_regions(path), ((0, 0), (image.ndim - 2, 0))
    rings = [np.vstack([ring, ring[:1]]) for each in drawn for ring in each.rings]
    layer = Shapes(
        [np.pad(ring, before) for ring in rings],
        shape_type="path",
        name=path.stem,
        edge_color="yellow",
        metadata={_READ: drawn},
        **layer_arguments(placement_of(image)),
    )
    layer.editable = False
    return layer

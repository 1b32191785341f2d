"""The outlines of labels, as ImageJ ROIs and as GeoJSON for QuPath.

They run along the edges of pixels, with (0, 0) at the image's top left corner as in both
programs, so an outline holds exactly the pixels of its label.
"""

import json
import math
import zipfile
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..images.image_data import Array
from ..images.memory import require_bytes
from ..measurements.labels import dense_labels
from .atomic import PathLike, replacing

SUFFIXES = {"imagej": ".zip", "geojson": ".geojson"}
_MOVE, _LINE, _CLOSE = 0, 1, 4  # the steps of a composite ROI's path
_LARGEST_SHORT = 2**15 - 1


class Outline(NamedTuple):
    """One label in one plane. A piece is its outer ring and then its holes, as (x, y) corners."""

    label: int
    place: dict[str, int]  # along T and Z, where the image has them
    pieces: list[list[np.ndarray]]


# Gives the name and colour of an outline's class, if it has one.
Classify = Callable[[Outline], tuple[str, tuple[int, int, int]] | None]


def _area(ring: np.ndarray) -> float:
    (x, y), (next_x, next_y) = ring.T, np.roll(ring, -1, axis=0).T
    return float(np.sum(x * next_y - next_x * y)) / 2


def _rings(piece: np.ndarray) -> list[np.ndarray]:
    """Trace a piece. It is joined through faces, as is each hole, so no ring touches itself."""
    from skimage.measure import find_contours

    rings = []
    for middles in find_contours(np.pad(piece, 1), 0.5, fully_connected="high"):
        # These are the middles of pixel edges, and each two in turn share a corner.
        corners = np.floor((middles[:-1] + middles[1:]) / 2).astype(np.int64)[:, ::-1]
        turns = (np.roll(corners, 1, axis=0) != np.roll(corners, -1, axis=0)).all(axis=1)
        rings.append(corners[turns])
    rings.sort(key=lambda ring: -abs(_area(ring)))
    return [ring if (_area(ring) > 0) == (n == 0) else ring[::-1] for n, ring in enumerate(rings)]


def outlines_of(labels: Array, axes: str) -> Iterator[Outline]:
    remedy = "Export the labels instead."
    require_bytes(12 * math.prod(labels.shape[-2:]), "Tracing the outlines of a plane", remedy)
    for index in np.ndindex(*labels.shape[:-2]):
        plane, ids = dense_labels(labels[index])  # scipy keeps a box for each label, used or not
        for place, box in enumerate(ndimage.find_objects(plane), 1):
            parts, pieces = ndimage.label(plane[box] == place)[0], []
            for number, inner in enumerate(ndimage.find_objects(parts), 1):
                corner = box[1].start + inner[1].start, box[0].start + inner[0].start
                pieces.append([ring + corner for ring in _rings(parts[inner] == number)])
            yield Outline(int(ids[place]), dict(zip(axes, index, strict=False)), pieces)


def _roi(outline: Outline, channels: int) -> tuple[str, bytes]:
    from roifile import ROI_TYPE, ImagejRoi

    rings, place = [ring for piece in outline.pieces for ring in piece], outline.place
    name = "-".join([str(outline.label), *(f"{a.lower()}{n + 1}" for a, n in place.items())])
    corners = np.concatenate(rings)
    roi = ImagejRoi(name=name)
    box = np.concatenate([corners.min(axis=0), corners.max(axis=0)])
    roi.left, roi.top, roi.right, roi.bottom = box.clip(0, _LARGEST_SHORT).tolist()
    if len(rings) == 1 and max(box.max(), len(corners)) <= _LARGEST_SHORT:
        roi.roitype, roi.n_coordinates = ROI_TYPE.TRACED, len(corners)
        roi.integer_coordinates = (corners - box[:2]).astype(np.int32)
    else:
        path = []
        for ring in rings:
            steps = np.column_stack([np.where(np.arange(len(ring)), _LINE, _MOVE), ring])
            path += [*steps.ravel(), _CLOSE]
        roi.roitype, roi.shape_roi_size = ROI_TYPE.RECT, len(path)
        roi.multi_coordinates = np.array(path, np.float32)
    roi.z_position, roi.t_position = (place.get(axis, -1) + 1 for axis in "ZT")
    if list(place) == ["T"] and channels == 1:  # ImageJ uses t only on hyperstacks, and z on others
        roi.z_position = roi.t_position
    roi.position = sum(place.values()) + 1 if len(place) == 1 else 0
    return name, roi.tobytes()


def _feature(outline: Outline, classify: Classify | None) -> dict:
    closed = [[[*r.tolist(), r[0].tolist()] for r in piece] for piece in outline.pieces]
    shape: dict = {"type": "MultiPolygon", "coordinates": closed}
    if len(closed) == 1:
        shape = {"type": "Polygon", "coordinates": closed[0]}
    if outline.place:
        shape["plane"] = {"c": -1, "z": outline.place.get("Z", 0), "t": outline.place.get("T", 0)}
    about = {"objectType": "annotation", "name": str(outline.label), "label": outline.label}
    if classify is not None and (found := classify(outline)) is not None:
        about["classification"] = {"name": found[0], "color": list(found[1])}
    return {"type": "Feature", "geometry": shape, "properties": about}


def write_rois(
    path: PathLike, labels: Array, axes: str, channels: int = 1, classify: Classify | None = None
) -> None:
    """Write ROIs for an image with this many channels. They have no classes."""
    with replacing(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (_roi(each, channels) for each in outlines_of(labels, axes)):
            archive.writestr(f"{name}.roi", content)


def write_geojson(
    path: PathLike, labels: Array, axes: str, channels: int = 1, classify: Classify | None = None
) -> None:
    """Write annotations, which hold for all channels."""
    with replacing(path) as file:
        file.write(b'{"type": "FeatureCollection", "features": [')
        for number, outline in enumerate(outlines_of(labels, axes)):
            file.write(b",\n"[not number :] + json.dumps(_feature(outline, classify)).encode())
        file.write(b"\n]}\n")


WRITERS = {".zip": write_rois, ".geojson": write_geojson, ".json": write_geojson}

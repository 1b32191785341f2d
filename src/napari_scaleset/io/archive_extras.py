"""What version 2 of the .scaleset format adds to each image or frame."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.measure.pixels import TYPES, Pixels
from ..core.measure.values import LeafValues
from ..core.measure.windows import grid_of
from ..core.objects.model import Model
from .archive_lessons import Lesson, packed_lessons, unpacked_lessons
from .container import Container, require


@dataclass(frozen=True, eq=False)
class Extras:
    built_spacing: tuple[float, ...]
    channel_names: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    filters: Mapping[str, Sequence[float | None] | bool] = field(default_factory=dict)
    confidence: np.ndarray | None = None
    pixels: Pixels | None = None
    values: LeafValues | None = None
    further: Mapping[str, np.ndarray | LeafValues] = field(default_factory=dict)
    lessons: tuple[Lesson, ...] = (Lesson(),)  # the build's, then those that edits brought
    sensitivity: float | None = None


def checked_spacing(listed: Sequence[float]) -> tuple[float, ...]:
    spacing = tuple(float(step) for step in listed)
    require(len(spacing) in (2, 3) and all(0 < step < math.inf for step in spacing), "spacings")
    return spacing


def packed_extras(extras: Extras) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The entries for the part's document, and the arrays."""
    pixels, (lessons, arrays) = extras.pixels, packed_lessons(extras.lessons)
    if extras.confidence is not None:
        arrays["leaf_confidence"] = np.asarray(extras.confidence, "f8")
    if extras.values is not None:
        arrays["leaf_values"] = np.stack(extras.values)
    if pixels is not None:
        arrays |= {"pixels": pixels.data, "pixel_offset": np.asarray(pixels.offset, "f8")}
        if pixels.inside is not None:
            arrays["inside"] = pixels.inside.astype("u1")
    for number, image in enumerate(extras.further.values()):
        arrays[f"images/{number}"] = np.asarray(image)
    document = {
        "built_spacing": extras.built_spacing,
        "channel_names": extras.channel_names,
        "notes": extras.notes,
        "filters": dict(extras.filters),
        "masked": bool(pixels and pixels.masked),
        "images": list(extras.further),
        "lessons": lessons,
        "sensitivity": extras.sensitivity,
    }
    return document, arrays


def _values(file: Container, name: str, leaves: int) -> LeafValues:
    array = file.array(name, "f8", 3)
    require(array.shape[:2] == (len(LeafValues._fields), leaves) and array.shape[2], "intensities")
    return LeafValues(*array)


def _image(file: Container, name: str, initial: np.ndarray) -> np.ndarray:
    require(file.type_of(name) in TYPES, "pixels")
    data = file.array(name, file.type_of(name), initial.ndim + 1)
    require(len(data) and data.shape[1:] == initial.shape, "pixels")
    return data


def _pixels(
    file: Container, prefix: str, masked: bool, initial: np.ndarray, channels: int
) -> Pixels:
    data, inside = _image(file, prefix + "pixels", initial), None
    offset = file.array(prefix + "pixel_offset", "f8", 1)
    require(len(data) == len(offset) == channels, "pixels")
    require(not np.isinf(data).any() and np.isfinite(offset).all(), "pixels")
    if file.has(prefix + "inside"):
        inside = file.array(prefix + "inside", "u1", initial.ndim) > 0
        require(inside.shape == initial.shape and not initial[~inside].any(), "masks")
    return Pixels(data, offset, inside, masked)


def unpacked_extras(
    file: Container,
    prefix: str,
    part: dict[str, Any],
    initial: np.ndarray | None,
    mean: np.ndarray,
    models: dict[str, Model],
) -> Extras:
    if file.document["version"] == 1:
        return Extras(checked_spacing(part["spacing"]))
    (leaves, channels), names = mean.shape, part["channel_names"]
    spacing, confidence, pixels, values = checked_spacing(part["built_spacing"]), None, None, None
    require(len(spacing) == len(part["spacing"]), "spacings")
    require(names is None or len(names) == channels, "channel names")
    if file.has(prefix + "leaf_confidence"):
        confidence = file.array(prefix + "leaf_confidence", "f8", 1)
        require(len(confidence) == leaves and np.isfinite(confidence).all(), "confidences")
    if initial is not None and file.has(prefix + "pixels"):
        pixels = _pixels(file, prefix, bool(part["masked"]), initial, channels)
    if initial is None and file.has(prefix + "leaf_values"):
        values = _values(file, prefix + "leaf_values", leaves)
        require(values.pixels.shape == mean.shape, "intensities")
    members = {str(name): f"{prefix}images/{n}" for n, name in enumerate(part["images"])}
    grid = None if pixels is None else grid_of(pixels.data.shape[1:])
    return Extras(
        lessons=unpacked_lessons(file, prefix, part["lessons"], models, grid),
        sensitivity=part["sensitivity"],
        built_spacing=spacing,
        channel_names=None if names is None else tuple(map(str, names)),
        notes=tuple(map(str, part["notes"])),
        filters=dict(part["filters"]),
        confidence=confidence,
        pixels=pixels,
        values=values,
        further={
            name: _values(file, member, leaves)
            if initial is None
            else _image(file, member, initial)
            for name, member in members.items()
        },
    )

"""Where a result sits in the viewer, in a form that can be saved."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from napari.layers import Layer
from napari.utils.transforms import CompositeAffine
from numpy.typing import ArrayLike

from ...io.units import ome_name, ratio
from .world import level_data

Placement = dict[str, Any]
TRANSFORMS = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
_T = TypeVar("_T")


def unwrapped(value: _T) -> _T:
    """Return the object behind one of the proxies that napari hands to widgets."""
    return getattr(value, "__wrapped__", value)


def placement_of(layer: Layer) -> Placement:
    """Give the layer's transform, as JSON-ready arguments for a new layer."""
    placement = {name: np.asarray(getattr(layer, name)).tolist() for name in TRANSFORMS[:4]}
    placement["affine"] = layer.affine.affine_matrix.tolist()
    return placement | {
        name: [str(each) for each in getattr(layer, name)] for name in TRANSFORMS[5:]
    }


def _linear(placement: Placement) -> np.ndarray:
    parts = {name: np.array(placement[name]) for name in TRANSFORMS[:4]}
    return np.array(CompositeAffine(**parts).linear_matrix)


def at_level(placement: Placement, factors: np.ndarray) -> Placement:
    """Adapt a placement to a level whose pixels each cover `factors` pixels of the finest."""
    if np.all(factors == 1):
        return placement
    centre = np.add(placement["translate"], _linear(placement) @ ((factors - 1) / 2))
    return placement | {
        "scale": (factors * placement["scale"]).tolist(),
        "translate": centre.tolist(),
    }


def without_axis(placement: Placement, axis: int) -> Placement:
    count = len(placement["scale"])
    shear = np.eye(count)
    shear[np.triu_indices(count, 1)] = placement["shear"]

    def minor(matrix: ArrayLike) -> np.ndarray:
        return np.delete(np.delete(matrix, axis, 0), axis, 1)

    listed = ("scale", "translate", "units", "axis_labels")
    return {
        **{name: [*placement[name][:axis], *placement[name][axis + 1 :]] for name in listed},
        **{name: minor(placement[name]).tolist() for name in ("rotate", "affine")},
        "shear": minor(shear)[np.triu_indices(count - 1, 1)].tolist(),
    }


def placement_on(image: Layer, level: int, channel: int | None) -> Placement:
    """Return the placement of labels on one level of an image.

    napari lines axes up from the right, so only a leading channel axis can be left out.
    """
    placement = placement_of(image)
    if image.multiscale:
        placement = at_level(placement, np.asarray(image.downsample_factors[level], float))
    if channel == 0:
        return without_axis(placement, 0)
    if channel is not None:
        placement["repeat"] = [channel, int(level_data(image, level).shape[channel])]
    return placement


def pixel_size(placement: Placement, axes: Sequence[int]) -> tuple[tuple[float, ...], str | None]:
    """Return the world length of one step along each of these axes, in one unit, and that unit."""
    unit = placement["units"][axes[-1]]
    world = np.array(placement["affine"])[:-1, :-1] @ _linear(placement)
    world *= np.array([ratio(each, unit) for each in placement["units"]])[:, None]
    steps = np.linalg.norm(world, axis=0)[list(axes)]
    # Rounded, so that a rotation changes nothing.
    return tuple(float(f"{step:.12g}") for step in steps), ome_name(unit)


def layer_arguments(placement: Placement) -> dict[str, Any]:
    arguments = {name: placement[name] for name in TRANSFORMS if name in placement}
    return arguments | {n: np.array(arguments[n]) for n in ("rotate", "affine") if n in arguments}

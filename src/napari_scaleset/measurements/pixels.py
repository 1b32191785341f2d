"""A result keeps its pixels in the smallest type that holds them exactly."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from ..images.axes import grid_of, working_axes
from ..images.input_image import MAPS, InputImage

TYPES = ("u1", "u2", "i2", "f4", "f8")
# The (Z, Y, X) inputs that a search for objects needs again, and their types.
GUIDES = {"initial": "u8", **dict.fromkeys(MAPS, "f4")}
_PIECE = 1 << 16  # small enough to stay in the processor's cache


def _fill(out: np.ndarray, values: np.ndarray, offset: np.ndarray) -> bool:
    for target, channel, shift in zip(out, values, offset.astype(values.dtype), strict=True):
        for start in range(0, len(channel), _PIECE):
            own, piece = channel[start : start + _PIECE] + shift, target[start : start + _PIECE]
            piece[:] = own
            if not np.array_equal(piece, own, equal_nan=out.dtype.kind == "f"):
                return False
    return True


def compact(values: np.ndarray, offset: np.ndarray | None = None) -> np.ndarray:
    """Make a read-only copy of float `values`, channels first, plus each channel's `offset`."""
    flat = values.reshape(len(values), -1)
    with np.errstate(invalid="ignore", over="ignore"):
        for dtype in TYPES:
            out = np.empty(flat.shape, dtype)
            if _fill(out, flat, np.zeros(len(flat)) if offset is None else offset):
                break
    out.flags.writeable = False
    return out.reshape(values.shape)


@dataclass(frozen=True, eq=False)
class Pixels:
    """All that is needed to make an `InputImage` again."""

    data: np.ndarray  # channels first, then the image's spatial shape; in its own values
    offset: np.ndarray
    inside: np.ndarray | None
    masked: bool
    guides: Mapping[str, np.ndarray] = field(default_factory=dict)  # see `GUIDES`

    @classmethod
    def of(cls, image: InputImage, with_guides: bool = False) -> "Pixels":
        data = compact(image.values, image.offset).reshape(-1, *image.shape)
        inside = None if image.inside is None else image.inside.reshape(image.shape)
        guides = {name: getattr(image, name) for name in GUIDES if with_guides}
        guides = {name: array for name, array in guides.items() if array is not None}
        return cls(data, image.offset, inside, image.masked, guides)

    def move(self, how: Callable[[np.ndarray], np.ndarray]) -> "Pixels":
        """Gather or scatter every image, as a `Mosaic` does."""
        inside = None if self.inside is None else how(self.inside)
        guides = {name: how(array) for name, array in self.guides.items()}
        return Pixels(how(self.data), self.offset, inside, self.masked, guides)

    def picture(self, spacing: Sequence[float], names: tuple[str, ...] | None) -> InputImage:
        shape = self.data.shape[1:]
        axes, grid = working_axes(shape), grid_of(shape)
        dtype = "f8" if self.data.dtype.kind == "f" else "f4"
        values = self.data.astype(dtype).reshape(-1, *grid)
        values -= self.offset.astype(values.dtype)[:, None, None, None]
        return InputImage(
            values=values,
            offset=self.offset,
            inside=None if self.inside is None else self.inside.reshape(grid),
            masked=self.masked,
            relief=None,
            steps=tuple(spacing[axis] for axis in axes),
            shape=shape,
            spacing=tuple(spacing),
            channel_names=names,
            initial=self.guides.get("initial"),
            foreground=self.guides.get("foreground"),
            boundaries=self.guides.get("boundaries"),
        )

    def rim(self) -> np.ndarray | None:
        """Find the pixels beside missing data that reaches the image's edge, such as padding.

        None if there is none, or if the user drew the outside.
        """
        if self.inside is None or self.masked:
            return None
        inside = self.inside.squeeze()
        return ndimage.binary_dilation(~ndimage.binary_fill_holes(inside)).reshape(
            self.inside.shape
        )

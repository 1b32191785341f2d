"""Leica LIF, through liffile. Each image, and each tile of a mosaic, is a series."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from liffile import LifFile, LifImage

from ..stored import Read, Stored, Window, by_planes
from ..units import microns

_IN_A_FRAME = ("Y", "X", "S")


@contextmanager
def _opened(path: Path, number: int) -> Iterator[Read]:
    with LifFile(path) as file:
        image = file.images[number]
        outer = [axis for axis in image.dims if axis not in _IN_A_FRAME]
        in_planes = isinstance(image, LifImage) and {"Y", "X"} <= set(image.dims[len(outer) :])

        def frame(index: tuple[int, ...]) -> np.ndarray:
            return image.frame(**dict(zip(outer, index, strict=True)))  # type: ignore

        def read(window: Window) -> np.ndarray:
            if in_planes and window != tuple(slice(0, n) for n in image.shape):
                return by_planes(frame, len(outer))(window)
            return image.asarray()[window]

        yield read


def _letters(dims: tuple[str, ...]) -> str:
    axes = "".join(a if a in tuple("TCZYXSλΛ") else "P" for a in dims)
    for wavelengths in "λΛ":
        axes = axes.replace(wavelengths, "P" if "C" in axes else "C")
    return axes


def _channel_names(image: LifImage) -> list[str | None]:
    """Return the dyes, or else the colours in which the channels were shown."""
    channels = image.xml_element.findall("Data/Image/ImageDescription/Channels/ChannelDescription")
    channels.sort(key=lambda channel: int(channel.get("BytesInc", 0)))
    return [
        channel.findtext("ChannelProperty[Key='DyeName']/Value") or channel.get("LUTName")
        for channel in channels
    ]


def _read_times(image: LifImage) -> dict[int, float]:
    """Read the seconds at which each time point began, from the stamp that each plane has."""
    stamps = image.timestamps
    if stamps is None or not len(stamps) or len(stamps) % image.shape[0]:
        return {}
    first = stamps.reshape(image.shape[0], -1)[:, 0]
    return dict(enumerate((first - first[0]) / np.timedelta64(1, "s")))


def stored(path: Path) -> list[Stored]:
    found = []
    with LifFile(path) as file:
        for number, image in enumerate(file.images):
            if not isinstance(image, LifImage):  # raw photon times
                continue
            places = {a: at for a, at in image.coords.items() if a in tuple("TZYX") and len(at) > 1}
            steps = {a: abs(at[-1] - at[0]) / (len(at) - 1) for a, at in places.items()}
            axes = _letters(image.dims)
            found.append(
                Stored(
                    partial(_opened, path, number),
                    image.shape,
                    image.dtype,
                    axes,
                    image.path,
                    {a: step if a == "T" else microns(step) for a, step in steps.items()},
                    unit="µm",
                    time_unit="s",
                    times=_read_times(image) if axes.startswith("T") and "P" not in axes else {},
                    channel_names=() if "S" in image.dims else _channel_names(image),
                    chunks=tuple(n if a in _IN_A_FRAME else 1 for a, n in image.sizes.items()),
                )
            )
    return found

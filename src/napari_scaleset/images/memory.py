"""The memory that a build needs and that is free, which are compared before a pixel is read."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import psutil

from ..runtime.messages import IN_BLOCKS, word

# The peak of a build beyond the image's own values, on noise at the default smoothing, where
# leaves are densest. Most of it is the region graph.
_BYTES_PER_PIXEL = 100
_MOST_PIXELS = 2**31 - 1  # pixels are numbered in 32 bits
_ALWAYS_FITS = 2**26

_OWN_CGROUPS, _CGROUPS = "/proc/self/cgroup", "/sys/fs/cgroup"
# By the controller's name, which is empty in version 2: the files of the limit and of the usage,
# and the entry of memory.stat for the cache that would be given up.
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


class ImageTooLarge(MemoryError, ValueError):
    """The error for an image whose build would need more memory than is free.

    Examples
    --------
    >>> import napari_scaleset as nss
    >>> try:
    ...     nss.build(np.broadcast_to(0, (10**6, 10**6)))
    ... except nss.ImageTooLarge as error:
    ...     print("build_blockwise" in str(error))
    True
    """


def needed_bytes(shape: Sequence[int], channels: int, dtype: np.dtype) -> int:
    """Return an estimate of the peak memory of a build."""
    per_channel = np.dtype(dtype).itemsize + (4 if np.dtype(dtype).itemsize <= 2 else 12) + 3
    return math.prod(shape) * (_BYTES_PER_PIXEL + channels * per_channel)


def _free_in_cgroups() -> Iterator[int]:
    """Return what the process's control group allows, and each above it: SLURM limits a parent."""
    try:
        lines = [line.split(":", 2) for line in Path(_OWN_CGROUPS).read_text().splitlines()]
    except OSError:
        lines = []
    own = {name: Path(path.lstrip("/")) for _, names, path in lines for name in names.split(",")}
    for controller, (limit, usage, cache) in _CGROUP_FILES.items():
        group = own.get(controller, Path())
        for folder in (Path(_CGROUPS, controller, each) for each in (group, *group.parents)):
            try:
                left = int((folder / limit).read_text()) - int((folder / usage).read_text())
                counts = (folder / "memory.stat").read_text().splitlines()
            except (OSError, ValueError):
                continue  # no such control group, or no limit
            yield left + int(dict(line.split() for line in counts).get(cache, 0))


def free_bytes() -> int:
    """Return the least of what the machine, the container and the process limits still allow."""
    free = [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        used = process.memory_info()
        for limit, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (cap := process.rlimit(limit)[0]) != psutil.RLIM_INFINITY:
                free.append(cap - taken)
    return max(0, min([*free, *_free_in_cgroups()]))


def fits(shape: Sequence[int], channels: int, dtype: np.dtype) -> bool:
    """Tell whether an image of this spatial shape can be built in memory now."""
    needed = needed_bytes(shape, channels, dtype)
    return needed <= _ALWAYS_FITS or (math.prod(shape) <= _MOST_PIXELS and needed <= free_bytes())


def require_bytes(needed: int, what: str, remedy: str) -> None:
    if needed > _ALWAYS_FITS and needed > free_bytes():
        amounts = f"{needed / 1e9:.1f} GB of memory, and {free_bytes() / 1e9:.1f} GB is free. "
        raise ImageTooLarge(word(f"{what} needs about {amounts}", remedy))


def require_room(shape: Sequence[int], channels: int, dtype: np.dtype) -> None:
    """Raise `ImageTooLarge` unless the image `fits`."""
    if fits(shape, channels, dtype):
        return
    beyond = " One build also takes at most 2³¹ pixels." if math.prod(shape) > _MOST_PIXELS else ""
    raise ImageTooLarge(
        word(
            f"An image of shape {tuple(shape)} with {channels} channel(s) needs about "
            f"{needed_bytes(shape, channels, dtype) / 1e9:.1f} GB of memory, and "
            f"{free_bytes() / 1e9:.1f} GB is free.{beyond} ",
            IN_BLOCKS,
            ", crop it, or use a coarser level of a multiscale image.",
        )
    )

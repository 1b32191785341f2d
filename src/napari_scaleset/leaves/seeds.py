"""Seeds are given as points or labels, and each leaf holds one at most."""

import numpy as np
from numpy.typing import ArrayLike

from ..images.axes import as_array
from ..images.image_data import Array
from ..method.pixels.pieces import connected_pieces

_HIGHEST_KEPT = 2**30  # larger labels are numbered anew


def seed_image(seeds: Array | ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """Make int32 labels of this spatial shape from such labels or from (n, axes) pixel indices."""
    given = np.asarray(as_array(seeds, "seeds"))
    if given.shape == shape:
        if (given.dtype.kind == "f" and (given != np.floor(given)).any()) or given.min() < 0:
            raise ValueError("seeds as labels must be whole numbers from 0 up, with 0 for no seed.")
        # Each piece of a mask is a seed, but the pieces of one label are one seed together.
        image = np.zeros(shape, np.int32)
        if given.dtype == bool:
            image = connected_pieces(given.astype(np.uint64))[0]
        elif given.max() <= _HIGHEST_KEPT:
            image = given.astype(np.int32)
        else:
            image[given > 0] = np.unique(given[given > 0], return_inverse=True)[1] + 1
    elif given.ndim == 2 and given.shape[1] == len(shape):
        pixels = np.floor(given + 0.5)
        if not (within := ((pixels >= 0) & (pixels < shape)).all(axis=1)).all():
            raise ValueError(
                f"The seed at {tuple(given[~within][0].tolist())} lies outside the image of shape "
                f"{shape}. Pass pixel indices, in the order of the image's axes."
            )
        image = np.zeros(shape, np.int32)
        image[tuple(pixels.astype(int).T)] = np.arange(1, len(pixels) + 1)
    else:
        raise ValueError(
            f"seeds has shape {given.shape}. Pass labels of shape {shape}, or points as an array "
            f"of shape (n, {len(shape)})."
        )
    return image


def divide_by_seeds(
    labels: np.ndarray, seeds: np.ndarray, relief: np.ndarray
) -> tuple[np.ndarray, int]:
    """Divide the leaves that touch several seeds, by flooding them from the seeds.

    One leaf holds a part of every piece of a seed, so that the seed gets a single region.
    """
    from skimage.segmentation import watershed

    seeds = seeds * (labels > 0)
    held = find_held_seeds(labels, int(labels.max()), seeds)
    crowded = np.isin(labels, labels[(seeds > 0) & (held[labels] != seeds)])
    keys = labels.astype(np.uint64)
    if crowded.any():
        zones = watershed(relief, seeds * crowded, mask=crowded)
        keys[crowded] += zones[crowded].astype(np.uint64) << np.uint64(32)
    labels, count = connected_pieces(keys)
    under = find_held_seeds(*connected_pieces(seeds.astype(np.uint64)), labels)[1:]
    owners = find_held_seeds(labels, count, seeds)[under]
    _, firsts, places = np.unique(owners, return_index=True, return_inverse=True)
    leaders = np.arange(count + 1)
    leaders[under] = under[firsts][places]
    table = np.unique(leaders, return_inverse=True)[1].astype(np.int32)
    return table[labels], int(table.max())


def find_held_seeds(labels: np.ndarray, count: int, seeds: np.ndarray) -> np.ndarray:
    """Find, for each leaf label, the seed that it holds, or else 0."""
    held = np.zeros(count + 1, np.int32)
    held[labels[seeds > 0]] = seeds[seeds > 0]
    held[0] = 0
    return held

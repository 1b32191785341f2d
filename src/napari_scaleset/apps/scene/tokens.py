"""From a photograph of any size to a small grid of the encoder's features."""

import math

import numpy as np
from PIL import Image
from scipy import linalg

from ...images.input_image import InputImage
from ...runtime.messages import word
from ...runtime.progress import Progress
from .encoder import PATCH, Weights, encode

_TOKENS = 782  # those of a 481 × 321 image at its own size
_COMPONENTS = 8
_SHARPNESS = 8.0  # of the mean shift's kernel, on the cosine between tokens


def require_photograph(image: InputImage) -> None:
    if len(image.steps) == 3:
        raise ValueError(
            word(
                "The scene preset is for 2D photographs, but this is a volume. ",
                (
                    "Pass channel_axis if one axis holds colours, use build_frames for a film, "
                    "or choose another preset.",
                    "Build each slice alone, or choose another preset.",
                ),
            )
        )
    if len(image.values) not in (1, 3):
        raise ValueError(
            word(
                "The scene preset is for grey or RGB photographs, but this image has "
                f"{len(image.values)} channels. Name one or three in ",
                ("channels", '"Channels"'),
                ", or choose another preset.",
            )
        )


def _choose_grid(shape: tuple[int, ...], steps: tuple[float, ...]) -> tuple[int, int]:
    """Choose about `_TOKENS` square patches, but no more along a side than it has pixels."""
    aspect = shape[0] * steps[0] / (shape[1] * steps[1])
    rows, columns = (
        min(max(round(math.sqrt(_TOKENS * ratio)), 1), side, _TOKENS)
        for ratio, side in zip((aspect, 1 / aspect), shape, strict=True)
    )
    return rows, columns


def _resize(plane: np.ndarray, shape: tuple[int, int], how: Image.Resampling) -> np.ndarray:
    return np.asarray(Image.fromarray(plane.astype(np.float32)).resize(shape[::-1], how))


def _to_rgb(planes: np.ndarray, offset: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Resize, with the darkest value of any channel as black and the brightest as white."""
    shift = offset - offset[0]
    black, white = (planes.min((1, 2)) + shift).min(), (planes.max((1, 2)) + shift).max()
    resized = [
        _resize((plane + float(lift)) / float(white - black or 1), shape, Image.Resampling.BICUBIC)
        for plane, lift in zip(planes, shift - black, strict=True)
    ]
    return np.broadcast_to(np.stack(resized, axis=-1).clip(0, 1), (*shape, 3))


def _principal_axes(rows: np.ndarray) -> np.ndarray:
    centred, width = rows - rows.mean(axis=0), rows.shape[1]
    return linalg.eigh(centred.T @ centred, subset_by_index=(width - _COMPONENTS, width - 1))[1]


def reduce_tokens(tokens: np.ndarray, positions: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Reduce (n, channels) tokens to a few features that are even within an object.

    A token also tells where it lies, which would cut up a sky, so the main directions of the
    `positions` are taken out. Then each takes one step of mean shift among the tokens `inside`,
    and the principal components of those are kept.
    """
    axes = _principal_axes(positions)
    tokens = tokens - tokens @ axes @ axes.T
    tokens /= np.linalg.norm(tokens, axis=1, keepdims=True)
    kernel = np.exp(_SHARPNESS * (tokens @ tokens[inside].T - 1))
    shifted = kernel @ tokens[inside] / kernel.sum(axis=1, keepdims=True)
    return shifted @ _principal_axes(shifted[inside])


def embed_image(
    image: InputImage, box: tuple[slice, ...], weights: Weights, progress: Progress
) -> np.ndarray:
    """Compute (rows, columns, components) features on a grid that spans this (Z, Y, X) box."""
    planes = image.values[:, *box][:, 0]
    grid = _choose_grid(planes.shape[1:], image.steps)
    rgb = _to_rgb(planes, image.offset, (grid[0] * PATCH, grid[1] * PATCH))
    tokens, inside = encode(rgb, weights, progress), np.ones(grid, bool)
    if image.inside is not None:
        inside = _resize(image.inside[box][0], grid, Image.Resampling.BOX) > 0
    positions = weights["embeddings.position_embeddings"][0, 1:] * weights["layernorm.weight"]
    features = reduce_tokens(tokens.reshape(inside.size, -1), positions, inside.ravel())
    return features.reshape(*grid, -1)

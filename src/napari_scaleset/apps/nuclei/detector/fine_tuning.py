"""Fine-tuning goes on with the training of the decoder and of the score, on a person's labels.

The encoder stays as it is, so its features are computed once for a few tiles. Where the labels are
not known, the model is held to what it answered before.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ....runtime.progress import Progress
from . import decoder, score
from .mapping import choose_scale
from .maps import resize
from .model import Model, Weights, read_config, read_weights
from .network import FEATURES, STRIDE, encode
from .planes import list_grids, show_planes
from .pyramid import list_levels
from .targets import FOREGROUND, grade_fit, grade_sizes, make_targets, weigh_pixels

_TILE, _CROP, _CROPS = 160, 80, 3  # a step takes so many crops, each from one tile


class LabelledImage(NamedTuple):
    """The last three arrays are (Z, Y, X)."""

    shown: np.ndarray  # (C, Z, Y, X), the network's input
    steps: tuple[float, ...]
    diameter: float  # of a typical labelled object
    labels: np.ndarray  # numbered from 1
    known: np.ndarray  # where the labels are the truth; 0 is then background
    found: np.ndarray  # where the model had objects


class _Plane(NamedTuple):
    """The arrays have one resolution, and a tile is drawn at one of `scales` of it."""

    shown: np.ndarray  # (C, H, W)
    truth: np.ndarray  # (5, H, W): the three maps, log₂ of the size, and where those are known
    centres: list[np.ndarray]  # flat positions for tiles: labelled ones, and perhaps others
    scales: dict[float, float]  # with their weights


class _Tile(NamedTuple):
    """The encoder's features and what to make of them, all with their channels last."""

    features: list[np.ndarray]
    maps: np.ndarray
    map_weight: np.ndarray
    sizes: np.ndarray
    size_weight: np.ndarray


def _sample_nearest(array: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    rows = ((np.arange(m) + 0.5) * n // m for n, m in zip(array.shape, shape, strict=True))
    return array[np.ix_(*(each.astype(int) for each in rows))]


def _make_plane(
    shown: np.ndarray, labels: np.ndarray, known: np.ndarray, found: np.ndarray, scales: np.ndarray
) -> _Plane:
    maps, size = make_targets(labels)
    sizes = np.zeros(labels.max() + 1)
    sizes[labels] = size
    sizes = sizes[1:][sizes[1:] > 0] if labels.any() else np.array([22.0])
    weights = {float(scale): float(grade_fit(sizes * scale).mean() ** 2) for scale in scales}
    places = known & ((labels > 0) | found), found & ~known
    centres = [np.flatnonzero(each) for each in places if each.any()] or [np.flatnonzero(known)]
    return _Plane(shown, np.stack([*maps, np.log2(size), known]), centres, weights)


def _list_planes(
    rng: np.random.Generator, model: Model, image: LabelledImage, most: int
) -> list[_Plane]:
    """List the planes that hold known pixels, with square pixels, as the network will see them."""
    config, shape, steps = read_config(model), image.labels.shape, image.steps
    if len(steps) == 2:
        levels = np.array(list_levels(image.shown[:, 0].shape, steps, config))
        scale, scales = (
            1.0,
            2.0 ** -levels[(levels >= 0) | (image.diameter < config.least_diameter)],
        )
    else:
        scale, scales = choose_scale(model, image.diameter, 3), np.ones(1)
    planes, grids = [], list_grids(shape, steps, scale, image.diameter, config)
    for axis, grid in enumerate(grids):
        shown = show_planes(image.shown, grid, axis)
        labels, known, found = (np.moveaxis(_sample_nearest(e, grid), axis, 0) for e in image[3:])
        for i in rng.permutation(np.flatnonzero(known.any(axis=(1, 2))))[: -(-most // len(grids))]:
            planes.append(_make_plane(shown[i], labels[i], known[i], found[i], scales))
    return planes


def _cut_tile(rng: np.random.Generator, plane: _Plane, scale: float) -> list[np.ndarray]:
    """Return the input and the truth of a tile, turned and mirrored at random."""
    side, shape, places = round(_TILE / scale), plane.truth.shape[1:], []
    centre = np.unravel_index(rng.choice(plane.centres[rng.integers(len(plane.centres))]), shape)
    for middle, length in zip(centre, shape, strict=True):
        start = np.clip(middle - side // 2, 0, max(length - side, 0))
        places.append(slice(start, start + side))
    flips, turned, parts = (
        [slice(None, None, rng.choice([-1, 1])) for _ in shape],
        rng.integers(2),
        [],
    )
    for whole in (plane.shown, plane.truth):
        part = whole[:, *places]
        sides = [int(np.clip(round(n * scale), 1, _TILE)) for n in part.shape[1:]]
        part = resize(part, (len(part), *sides))[:, *flips].swapaxes(1, 1 + turned)
        parts.append(np.pad(part, [(0, 0), *((0, _TILE - n) for n in part.shape[1:])], "symmetric"))
    return parts


def _draw_tile(
    rng: np.random.Generator, model: Model, weights: Weights, plane: _Plane, scale: float
) -> _Tile:
    scale *= np.exp(rng.normal(0, 0.1))
    shown, truth = _cut_tile(rng, plane, scale)
    features = encode(model, shown * np.float32(np.exp(rng.normal(0, 0.15))))
    size, known = 2 ** truth[3] * scale, truth[4, ..., None]
    wanted = truth[:3], weigh_pixels(truth[:3], size), grade_sizes(size[2::4, 2::4])
    maps, weight, sizes = (np.moveaxis(each, 0, -1) for each in wanted)
    if (known < 1).any():
        before = decoder.Decoder(weights, [each[None] for each in features])
        maps, weight = known * maps + (1 - known) * before.maps[0], known * weight + (1 - known)
        sizes = np.where(known[2::4, 2::4] > 0.5, sizes, before.sizes[0])
    inside = maps[2::4, 2::4, [FOREGROUND]]
    arrays = maps, weight, sizes, 2.4 * inside / (inside.mean() + 0.1)
    return _Tile(features, *(each.astype(np.float32) for each in arrays))


def _draw_batch(rng: np.random.Generator, tiles: Sequence[_Tile]) -> list[np.ndarray]:
    """Return the fields of a few crops of tiles, stacked, with the features one by one."""
    crops = []
    for number in rng.choice(len(tiles), _CROPS, replace=False):
        corner = STRIDE * rng.integers((_TILE - _CROP) // STRIDE + 1, size=2)
        arrays = *tiles[number].features, *tiles[number][1:]
        strides = *FEATURES.values(), 1, 1, 4, 4
        boxes = ([slice(c // s, (c + _CROP) // s) for c in corner] for s in strides)
        crops.append([array[*box] for array, box in zip(arrays, boxes, strict=True)])
    return [np.stack(each) for each in zip(*crops, strict=True)]


def tune_decoder(
    model: Model, images: Sequence[LabelledImage], effort: float, report: Progress
) -> Weights:
    """Return the decoder after `effort` times the usual training, which is seeded."""
    rng, config = np.random.default_rng(0), read_config(model)
    weights, steps = (
        decoder.from_graph(read_weights(model, "decoder")),
        round(effort * config.steps),
    )
    count = max(_CROPS, round(effort * config.tiles))
    planes = [each for image in images for each in _list_planes(rng, model, image, count)]
    choices = [(plane, scale) for plane in planes for scale in plane.scales]
    shares = np.cumsum([plane.scales[scale] ** 0.5 for plane, scale in choices])
    tiles, done = [], iter(range(count + steps))
    for place in np.searchsorted(shares, (np.arange(count) + 0.5) / count * shares[-1]):
        report.at(next(done) / (count + steps))
        tiles.append(_draw_tile(rng, model, weights, *choices[place]))

    def draw_gradients(now: Weights) -> Weights:
        report.at(next(done) / (count + steps))
        *features, maps, map_weight, sizes, size_weight = _draw_batch(rng, tiles)
        run = decoder.Decoder(now, features)
        return run.compute_gradients(
            (run.maps - maps) * map_weight, (run.sizes - sizes) * size_weight
        )

    rates = {name: config.rate * float(np.abs(each).mean()) for name, each in weights.items()}
    return decoder.to_graph(score.optimise(weights, draw_gradients, steps, rates))


def tune_score(model: Model, rows: np.ndarray, wanted: np.ndarray, weight: np.ndarray) -> Weights:
    """Return the score fitted to these nodes. Far-flung copies of them keep their old scores."""
    rng, config, weights = (
        np.random.default_rng(0),
        read_config(model),
        read_weights(model, "score"),
    )

    def draw_gradients(now: Weights) -> Weights:
        batch = rng.choice(len(rows), 256, p=weight / weight.sum())
        noise = rng.standard_normal((len(batch), rows.shape[1]), np.float32)
        near, far = rows[batch] + 0.2 * noise, rows[batch[:64]] + 0.7 * noise[:64]
        answers = np.append(wanted[batch], special.expit(score.compute_logits(weights, far)))
        return score.compute_gradients(now, np.vstack([near, far]), answers.astype(np.float32))

    rates = dict.fromkeys(weights, config.score_rate)
    return score.optimise(weights, draw_gradients, config.score_steps, rates)

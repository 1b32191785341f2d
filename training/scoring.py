"""The score is trained on the trees that the trained network gives for new crops."""

import itertools
from pathlib import Path

import numpy as np
from canvas import Rng, between, blurred
from crops import draw_crop
from fluorescence import volume
from skimage.measure import label
from sources import Sources

from napari_scaleset.apps.nuclei.detector.basins import find_basins, merge_basins
from napari_scaleset.apps.nuclei.detector.features import measure_nodes
from napari_scaleset.apps.nuclei.detector.mapping import map_image
from napari_scaleset.apps.nuclei.detector.maps import Maps, complete_maps
from napari_scaleset.apps.nuclei.detector.model import Model, Weights, read_config
from napari_scaleset.apps.nuclei.detector.rating import match_nodes
from napari_scaleset.apps.nuclei.detector.score import compute_gradients, grade_overlaps, optimise
from napari_scaleset.apps.nuclei.detector.views import measure_levels, show
from napari_scaleset.images.statistics import ImageStatistics
from napari_scaleset.runtime.progress import Progress

_DIAMETERS = {(3, 12): 0.22, (12, 36): 0.56, (36, 100): 0.22}
_VOLUMES, _TWO_SIZES, _SIZE_GIVEN, _SUPPLIED = 0.08, 0.1, 0.08, 0.12  # shares of the crops
_SCENES, _HIDDEN, _BATCH, _STEPS, _RATE, _JITTER = 1800, 64, 512, 16000, 0.004, 0.12


def _draw_two_sizes(rng: Rng, sources: Sources) -> tuple[np.ndarray, np.ndarray]:
    """Return the input and the labels of one source at two magnifications, side by side."""
    small, seed = between(rng, 10, 22), rng.integers(2**31)
    left, right = (
        draw_crop(np.random.default_rng(seed), sources, _SCENES, 192, diameter)
        for diameter in (small, small * rng.uniform(2.5, 6))
    )
    labels = np.hstack([left.labels, (right.labels + left.labels.max()) * (right.labels > 0)])
    return np.concatenate([left.shown, right.shown], axis=2), labels


def _draw_maps(
    rng: Rng, sources: Sources, model: Model
) -> tuple[Maps, np.ndarray, tuple[float, ...]]:
    """Return the maps of a new crop or volume, its (Z, Y, X) labels, and its steps."""
    if rng.random() < _VOLUMES:
        image, labels, step = volume(rng)
        shown, steps = show(image[None], measure_levels(image[None], None)), (step, 1.0, 1.0)
        diameter, given = 20 * np.exp(rng.normal(0.05, 0.12)), True
    elif rng.random() < _TWO_SIZES:
        shown, labels = _draw_two_sizes(rng, sources)
        shown, labels, steps, diameter, given = shown[:, None], labels[None], (1.0, 1.0), 0, False
    else:
        span = list(_DIAMETERS)[rng.choice(len(_DIAMETERS), p=list(_DIAMETERS.values()))]
        diameter, given = between(rng, *span), rng.random() < _SIZE_GIVEN
        side = 16 * int(np.clip(diameter / 2, 7, 26))
        crop = draw_crop(rng, sources, _SCENES, side, diameter)
        shown, labels, steps = crop.shown[:, None], crop.labels[None], (1.0, 1.0)
    maps = map_image(
        model, shown, steps, diameter if given else None, ImageStatistics(), Progress()
    )
    if rng.random() < _SUPPLIED * (len(steps) - 1):
        if rng.random() < 0.5:  # another program may be far surer, and nearer the truth
            chance = np.append(0, rng.uniform(0.15, 5, labels.max()).clip(0, rng.uniform(0.8, 1)))
            foreground = blurred(chance[labels].astype(np.float32), between(rng, 0.1, 2))
            maps = maps._replace(foreground=foreground)
            labels = labels * (rng.random(len(chance)) * chance.max() <= chance)[labels]
        boundary = maps.boundary if rng.random() < 0.5 else None
        maps = complete_maps(
            maps.foreground, boundary, steps, read_config(model), ImageStatistics()
        )
    return maps, label(labels), steps


def _draw_nodes(rng: Rng, sources: Sources, model: Model) -> np.ndarray | None:
    """Return a row for each node of a new crop: its features, its IoU, and its weight."""
    maps, labels, steps = _draw_maps(rng, sources, model)
    leaves = find_basins(maps, steps, read_config(model))
    if not (tree := merge_basins(leaves, maps, steps).tree).n_nodes:
        return None
    features = measure_nodes(leaves, tree, maps, steps).values()
    weight = np.full(tree.n_nodes, (tree.n_nodes + 30.0) ** -0.6)  # a crowded crop counts less
    return np.stack([*features, match_nodes(leaves, tree, labels), weight], 1).astype(np.float32)


def collect_nodes(sources: Sources, model: Model, seed: int, crops: int, kept: Path) -> np.ndarray:
    """Return the nodes of so many crops. They are kept in the file, a hundred crops at a time."""
    done, parts = 0, []
    if kept.exists() and (saved := np.load(kept))["model"] == model.digest:
        done, parts = int(saved["crops"]), [saved["nodes"]]
    for number in range(done + 1, crops + 1):
        nodes = _draw_nodes(np.random.default_rng([seed, 0, number]), sources, model)
        parts += [] if nodes is None else [nodes]
        if number % 100 == 0:
            np.savez(kept, model=model.digest, crops=number, nodes=np.concatenate(parts))
            print(f"crop {number} of {crops}", flush=True)
    return np.concatenate(parts)


def train_score(nodes: np.ndarray, seed: int) -> Weights:
    """Fit the score's perceptron to what `collect_nodes` gave."""
    rng, rows, wanted = np.random.default_rng(seed), nodes[:, :-2], grade_overlaps(nodes[:, -2])
    shares = nodes[:, -1].astype(float)
    batches = iter(rng.choice(len(rows), (_STEPS, _BATCH), p=shares / shares.sum()))
    widths, weights = (rows.shape[1], _HIDDEN, _HIDDEN, 1), {}
    for name, (before, after) in zip(
        ("first", "middle", "last"), itertools.pairwise(widths), strict=True
    ):
        weights[name] = rng.standard_normal((after, before), np.float32) / np.float32(before**0.5)
        weights[f"{name}+"] = np.zeros(after, np.float32)

    def draw_gradients(now: Weights) -> Weights:
        batch = next(batches)
        noise = _JITTER * rng.standard_normal((_BATCH, rows.shape[1]), np.float32)
        found = compute_gradients(now, rows[batch] + noise, wanted[batch])
        return {name: each + 1e-4 * now[name] for name, each in found.items()}

    return optimise(weights, draw_gradients, _STEPS, dict.fromkeys(weights, _RATE))

"""Small seeded inputs."""

import numpy as np
from scipy import ndimage
from skimage.measure import label
from skimage.segmentation import find_boundaries


def cells(rng, shape, count):
    """Connected labels from 1, around random seeds."""
    seeds = np.zeros(shape, int)
    seeds.flat[rng.choice(seeds.size, count, replace=False)] = np.arange(1, count + 1)
    nearest = ndimage.distance_transform_edt(
        seeds == 0, return_distances=False, return_indices=True
    )
    return label(seeds[tuple(nearest)], connectivity=1)


def with_hubs(rng, shape, count, hubs=2):
    """Cells, many of which are joined into a few sprawling regions."""
    labels = cells(rng, shape, count)
    table = np.arange(labels.max() + 1)
    swallowed = rng.random(table.size) < 0.55
    stripes = np.indices(shape)[-1] * hubs // shape[-1]
    return label(np.where(swallowed[labels], table.size + stripes, labels), connectivity=1)


def painted(rng, labels, channels=1, noise=3.0):
    """A noisy image, channels last, with one colour for each label; and a relief."""
    colours = rng.uniform(0, 100, (labels.max() + 1, channels))
    image = colours[labels] + rng.normal(0, noise, (*labels.shape, channels))
    return image, rng.uniform(0.1, 1, labels.shape)


def blobs(seed, shape=(48, 56), smoothness=3.0):
    """A smooth random uint8 image with some noise."""
    rng = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(rng.normal(size=shape), smoothness)
    field = 128 + 40 * field / field.std() + rng.normal(0, 4, shape)
    return field.clip(0, 255).astype(np.uint8)


def nuclei(seed, shape=(160, 200), radius=9, noise=6.0, pairs=3, gain=1.0):
    """Round objects of unequal brightness, the first few as touching pairs; and their labels."""
    rng = np.random.default_rng(seed)
    pitch = int(5 * radius)
    sites = np.stack(
        np.meshgrid(*(range(pitch // 2, n - pitch // 2 + 1, pitch) for n in shape)), -1
    )
    sites = rng.permutation(sites.reshape(-1, len(shape))).astype(float)
    apart = np.eye(len(shape))[-1] * 0.85 * radius
    centres = [*(sites[:pairs] - apart), *(sites[:pairs] + apart), *sites[pairs:]]
    grid = np.moveaxis(np.indices(shape), 0, -1)
    distance = np.stack([np.linalg.norm(grid - centre, axis=-1) for centre in centres])
    labels = (distance.argmin(0) + 1) * (distance.min(0) <= radius)
    levels = np.append(0, rng.uniform(70, 140, len(centres)))
    levels[1 + pairs : 1 + 2 * pairs] = levels[1 : 1 + pairs]
    image = 100 + ndimage.gaussian_filter(levels[labels], 1) + rng.normal(0, noise, shape)
    return gain * image, labels


def membranes(seed, shape=(120, 140), count=14, noise=0.15):
    """Bright walls between cells; and the cells."""
    rng = np.random.default_rng(seed)
    labels = cells(rng, shape, count)
    walls = ndimage.gaussian_filter(find_boundaries(labels).astype(float), 1)
    return walls + rng.normal(0, noise, shape), labels

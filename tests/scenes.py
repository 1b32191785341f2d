"""Small seeded inputs."""

import numpy as np
from scipy import ndimage
from skimage.measure import label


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

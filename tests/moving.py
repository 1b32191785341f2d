"""Small films whose tracks are known."""

import numpy as np
from scipy.ndimage import gaussian_filter


def draw(paths, shape, n_frames, spacing=None):
    """`paths` gives each track {frame: (*centre, radius)}. The labels are the tracks."""
    labels = np.zeros((n_frames, *shape), np.int32)
    grid = np.moveaxis(np.indices(shape), 0, -1) * (spacing or 1)
    for track, path in paths.items():
        for t, (*centre, radius) in path.items():
            labels[t][np.linalg.norm(grid - centre, axis=-1) <= radius] = track
    return labels


def walk(start, step, frames, radius=6):
    return {t: (*np.add(start, np.multiply(step, t)), radius) for t in frames}


def story():
    """1 and 2 last; 2 is missed in frame 3; 3 divides into 4 and 5; 6 leaves; 7 enters."""
    paths = {
        1: walk((15, 15), (0, 2), range(8)),
        2: walk((45, 15), (1, 1), [0, 1, 2, 4, 5, 6, 7], 7),
        3: walk((30, 60), (0, 0.5), range(4), 8),
        4: walk((27, 62), (-1, 0), range(4, 8), 5.5),
        5: walk((33, 62), (1, 0), range(4, 8), 5.5),
        6: walk((68, 88), (0, 3), range(4)),
        7: walk((93, 40), (-3, 0), range(5, 8)),
    }
    return draw(paths, (80, 96), 8), {4: 3, 5: 3}


def shuffle(labels, seed=0):
    rng = np.random.default_rng(seed)
    return np.stack([np.append(0, rng.permutation(labels.max()) + 1)[each] for each in labels])


def photograph(labels, seed=0):
    image = gaussian_filter((labels > 0) * 150.0, 1, axes=range(1, labels.ndim))
    return 100 + image + np.random.default_rng(seed).normal(0, 4, labels.shape)


def name_tracks(found, truth):
    """Give each true track the one label that lies on most of it in every frame."""
    names = {}
    for own, true in zip(found, truth, strict=True):
        for track in np.unique(true[true > 0]).tolist():
            label = int(np.bincount(own[true == track]).argmax())
            assert label and names.setdefault(track, label) == label, f"track {track} is broken"
    assert len(set(names.values())) == len(names), "two tracks share a label"
    return names

"""The model learns from these images: five labelled sets less their held-out parts, and scenes."""

import functools
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import cells
import fluorescence
import numpy as np
import particles
import sections
from canvas import Rng, Scene
from PIL import Image

from napari_scaleset.apps.nuclei.detector.targets import make_targets

# Optical densities in red, green and blue, as Ruifrok and Johnston (2001) measured them.
STAINS = np.array([[0.65, 0.70, 0.29], [0.07, 0.99, 0.11], [0.27, 0.57, 0.78]], np.float32)

# Whether an image is held out, from its name and its place among the sorted names.
HELD_OUT: dict[str, Callable[[str, int], bool]] = {
    "dsb2018_train": lambda name, place: place % 5 == 0,
    "tnbc": lambda name, place: name.startswith(("02", "07", "10")),
    "kromp": lambda name, place: name.startswith("otherspecimen"),
    "bitdepth": lambda name, place: name.startswith("heart"),
    "usiigaci": lambda name, place: name.startswith("val"),
}

# For each set or kind of scene: its share of the crops, and the share of those that are inverted.
_KINDS: dict[str | Callable[[Rng], Scene], tuple[float, float]] = {
    "dsb2018_train": (18, 0.08),
    "tnbc": (17, 0.75),
    "kromp": (8, 0.08),
    "bitdepth": (14, 0.08),
    "usiigaci": (15, 0.05),
    fluorescence.culture: (1, 0.15),
    fluorescence.tissue: (4.5, 0.08),
    fluorescence.littered: (1.5, 0.1),
    fluorescence.fused: (1, 0.3),
    fluorescence.speckled: (3, 0.05),
    fluorescence.colonies: (2.5, 0.1),
    fluorescence.mixed: (2, 0.15),
    fluorescence.sideways: (2.5, 0.05),
    sections.stained: (3.5, 0.75),
    sections.vesicular: (3, 0.75),
    sections.torn: (1.5, 0.75),
    sections.smear: (2, 0.75),
    particles.scanned: (8, 0.1),
    particles.transmitted: (5, 0.8),
    particles.rods: (1.5, 0.5),
    cells.stain_cytoplasm: (2.5, 0.05),
    cells.shine_through: (2.5, 0.05),
    fluorescence.mitotic: (2, 0.05),
    fluorescence.granular: (3, 0.2),
}
# These join halfway through the run, when that many scenes are in use.
_LATE, _SCENES_BEFORE_LATE = (fluorescence.mitotic, fluorescence.granular), 1725
_PAINTED = {"bitdepth", "kromp", fluorescence.tissue}  # these may also be shown as stained


class Source(NamedTuple):
    """A labelled image is kept with all that its crops need."""

    image: np.ndarray  # (1, H, W) from about 0 to 1, or (3, H, W) densities of `STAINS`
    labels: np.ndarray
    maps: np.ndarray  # uint8 (H, W, 4): the three true maps, and 24 log₂ of the size
    diameter: float
    inverted: float  # the chance that a grey crop shows dark objects
    paintable: bool


def _prepare(image: np.ndarray, labels: np.ndarray, kind: str | Callable[[Rng], Scene]) -> Source:
    maps, size = make_targets(labels)
    planes = [*(255 * maps), (24 * np.log2(size)).clip(0, 255)]
    sizes = np.zeros(labels.max() + 1)
    sizes[labels] = size
    diameter = np.median(sizes[1:][sizes[1:] > 0]) if labels.any() else 28.0
    if image.ndim == 2:
        low = np.percentile(image[::2, ::2], 1)
        high = np.percentile(image[labels > 0], 75) if labels.any() else image.max()
        image = ((image - low) / max(high - low, 0.1 * np.ptp(image), 1e-6))[None]
    arrays = image.astype(np.float16), labels.astype(np.uint16), np.dstack(planes).round()
    return Source(
        *arrays[:2], arrays[2].astype(np.uint8), float(diameter), _KINDS[kind][1], kind in _PAINTED
    )


class Sources:
    """Images are read and scenes are simulated when they are first drawn."""

    def __init__(self, data: Path, seed: int) -> None:
        self._seed, self._paths, self._shares = seed, {}, {}
        self._read, self._simulate = functools.cache(self._read), functools.cache(self._simulate)
        for name, held_out in HELD_OUT.items():
            paths = sorted((data / name / "images").glob("*.png"))
            if not paths:
                raise SystemExit(f"No images in {data / name}. Pass the data folder.")
            self._paths[name] = [p for i, p in enumerate(paths) if not held_out(p.stem, i)]
            sizes = [Image.open(path).size for path in self._paths[name]]
            counts = Counter(sizes)  # images of a rare kind are drawn more often
            near = np.array([counts[size] ** -0.5 for size in sizes])
            far = near * np.prod(sizes, axis=1)  # and large ones more often from afar
            self._shares[name] = near / near.sum(), far / far.sum()

    def _read(self, name: str, path: Path) -> Source:
        image = np.asarray(Image.open(path), np.float32)
        labels = np.asarray(Image.open(next(path.parents[1].glob(f"labels/{path.stem}.*"))))
        if image.ndim == 3 and np.ptp(image[..., :3], axis=2).mean() > 3:
            light = (image[..., :3] + 4) / (np.percentile(image[..., :3], 99.8) + 4)
            image = np.moveaxis(-np.log(light) @ np.linalg.inv(STAINS), -1, 0)
        elif image.ndim == 3 and np.median(image[..., 0]) > 100:  # bright field stays dark, mostly
            return _prepare(-image[..., 0], labels.astype(np.int32), name)._replace(inverted=0.85)
        elif image.ndim == 3:
            image = image[..., 0]
        return _prepare(image, labels.astype(np.int32), name)

    def _simulate(self, place: int, number: int) -> Source:
        kind = list(_KINDS)[place]
        return _prepare(*kind(np.random.default_rng([self._seed, place, number])), kind)

    def draw(self, rng: Rng, scenes: int, far: bool) -> Source:
        """Return a real image, or one of the first so many simulated `scenes`."""
        barred = _LATE if scenes <= _SCENES_BEFORE_LATE else ()
        shares = np.array([share * (kind not in barred) for kind, (share, _) in _KINDS.items()])
        place = int(rng.choice(len(shares), p=shares / shares.sum()))
        if isinstance(kind := list(_KINDS)[place], str):
            paths = self._paths[kind]
            return self._read(kind, paths[rng.choice(len(paths), p=self._shares[kind][far])])
        return self._simulate(place, int(rng.integers(1 + scenes * shares[place] // 35)))

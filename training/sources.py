"""What the model learns from: four fifths of one CC0 set, and simulated scenes."""

from collections import Counter
from pathlib import Path

import numpy as np
from crops import Source, source
from PIL import Image
from scenes import Kinds, Rng, simulate

HELD_OUT = 5  # every fifth image by name, from the first, is never trained on
_REAL_SHARE = 0.48


class Sources:
    def __init__(self, data: Path, rng: Rng, scenes: int, simulated: Kinds) -> None:
        paths = sorted((data / "dsb2018_train" / "images").glob("*.png"))
        if not paths:
            raise SystemExit(f"No images in {data / 'dsb2018_train'}. Pass the data folder.")
        self._real, kinds = [], []
        for number, path in enumerate(paths):
            if number % HELD_OUT:
                image = np.asarray(Image.open(path), np.float32)
                labels = np.asarray(Image.open(next(path.parents[1].glob(f"labels/{path.stem}.*"))))
                dark = np.median(image) > 100
                kinds.append((image.shape, dark))
                if image.ndim == 3:
                    image = image[..., :3] @ rng.dirichlet([4, 2, 1]).astype(np.float32)
                    image = np.log(image + 20) if dark and rng.random() < 0.5 else image
                self._real.append(source(-image if dark else image, labels.astype(np.int32)))
        counts = Counter(kinds)  # rare kinds of image are drawn more often
        shares = np.array([counts[kind] ** -0.35 for kind in kinds])
        self._shares = shares / shares.sum()
        self._kinds = simulated
        self._simulated = [source(*simulate(rng, simulated)) for _ in range(scenes)]

    def renew_one(self, rng: Rng) -> None:
        scene = source(*simulate(rng, self._kinds))
        self._simulated[rng.integers(len(self._simulated))] = scene

    def draw(self, rng: Rng) -> Source:
        if rng.random() < _REAL_SHARE:
            return self._real[rng.choice(len(self._real), p=self._shares)]
        return self._simulated[rng.integers(len(self._simulated))]

"""Train the shipped model, and write it into the package. Takes about an hour on one core.

python training/train.py DATA
"""

import argparse
from pathlib import Path

import numpy as np
from relief import train_relief
from score import train_score
from sources import Sources

from napari_scaleset.core.objects.model import SHIPPED, model_of
from napari_scaleset.core.objects.planes import single_blas

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds dsb2018_train/")
    parser.add_argument("--out", type=Path, default=SHIPPED)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=15_000, help="for the relief")
    parser.add_argument("--scenes", type=int, default=600, help="simulated ones held at a time")
    parser.add_argument("--crops", type=int, default=2500, help="for the score")
    given = parser.parse_args()
    first, second = np.random.default_rng(given.seed).spawn(2)
    with single_blas():
        sources = Sources(given.data, first, given.scenes)
        for number, (relief, error) in enumerate(train_relief(first, sources, given.steps), 1):  # noqa: B007
            print(f"step {min(250 * number, given.steps)}: error {error:.4f}", flush=True)
        relief = {name: each.astype(np.float16).astype(np.float32) for name, each in relief.items()}
        score = train_score(second, Sources(given.data, second, given.scenes), relief, given.crops)
    np.savez_compressed(given.out, **model_of(relief, score).arrays())
    print(f"Wrote {given.out}.")

"""Train the shipped model, and write it into the package. Takes about an hour on one core.

python training/train.py DATA
"""

import argparse
from pathlib import Path

import hard_scenes
import numpy as np
import scenes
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
    parser.add_argument("--steps", type=int, default=15_000, help="of the first round")
    parser.add_argument("--scenes", type=int, default=600, help="simulated ones held at a time")
    parser.add_argument("--crops", type=int, default=2500, help="for the score")
    given = parser.parse_args()
    first, last, second = np.random.default_rng(given.seed).spawn(3)
    rounds = (first, scenes.KINDS, given.steps), (second, hard_scenes.KINDS, given.steps // 2)
    relief = None
    with single_blas():
        for rng, kinds, steps in rounds:
            run = train_relief(rng, Sources(given.data, rng, given.scenes, kinds), steps, relief)
            for number, (relief, error) in enumerate(run, 1):  # noqa: B007
                print(f"step {min(250 * number, steps)} of {steps}: error {error:.4f}", flush=True)
        relief = {name: each.astype(np.float16).astype(np.float32) for name, each in relief.items()}
        sources = Sources(given.data, last, given.scenes, hard_scenes.KINDS)
        score = train_score(last, sources, relief, given.crops)
    np.savez_compressed(given.out, **model_of(relief, score).arrays())
    print(f"Wrote {given.out}.")

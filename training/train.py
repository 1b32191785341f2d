"""Train the shipped model, and write it into the package. Run it again to go on after a stop.

pip install ".[train]"
python training/train.py DATA CHECKPOINTS
"""

import argparse
from pathlib import Path

import numpy as np
from export import export_network
from network import load_network, train_network
from scoring import collect_nodes, train_score
from sources import Sources

from napari_scaleset.apps.nuclei.detector.config import Config
from napari_scaleset.apps.nuclei.detector.model import SHIPPED, assemble_model

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds dsb2018_train/, tnbc/, ...")
    parser.add_argument("checkpoints", type=Path, help="a folder outside the repository")
    parser.add_argument("--out", type=Path, default=SHIPPED)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--crops", type=int, default=2400, help="for the score")
    given = parser.parse_args()
    given.checkpoints.mkdir(parents=True, exist_ok=True)
    sources, checkpoint = Sources(given.data, given.seed), given.checkpoints / "network.pt"
    train_network(sources, given.seed, checkpoint)
    graph, decoder = export_network(load_network(checkpoint), sources, given.seed)
    model, kept = assemble_model(Config(), graph, decoder=decoder), given.checkpoints / "nodes.npz"
    score = train_score(collect_nodes(sources, model, given.seed, given.crops, kept), given.seed)
    model = assemble_model(Config(), graph, decoder=decoder, score=score)
    np.savez_compressed(given.out, **model.arrays())
    print(f"Wrote {given.out}.")

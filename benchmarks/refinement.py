"""The energy of `refine=True` beside Higra's, from the same leaves. Takes a few minutes."""

import numpy as np
import peer
from datasets import data_parser, images
from tables import print_table

import napari_scaleset as nss


def pixel_energy(image: np.ndarray, labels: np.ndarray, lam: float) -> float:
    """Mumford–Shah, from the pixels of a 2D image with channels last."""
    flat, values = labels.ravel(), np.asfortranarray(image.reshape(labels.size, -1), float)
    sizes = np.maximum(np.bincount(flat), 1)
    error = (values**2).sum() - sum((np.bincount(flat, c) ** 2 / sizes).sum() for c in values.T)
    inner = sum(np.count_nonzero(np.diff(labels, axis=axis)) for axis in (0, 1))
    return error + lam * 2 * (inner + sum(labels.shape))


def measure(photo: np.ndarray) -> np.ndarray:
    """Return the energy over Higra's: of Higra, of sm2, and of sm2 refined."""
    leaves = np.array(nss.build(photo, channel_axis=-1).initial)
    ours = (nss.build(photo, channel_axis=-1, initial=leaves, refine=on) for on in (False, True))
    results = [peer.MumfordShah(photo, leaves), *ours]
    scales = np.geomspace(1e-3, 1, 12) * results[0].lambda_max
    energy = np.array([[pixel_energy(photo, r.cut(lam), lam) for lam in scales] for r in results])
    return (energy / energy[0]).mean(axis=1)


if __name__ == "__main__":
    parser = data_parser(__doc__)
    parser.add_argument("--images", type=int, help="use only the first few")
    given = parser.parse_args()
    ratios = np.transpose([measure(each) for each in images(given.data / "bsds/val", given.images)])
    print_table(
        "Energy over Higra's",
        (
            {
                "": name,
                "mean": f"{ratio.mean():.4f}",
                "best image": f"{ratio.min():.4f}",
                "worst image": f"{ratio.max():.4f}",
                "images worse than sm2": int((ratio > ratios[1] + 1e-9).sum()),
            }
            for name, ratio in zip(("Higra", "sm2", "refined"), ratios, strict=True)
        ),
    )

"""Energy and time of `refine=True` beside Higra, from the same leaves. Takes about five minutes."""

import time
from functools import partial

import numpy as np
import peer
from datasets import data_parser, images
from timing import print_machine, print_table

import napari_scaleset as nss


def pixel_energy(image: np.ndarray, labels: np.ndarray, lam: float) -> float:
    """Mumford–Shah, from the pixels of a 2D image with channels last."""
    flat, values = labels.ravel(), np.asfortranarray(image.reshape(labels.size, -1), float)
    sizes = np.maximum(np.bincount(flat), 1)
    error = (values**2).sum() - sum((np.bincount(flat, c) ** 2 / sizes).sum() for c in values.T)
    inner = sum(np.count_nonzero(np.diff(labels, axis=axis)) for axis in (0, 1))
    return error + lam * 2 * (inner + sum(labels.shape))


def measure(photo: np.ndarray) -> list[list[float]]:
    """The energy over Higra's and the seconds: of Higra, of sm2, and of sm2 refined."""
    leaves = np.array(nss.build(photo, channel_axis=-1).initial)
    ours = partial(nss.build, photo, channel_axis=-1, initial=leaves)
    jobs = {
        "higra": partial(peer.MumfordShah, photo, leaves),
        "plain": ours,
        "refined": partial(ours, refine=True),
    }
    results, seconds = [], []
    for job in jobs.values():
        start = time.perf_counter()
        results.append(job())
        seconds.append(time.perf_counter() - start)
    scales = np.geomspace(1e-3, 1, 12) * results[0].lambda_max
    energy = np.array([[pixel_energy(photo, r.cut(lam), lam) for lam in scales] for r in results])
    return [(energy / energy[0]).mean(axis=1).tolist(), seconds]


if __name__ == "__main__":
    parser = data_parser(__doc__)
    parser.add_argument("--images", type=int, help="use only the first few")
    given = parser.parse_args()
    print_machine()
    photos = images(given.data / "bsds/val", given.images)
    measure(photos[0][:64, :64])  # loads the kernels
    rows = [measure(photo) for photo in photos]
    ratios, seconds = np.transpose(rows, (1, 2, 0))
    print_table(
        f"Energy over Higra's, on {len(rows)} photographs",
        (
            {
                "": name,
                "mean": f"{ratio.mean():.4f}",
                "best image": f"{ratio.min():.4f}",
                "worst image": f"{ratio.max():.4f}",
                "images worse than sm2": int((ratio > ratios[1] + 1e-9).sum()),
                "total time, s": float(spent.sum()),
            }
            for name, ratio, spent in zip(("Higra", "sm2", "refined"), ratios, seconds, strict=True)
        ),
    )

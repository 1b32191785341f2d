"""A build tells the user in these words how it took the image."""

import numpy as np

from ..runtime.messages import word

_FLAT = 0.5  # objects that are less deep than this share of their width suggest thick slices
RENUMBERED = "The initial labels have ids that do not fit 32 bits, so they were numbered anew."
SET_ASIDE = (
    "This image is unlike those that taught the model, which contradicts plain objects in it. The "
    "untaught model was used instead. To change that, teach on an image like this one too."
)
UNUSED_DETECTOR = (
    "A relief was given, so no objects were detected: its watershed basins are the leaves. If it "
    "is a probability map of objects or of their outlines, pass it as foreground or as boundaries."
)


def describe_fill(share: float) -> str:
    return word(
        f"Constant fill, as from stitching or rotation, covers {100 * share:.2g}% of the image and "
        "is left outside, with label 0. ",
        ("Pass fill=False", 'Untick "Leave out fill" in Settings > More options'),
        " if it is part of the picture.",
    )


def seed_notes(seeds: np.ndarray, held: np.ndarray) -> list[str]:
    """Tell of the seeds that are not among those `held` by some leaf."""
    if not seeds.any():
        return ["There are no seeds, so there are no regions."]
    lost = np.setdiff1d(seeds[seeds > 0], held)
    if not len(lost):
        return []
    return [f"{len(lost)} seed(s) lie in the background or outside the mask, and have no region."]


def describe_voxels(labels: np.ndarray, spacing: tuple[float, ...]) -> list[str]:
    """Tell if a volume's objects look flat. Depth over width is their top over their side area."""
    if set(spacing) != {1.0} or not (body := labels > 0).any():
        return []
    runs = [np.count_nonzero(np.diff(body, axis=axis, append=False)) for axis in range(3)]
    if (runs[1] + runs[2]) / 2 >= _FLAT * runs[0]:
        return []
    return [
        word(
            "The voxel size is unknown, and the objects look flat, so the slices are probably "
            "thicker "
            "than a pixel is wide. ",
            ("Pass spacing", "Type the pixel size and build again"),
            " for right sizes and better outlines.",
        )
    ]

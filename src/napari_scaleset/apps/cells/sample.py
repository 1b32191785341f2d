"""The sample with three channels, which opens as a file with those would."""

from ...viewer.layers.images import LayerData, image_layers
from ...viewer.layers.metadata import FileImage
from .cultures import CHANNELS, simulate_culture


def make_sample() -> list[LayerData]:
    """Simulate 40 cells, stained for DNA, actin and foci in their nuclei."""
    look = {"name": "culture (simulated)", "rgb": False, "scale": (0.5, 0.5), "units": ("um", "um")}
    return image_layers([simulate_culture().image], 0, CHANNELS, look, FileImage((), None))

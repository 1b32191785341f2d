"""The presets: those of the features, and two that only set options of the paper's method."""

from ..features import FEATURES, Preset

PLAIN = Preset()
_STURDY = {"fill": True, "despeckle": True, "flatten": True}

PRESETS: dict[str, Preset] = {
    **{name: each for feature in FEATURES.values() for name, each in feature.presets.items()},
    "membranes": Preset(
        "Membranes",
        _STURDY | {"energy": "boundary", "relief": "ridges", "normalise": True, "min_size": 30},
        first_cut="method.first_cut:cut_membranes",
    ),
    "photo": Preset(
        "Photograph",
        _STURDY | {"lab": True, "vibrance": 2.0, "texture": 1.5, "edge_weighted": True},
        first_cut="method.first_cut:cut_photograph",
    ),
}
FOR_PHOTOGRAPHS = "photo"  # the dock starts from this preset on an RGB image

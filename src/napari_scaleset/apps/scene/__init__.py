"""Photographs, with a pretrained encoder in both terms of the energy."""

from ...features import Feature, Preset

FEATURE = Feature(
    presets={
        "scene": Preset(
            "Scene (whole objects)",
            {"fill": True, "despeckle": True, "flatten": True}
            | {"lab": True, "vibrance": 2.0, "texture": 1.5, "edge_weighted": True},
            split="apps.scene.leaves:split_scene",
            first_cut="apps.scene.leaves:cut_scene",
            photographs=True,
            fetch="apps.scene.weights:load_weights",
            confirm="apps.scene.panel:confirm_download",
        )
    }
)

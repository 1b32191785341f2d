"""Named sets of options. Their rules for the first cut are in `tree.first_cut`."""

PRESETS: dict[str, dict[str, str | float | bool | None]] = {
    "nuclei": {"energy": "boundary", "relief": "shape", "background": "auto", "min_size": "auto"},
    "membranes": {"energy": "boundary", "relief": "ridges", "normalise": True, "min_size": 30},
    "photo": {"lab": True, "vibrance": 2.0, "texture": 1.5, "edge_weighted": True},
}

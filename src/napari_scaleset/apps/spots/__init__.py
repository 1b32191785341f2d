"""Small bright objects, each found at its own scale."""

from ...features import Feature, Preset, Section

FEATURE = Feature(
    presets={
        "spots": Preset(
            "Spots",
            {"fill": True, "despeckle": True, "energy": "boundary"}
            | {"relief": "spots", "background": "auto"},
            detect="apps.spots.candidates:find_spot_candidates",
            beside=True,
        )
    },
    sections=(Section(12, "Segment", "spot", "apps.spots.panel:SpotPanel"),),
)

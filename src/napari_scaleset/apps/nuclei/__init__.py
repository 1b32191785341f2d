"""Nuclei and other objects, found by a network that can be taught."""

from ...features import Feature, Preset, Section

NUCLEI = Preset(
    "Nuclei",
    {"fill": True, "despeckle": True, "flatten": True, "invert": None}
    | {"energy": "boundary", "relief": "objects", "background": "auto"},
    detect="apps.nuclei.candidates:find_candidates",
    learns=True,
)

FEATURE = Feature(
    presets={"nuclei": NUCLEI},
    sections=(Section(21, "Correct", "learn", "apps.nuclei.panel:LearnPanel"),),
    functions={
        "learn": "apps.nuclei.teaching:learn_in_place",
        "read_model": "apps.nuclei.detector.model:Model.from_arrays",
        "carries_over": "apps.nuclei.transfer:carries_over",
    },
)

"""Classes of areas and objects, taught by marks or set by ranges."""

from ...features import Feature, Section

FEATURE = Feature(
    actions=("apps.classes.marks:Mark", "apps.classes.marks:Forgetting"),
    saved="apps.classes.archive",
    share="apps.classes.marks:share",
    sections=(Section(35, "Classes", "class", "apps.classes.panel:ClassPanel"),),
    functions={name: f"apps.classes.marks:{name}" for name in ("mark", "class_map", "carry")},
)

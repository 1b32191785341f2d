"""Classes of regions and objects."""

from ...features import Feature, Section

FEATURE = Feature(sections=(Section(41, "Cells", "class", "apps.classes.panel:ClassPanel"),))

"""Results in napari: `layers` needs no Qt, and `dock` holds the panels."""

"""The core turns arrays into a hierarchy. Nothing here imports Qt or napari."""

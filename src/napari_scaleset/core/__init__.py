"""Arrays in, scale set out. Nothing here imports Qt or napari."""

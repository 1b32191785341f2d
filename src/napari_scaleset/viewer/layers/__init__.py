"""Scale sets as napari layers. Events only: nothing here imports Qt."""

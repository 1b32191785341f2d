name: napari-scaleset
display_name: Scale Set

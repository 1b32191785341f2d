"""Files: images in, and scale sets and exports out."""

"""The shift between two images of one scene, and the pairs of their regions."""

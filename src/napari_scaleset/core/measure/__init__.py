"""Measurements of regions: sums for each leaf, taken once, and columns for any cut from those."""

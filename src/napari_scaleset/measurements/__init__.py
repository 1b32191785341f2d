"""Regions are measured by sums for each leaf, taken once, from which any cut's columns follow."""

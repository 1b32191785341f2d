"""Classes of regions and objects."""

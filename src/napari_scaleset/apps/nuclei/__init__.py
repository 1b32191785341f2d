"""Nuclei and other objects, found by a network that can be taught."""

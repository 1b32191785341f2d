"""Pixels become leaves here, by way of channels, a relief, and its basins."""

"""From pixels to leaves: channels, a relief, and its basins."""

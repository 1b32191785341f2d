"""Growing one cell from each seed."""

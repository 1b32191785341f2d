"""The parts of a batch: which images, what is done to each, and what is kept of it."""

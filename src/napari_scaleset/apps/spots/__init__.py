"""Finding small bright objects, each at its own scale."""

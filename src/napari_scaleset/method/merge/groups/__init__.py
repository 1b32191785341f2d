"""Finding the best group of a centre and its neighbours, for `sm` and `sm5`."""

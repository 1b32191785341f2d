"""The inside of `Tracks`: what a film offers to the solver, and what it keeps of the answer."""

"""The heuristics. Each is a function of a `Merger` and the settings, and one line here."""

from .best_group import sm, sm5
from .best_pair import sm2
from .local_minima import mm1
from .matching import mm

HEURISTICS = {"sm2": sm2, "sm5": sm5, "sm": sm, "mm": mm, "mm1": mm1}

"""Each kind of action in a history is one class: here and in `ACTIONS`, or in a feature."""

from ..history import Action
from .corrections import LeafCorrection, PixelCorrection
from .learning import Learning

ACTIONS: list[type[Action]] = [LeafCorrection, PixelCorrection, Learning]

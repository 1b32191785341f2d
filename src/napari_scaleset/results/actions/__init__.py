"""Each kind of action in a history is one class here, and one entry in `ACTIONS`."""

from ..history import Action
from .corrections import LeafCorrection, PixelCorrection
from .learning import Learning
from .links import LinkCorrection

ACTIONS: list[type[Action]] = [
    LeafCorrection,
    PixelCorrection,
    Learning,
    LinkCorrection,
]

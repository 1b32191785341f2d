"""Each kind of action in a history is one class here, and one entry in `ACTIONS`."""

from ...apps.tracking.actions import LinkCorrection
from ..history import Action
from .corrections import LeafCorrection, PixelCorrection
from .learning import Learning

ACTIONS: list[type[Action]] = [
    LeafCorrection,
    PixelCorrection,
    Learning,
    LinkCorrection,
]

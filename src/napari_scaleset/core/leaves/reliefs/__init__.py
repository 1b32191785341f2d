"""The reliefs. Each is one file, which makes a `Relief` from a `Scene`, and one line here."""

from collections.abc import Callable

from ...inputs.picture import Picture
from ...settings import Settings
from ..relief import Relief
from ..scene import Scene
from .given import given
from .gradient import gradient
from .objects import objects
from .ridges import ridges
from .shape import shape

RELIEFS: dict[str, Callable[[Scene], Relief]] = {
    "given": given,
    "gradient": gradient,
    "objects": objects,
    "ridges": ridges,
    "shape": shape,
}


def relief_name(picture: Picture, settings: Settings) -> str:
    return settings.relief if picture.relief is None else "given"

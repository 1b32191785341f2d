"""Each relief is one file, which makes a `Relief` from a `Scene`, and one line here."""

from collections.abc import Callable

from ...inputs.picture import Picture
from ...settings import Settings
from ..picking import pick_objects
from ..relief import Relief
from ..scene import Scene
from .given import given
from .gradient import gradient
from .objects import find_candidates
from .ridges import ridges
from .shape import shape
from .spots import find_spot_candidates

RELIEFS: dict[str, Callable[[Scene], Relief]] = {
    "given": given,
    "gradient": gradient,
    "objects": lambda scene: pick_objects(scene, find_candidates(scene)),
    "ridges": ridges,
    "shape": shape,
    "spots": lambda scene: pick_objects(scene, find_spot_candidates(scene)),
}


def relief_name(picture: Picture, settings: Settings) -> str:
    return settings.relief if picture.relief is None else "given"

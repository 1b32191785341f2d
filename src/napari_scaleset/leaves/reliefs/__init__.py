"""Each relief is one file, which makes a `Relief` from a `Scene`, and one line here."""

from collections.abc import Callable

from ...apps.nuclei.candidates import find_candidates
from ...apps.spots.candidates import find_spot_candidates
from ...images.input_image import Picture
from ...method.settings import Settings
from ..picking import pick_objects
from ..preprocessed import Scene
from ..relief import Relief
from .given import given
from .gradient import gradient
from .ridges import ridges
from .shape import shape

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

"""Each relief is one file, which makes a `Relief` from a `PreprocessedImage`, and one line here."""

from collections.abc import Callable

from ...apps.nuclei.candidates import find_candidates
from ...apps.spots.candidates import find_spot_candidates
from ...images.input_image import InputImage
from ...method.settings import Settings
from ..picking import pick_objects
from ..preprocessed import PreprocessedImage
from ..relief import Relief
from .given import given
from .gradient import gradient
from .ridges import ridges
from .shape import shape

RELIEFS: dict[str, Callable[[PreprocessedImage], Relief]] = {
    "given": given,
    "gradient": gradient,
    "objects": lambda prepared: pick_objects(prepared, find_candidates(prepared)),
    "ridges": ridges,
    "shape": shape,
    "spots": lambda prepared: pick_objects(prepared, find_spot_candidates(prepared)),
}


def relief_name(image: InputImage, settings: Settings) -> str:
    return settings.relief if image.relief is None else "given"

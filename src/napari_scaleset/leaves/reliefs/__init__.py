"""Each relief is one file, which makes a `Relief` from a `PreprocessedImage`, and one line here."""

from collections.abc import Callable

from ...images.input_image import InputImage
from ...method.settings import Settings
from ..preprocessed import PreprocessedImage
from ..relief import Relief
from .given import given
from .gradient import gradient
from .ridges import ridges
from .shape import shape

RELIEFS: dict[str, Callable[[PreprocessedImage], Relief]] = {
    "given": given,
    "gradient": gradient,
    "ridges": ridges,
    "shape": shape,
}


def relief_name(image: InputImage, settings: Settings) -> str:
    return settings.relief if image.relief is None else "given"

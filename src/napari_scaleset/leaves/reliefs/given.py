"""A relief that the user passed as an array."""

from ..preprocessed import PreprocessedImage
from ..relief import Relief


def given(prepared: PreprocessedImage) -> Relief:
    assert prepared.picture.relief is not None
    return Relief(prepared.picture.relief, prepared.picture.relief)

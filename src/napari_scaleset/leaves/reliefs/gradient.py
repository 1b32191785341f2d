"""The paper's relief is the norm of the Gaussian gradient over all channels."""

from ...method.pixels.gaussian import gradient_magnitude
from ..preprocessed import PreprocessedImage
from ..relief import Relief


class _Gradient(Relief):
    marks_walls = False


def gradient(prepared: PreprocessedImage) -> Relief:
    values, value_unit = prepared.in_lab
    norm, unit = gradient_magnitude(
        values, prepared.settings.sigma, prepared.picture.steps, prepared.report
    )
    return _Gradient(norm, norm, unit * value_unit)

"""The paper's relief is the norm of the Gaussian gradient over all channels."""

from ...method.pixels.gaussian import gradient_magnitude
from ..preprocessed import Scene
from ..relief import Relief


class _Gradient(Relief):
    marks_walls = False


def gradient(scene: Scene) -> Relief:
    values, value_unit = scene.coloured
    norm, unit = gradient_magnitude(values, scene.settings.sigma, scene.picture.steps, scene.report)
    return _Gradient(norm, norm, unit * value_unit)

"""For walls and boundary maps the relief is the image itself, flooded smooth and measured sharp."""

import numpy as np

from ...images.statistics import sample
from ...method.pixels.gaussian import smooth
from ..preprocessed import Scene
from ..relief import Relief


def ridges(scene: Scene) -> Relief:
    image, picture = scene.brightness(), scene.picture
    share = 1 if scene.settings.normalise else 0
    image -= scene.survey.of("valley", lambda: np.percentile(sample(image, picture.inside), share))
    flooded = smooth(image, scene.settings.sigma, picture.steps)
    return Relief(flooded, np.maximum(image, 0, out=image), scene.toned.unit)

"""For walls and boundary maps the relief is the image itself, flooded smooth and measured sharp."""

import numpy as np

from ...images.statistics import sample
from ...method.pixels.gaussian import smooth
from ..preprocessed import PreprocessedImage
from ..relief import Relief


def ridges(prepared: PreprocessedImage) -> Relief:
    image, picture = prepared.brightness(), prepared.picture
    share = 1 if prepared.settings.normalise else 0
    image -= prepared.stats.of(
        "valley", lambda: np.percentile(sample(image, picture.inside), share)
    )
    flooded = smooth(image, prepared.settings.sigma, picture.steps)
    return Relief(flooded, np.maximum(image, 0, out=image), prepared.normalised.unit)

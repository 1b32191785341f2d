"""Sample images that ship with scikit-image, so that nothing is downloaded."""

from typing import Any


def photograph() -> list[Any]:
    from skimage import data

    return [(data.coffee(), {"name": "coffee", "rgb": True}, "image")]


def micrograph() -> list[Any]:
    from skimage import data

    return [(data.immunohistochemistry(), {"name": "colon glands", "rgb": True}, "image")]

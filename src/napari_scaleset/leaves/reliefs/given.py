"""This relief is a surface that the user passed as an array."""

from ..preprocessed import Scene
from ..relief import Relief


def given(scene: Scene) -> Relief:
    assert scene.picture.relief is not None
    return Relief(scene.picture.relief, scene.picture.relief)

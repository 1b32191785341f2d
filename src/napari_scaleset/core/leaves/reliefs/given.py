"""This relief is a surface that the user passed as an array."""

from ..relief import Relief
from ..scene import Scene


def given(scene: Scene) -> Relief:
    assert scene.picture.relief is not None
    return Relief(scene.picture.relief, scene.picture.relief)

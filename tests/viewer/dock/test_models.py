"""The list of taught models."""

import numpy as np
from scenes import nuclei

import napari_scaleset as nss

pytest_plugins = ["window"]


def test_a_model_is_listed_once_and_named_after_its_teacher(user):
    image, truth = nuclei(0, (80, 80), pairs=0)
    teacher = nss.segment_layer(user.viewer, user.viewer.add_image(image), preset="nuclei")
    teacher.edits.erase(tuple(np.argwhere(teacher.layer.data * truth)[0]), teacher.lam)
    teacher.scale_set.learn()
    other = user.viewer.add_image(image[::-1], name="other")
    pupil = nss.segment_layer(user.viewer, other, preset="nuclei", model=teacher.scale_set.model)
    choice = user.open().build_panel.model
    assert choice.count() == 2 and choice.currentText() == f"Taught on {teacher.layer.name}"
    user.viewer.layers.remove(teacher.layer)
    assert choice.currentText() == f"As used on {pupil.layer.name}"

"""Labels from another program are corrected and measured with one click."""

import numpy as np
import pandas as pd
import pytest
from scenes import blobs

pytest_plugins = ["window"]

LABELS = np.zeros((48, 56), int)
LABELS[5:15, 5:15], LABELS[5:15, 15:25], LABELS[20, 20] = 700, 3, 41
LABELS[30:40, 5:15] = LABELS[30:40, 30:45] = 12  # one object in two pieces


def take(user, widget, labels):
    source = user.viewer.add_labels(labels, name="theirs")
    user.press(widget.import_panel.button)
    user.finish(widget.import_panel.jobs)
    return source


@pytest.mark.parametrize("film", [False, True])
def test_every_object_and_id_is_kept_at_every_scale(user, film):
    image, labels = (np.stack([each] * 2) if film else each for each in (blobs(0), LABELS))
    user.viewer.add_image(image, axis_labels=tuple("tyx")[-image.ndim :])
    widget = user.open()
    assert not widget.import_panel.button.isVisible()
    source, bound = take(user, widget, labels), widget.bound
    assert not source.visible and not widget.import_panel.button.isVisible() and not user.messages
    for x in (0, 1):
        bound.x = x
        np.testing.assert_array_equal(bound.layer.data, labels)
    means = [blobs(0)[each == LABELS].mean() for each in (3, 12, 41, 700)]
    np.testing.assert_allclose(bound.layer.features["mean"], means, rtol=1e-5)
    bound.edits.join((9, 9), (9, 20), bound.lam)
    assert len(bound.layer.features) == 3


def test_labels_alone_have_no_intensities_and_another_image_is_refused(user, tmp_path):
    widget = user.open()
    take(user, widget, LABELS)
    user.will_choose(tmp_path / "a.csv")
    user.press(widget.keep_panel.buttons["Table…"])
    user.finish(widget.keep_panel.jobs)
    table = pd.read_csv(tmp_path / "a.csv")
    assert table["size"].tolist() == [100, 250, 1, 100] and "mean" not in table
    user.viewer.add_image(blobs(0, (20, 20)))
    assert take(user, widget, LABELS).visible and "does not have the shape" in user.messages[-1]

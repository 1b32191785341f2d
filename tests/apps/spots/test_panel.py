import numpy as np
import pytest
from qtpy.QtCore import QPointF, Qt
from scipy import ndimage

pytest_plugins = ["window"]


def test_the_histogram_follows_and_sets_the_threshold(user):
    light = np.zeros((100, 100))
    light[10::20, 10::20] = np.repeat([3000, 3000, 3000, 12000, 12000], 5).reshape(5, 5)
    image = np.random.default_rng(0).poisson(100 + ndimage.gaussian_filter(light, 1.4))
    user.viewer.add_image(image)
    widget = user.open()
    panel = widget.spot_panel
    user.build(widget)
    assert not panel.isVisible()

    user.choose(widget.build_panel.form.controls["preset"], "Spots")
    bound = user.build(widget)
    first = panel.line.value()
    assert panel.isVisible() and panel.note.text().startswith("25 of")
    bound.sensitivity = 0.45
    assert panel.line.value() - first == pytest.approx(0.1)

    between = panel.plot.getViewBox().mapViewToScene(QPointF(np.log10(450), 0.5))
    place = panel.plot.mapFromScene(between)
    user.qtbot.mouseClick(panel.plot.viewport(), Qt.MouseButton.LeftButton, pos=place)
    assert panel.note.text().startswith("10 of") and len(np.unique(bound.layer.data)) == 11
    assert 10 ** panel.line.value() == pytest.approx(450, rel=0.1)

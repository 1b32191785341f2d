"""The plot, the keys and the views."""

import numpy as np
import pytest
from qtpy.QtCore import QPointF, Qt
from scenes import blobs

import napari_scaleset as nss
from napari_scaleset.viewer.dock.travel import lambda_at, position_of

pytest_plugins = ["window"]


def opened(user, *folds):
    image = user.viewer.add_image(blobs(0, (30, 36), 2.0), scale=(1, 1.5))
    bound = nss.segment_layer(user.viewer, image)
    bound.n_regions = 8
    return user.open("Scale set", *folds), bound


def test_keys_step_from_cut_to_cut(user):
    _, bound = opened(user)
    steps = bound.scale_set.breakpoints
    place = np.searchsorted(steps, bound.lam)
    user.key(Qt.Key.Key_Period)
    assert bound.lam == steps[place + 1]
    user.key(Qt.Key.Key_Comma)
    user.key(Qt.Key.Key_Comma)
    assert bound.lam == steps[place - 1]


def test_the_plot_and_the_slider_are_linked(user):
    widget, bound = opened(user, "plot")
    panel, slider = widget.plot_panel, widget.scale_panel.slider

    def place(lam):
        scene = panel.plot.getViewBox().mapViewToScene(QPointF(np.log10(lam), 0.7))
        return panel.plot.mapFromScene(scene)

    slider.setValue(500)
    assert 10 ** panel.marker.value() == pytest.approx(bound.lam)
    start, wanted, view = place(bound.lam), bound.lam * 5, panel.plot.viewport()
    user.drag(view, start, stop := place(wanted))  # with no pause between the moves
    view.repaint()
    user.settle()
    assert place(wanted) == stop  # drawing has not moved the axes
    assert bound.lam == pytest.approx(wanted, rel=0.05) and slider.value() > 500
    stable = min(bound.scale_set.stable_scales())
    bound.x = 1
    user.qtbot.mouseClick(view, Qt.MouseButton.LeftButton, pos=place(stable))
    assert bound.lam == stable
    dark = panel.plot.backgroundBrush().color().lightness()
    user.viewer.theme = "light"
    assert panel.plot.backgroundBrush().color().lightness() > dark


def test_views(user):
    widget, bound = opened(user)
    views, layers = widget.view_panel, user.viewer.layers
    user.press(views.outlines)
    assert bound.layer.contour == 1
    user.press(views.mean)
    user.press(views.saliency)
    widget.scale_panel.slider.setValue(700)
    np.testing.assert_allclose(layers[1].data, bound.scale_set.mean_image(bound.lam), rtol=1e-6)
    assert len(layers) == 4 and len(widget.build_panel.picker.image.choices) == 1
    user.press(views.mean)
    del layers[1]
    assert len(layers) == 2 and not views.saliency.isChecked()


@pytest.mark.parametrize("energy", ["mumford-shah", "contrast", "boundary"])
def test_no_stretch_of_the_slider_is_idle(energy):
    """Islands, like nuclei, of which most never merge."""
    image = blobs(0, (120, 140), 1.5)
    s = nss.build(image, energy=energy, mask=blobs(1, image.shape, 2.0) > 135)
    counts = s.n_regions([lambda_at(s, position) for position in range(0, 1001, 100)])
    factors = np.log(counts[:-1] / counts[1:])
    assert factors.min() > 0.6 * factors.mean()
    assert (lambda_at(s, 0), lambda_at(s, 1000)) == (0, s.lambda_max)
    assert [position_of(s, lambda_at(s, at)) for at in (1, 437, 999)] == [1, 437, 999]

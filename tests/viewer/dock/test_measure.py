"""Measurements, filters and scores in the panel."""

import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import QPointF, Qt
from qtpy.QtGui import QOpenGLContext
from scenes import blobs
from skimage.measure import regionprops_table
from skimage.segmentation import clear_border

import napari_scaleset as nss

pytest_plugins = ["window"]

GREY = blobs(0)


def opened(user, fold="measure"):
    image = user.viewer.add_image(GREY, scale=(0.5, 0.5), units=("um", "um"))
    bound = nss.segment_layer(user.viewer, image)
    bound.n_regions = 31
    widget = user.open("Scale set", fold)
    user.until(lambda: widget.measure_panel.up_to_date)
    return widget, bound


def test_the_table_fills_in_and_takes_other_layers(user):
    widget, bound = opened(user)
    panel, other = widget.measure_panel, blobs(1)
    assert (
        f"{len(np.unique(bound.layer.data))} regions" in panel.summary.text()
        and "µm²" in panel.summary.text()
    )
    assert not panel.images.isVisible()
    user.viewer.add_image(GREY[:9], name="small", units=("um", "um"))
    user.viewer.add_image(other, name="GFP", units=("um", "um"))
    assert panel.images.choices == ("GFP",)
    user.tick(panel.images, 0)
    user.until(lambda: panel.up_to_date)
    names = "label", "eccentricity", "intensity_max"
    expected, table = regionprops_table(bound.layer.data, other, names), bound.layer.features
    for own, theirs in zip(("index", "eccentricity", "max_GFP"), names, strict=True):
        np.testing.assert_allclose(table[own], expected[theirs], atol=1e-6)
    panel.column.value = "mean_GFP"
    user.type(panel.ends[0], "128")
    exec(bound.script(), scope := {"viewer": user.viewer})
    np.testing.assert_array_equal(scope["labels"], bound.layer.data)
    user.viewer.layers.selection.active = bound.layer
    user.tick(panel.images, 0)
    assert "mean_GFP" not in bound.layer.features and bound.layer.data.all()


def test_the_histogram_filters_and_the_column_colours(user):
    widget, bound = opened(user)
    panel, whole = widget.measure_panel, bound.layer.data.copy()
    sizes = np.bincount(whole.ravel())[whole] / 4
    plot = panel.histogram.plot
    user.qtbot.wait(60)

    def place(value):
        return plot.mapFromScene(plot.getViewBox().mapViewToScene(QPointF(value, 1)))

    def midway():
        assert 0 < (bound.layer.data > 0).mean() < 1

    user.drag(plot.viewport(), place(sizes.min()), place(12), midway)
    low, high = bound.scale_set.filters["size"]
    assert low == pytest.approx(12, abs=1) == float(panel.ends[0].text()) and high is None
    np.testing.assert_array_equal(bound.layer.data, whole * (sizes >= low))
    user.type(panel.ends[1], "30,5")
    user.press(panel.border)
    kept = clear_border(whole) * ((sizes >= low) & (sizes <= 30.5))
    np.testing.assert_array_equal(bound.layer.data, kept)
    assert "to 30.5" in panel.kept.text() and "border" in panel.kept.text()
    user.type(panel.ends[1], "big")
    assert "must be a number" in user.messages[0] and panel.ends[1].text() == "30.5"

    user.press(panel.colour)
    colours = user.viewer.layers[1]
    np.testing.assert_array_equal(colours.data, np.where(kept, sizes, np.nan))
    user.press(panel.clear_button)
    panel.column.value = "mean"
    bound.n_regions = 10
    np.testing.assert_allclose(colours.data, bound.scale_set.mean_image(bound.lam), rtol=1e-6)
    assert colours.contrast_limits == pytest.approx([colours.data.min(), colours.data.max()])
    user.press(panel.colour)
    assert len(user.viewer.layers) == 2


@pytest.mark.parametrize("name", ["size", "equivalent_diameter", "centroid_x", "mean"])
def test_a_filter_keeps_its_objects_when_the_pixel_size_changes(user, name):
    widget, bound = opened(user)
    panel, size = widget.measure_panel, widget.build_panel.picker.pixel_size
    user.choose(panel.column, name)
    limit = np.sort(bound.scale_set.features(bound.lam)[name])[12]  # an object lies on the limit
    user.type(panel.ends[0], repr(float(limit)))
    kept, power = bound.layer.data.copy(), {"size": 2, "mean": 0}.get(name, 1)
    assert 0 < (kept > 0).mean() < 1
    user.type(size.numbers, "0.065")
    np.testing.assert_array_equal(bound.layer.data, kept)
    assert float(panel.ends[0].text()) == pytest.approx(limit * 0.13**power)
    user.type(size.numbers, "3 1")
    np.testing.assert_array_equal(bound.layer.data, kept)
    user.viewer.layers[0].scale = (7, 7)
    np.testing.assert_array_equal(bound.layer.data, kept)


@pytest.mark.parametrize("offset", [0, -10])
@pytest.mark.parametrize("positives", [1, 7])
def test_a_rare_population_is_on_the_axis(user, positives, offset):
    rng, labels = np.random.default_rng(0), np.arange(1, 101).reshape(10, 10).repeat(3, 1)
    values = np.append(rng.normal(10, 0.5, 101 - positives), rng.uniform(150, 200, positives))
    image = user.viewer.add_image(values[labels] + offset)
    bound = nss.segment_layer(user.viewer, image, initial=labels, seeds=labels)
    panel = user.open("Scale set", "measure").measure_panel
    user.type(panel.column, "MEA")
    user.until(lambda: panel.up_to_date)
    bars, plot = panel.histogram.bars, panel.histogram.plot
    assert panel.column.currentText() == "mean" and (bars.yData**2).sum() == pytest.approx(100)
    assert bars.yData[-1] >= bars.yData.max() / 10
    user.qtbot.wait(60)
    places = np.quantile(bars.xData, [0, 0.7])
    ends = (plot.getViewBox().mapViewToScene(QPointF(at, 1)) for at in places)
    user.drag(plot.viewport(), *map(plot.mapFromScene, ends))
    assert np.unique(bound.layer.data).size - 1 == positives


def test_the_table_leads_with_label_class_and_size_and_repeats_no_mean(user, tmp_path):
    layers = user.viewer.add_image(np.stack([GREY, blobs(1)]), channel_axis=0, name=["DNA", "pH3"])
    bound = nss.segment_layer(user.viewer, layers)
    bound.scale_set.classes = {"bright": {"mean_pH3": (128, None)}}
    nss.relate(bound.scale_set, nucleus=(GREY > 128) * 1)
    widget = user.open("Scale set", "measure")
    user.will_choose(tmp_path / "a.csv")
    user.press(widget.keep_panel.buttons["Table…"])
    user.finish(widget.keep_panel.jobs)
    user.until(lambda: widget.measure_panel.up_to_date)
    nss.export_table(bound.scale_set, tmp_path / "b.csv")
    shown, full = (pd.read_csv(tmp_path / name) for name in ("a.csv", "b.csv"))
    assert list(shown)[:3] == ["label", "class", "size"] and "nucleus_mean_pH3" in shown
    assert list(bound.layer.features)[:3] == ["index", "class", "size"]
    repeated = {name for name in full if name.endswith(("mean_0", "mean_1"))}
    assert "mean_1" in repeated and set(full) - set(shown) == repeated
    assert not repeated & {*bound.layer.features, *widget.measure_panel.column.choices}
    pd.testing.assert_frame_equal(shown, full[list(shown)])
    user.qtbot.keyClick(
        column := widget.measure_panel.column, "a", Qt.KeyboardModifier.ControlModifier
    )
    user.qtbot.keyClicks(column, "N_ph")
    assert (
        column.completer().popup().isVisible()
        and column.completer().currentCompletion() == "mean_pH3"
    )
    column.completer().popup().hide()
    user.type(column, "no such thing")
    assert widget.measure_panel.column.currentText() == "size"


def test_a_view_is_removed_in_the_opengl_context_of_the_canvas(user):
    panel, current = opened(user)[0].measure_panel, []

    def look():
        current.append(QOpenGLContext.currentContext())

    user.press(panel.colour)
    user.viewer.layers.events.removed.connect(look, position="first")
    user.canvas.doneCurrent()
    user.viewer.layers.pop(1)
    user.viewer.layers.events.removed.disconnect(look)
    assert current == [user.canvas.context()]


def test_scoring_shows_each_kind_of_error(user):
    widget, bound = opened(user, "score")
    panel, shown = widget.score_panel, bound.layer.data
    user.press(panel.score_button)
    assert "no labels" in user.messages.pop()
    truth, false, missed = shown.copy(), shown == shown[0, 0], shown == shown[-1, -1]
    truth[false] = 0
    bound.edits.erase((47, 55), bound.lam)
    truth = user.viewer.add_labels(truth, units=("um", "um"))
    for _ in range(2):
        user.press(panel.score_button)
        user.finish(panel.jobs)
    assert (
        f"F1 {1 - 1 / (bound.n_regions - 1):.3f}" in panel.report.text()
        and "1 false (red)" in panel.report.text()
    )
    (errors,) = (layer for layer in user.viewer.layers if layer.name.endswith("errors"))
    np.testing.assert_array_equal(errors.data, false + 2 * missed)
    assert not panel.stale.text() and not truth.visible and bound.layer.contour
    bound.edits.undo()
    assert "Score again" in panel.stale.text()

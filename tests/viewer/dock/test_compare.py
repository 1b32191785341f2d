"""The tab that compares heuristics and energies."""

import numpy as np
import pandas as pd
import pytest
from scenes import blobs

import napari_scaleset as nss

pytest_plugins = ["window"]

GREY = blobs(0)


def compare(user, panel, *unticked):
    for name in unticked:
        user.tick(panel.heuristics, panel.heuristics.choices.index(name))
    user.press(panel.compare_button)
    user.finish(panel.jobs)


def shown(user):
    return [layer.name for layer in user.viewer.layers if layer.visible]


def test_heuristics_share_their_lambda_and_energies_their_count(user, tmp_path):
    user.viewer.add_image(GREY)
    widget = user.open("Compare heuristics")
    panel, boxes = widget.compare_panel, widget.scale_panel.boxes
    compare(user, panel, "sm5", "sm", "mm1")
    assert shown(user)[1:] == ["sm2", "mm"]
    user.type(boxes["lam"], "900")
    for row, layer in enumerate(user.viewer.layers[1:]):
        np.testing.assert_array_equal(layer.data, nss.build(GREY, heuristic=layer.name).cut(900))
        assert panel.report.table.item(row, 1).text() == str(len(np.unique(layer.data)))
    user.will_choose(tmp_path)
    user.press(panel.report.save_button)
    assert len(pd.read_csv(tmp_path / "summary.csv")) == 2

    user.choose(panel.energies, "against boundary")
    assert panel.match.currentText() == "Number of regions"
    compare(user, panel)
    user.type(boxes["n_regions"], "25")
    results = [nss.bound_to(each) for each in user.viewer.layers[1:]]
    for bound in results:
        expected = bound.scale_set.cut(n_regions=results[0].n_regions)
        np.testing.assert_array_equal(bound.layer.data, expected)
    user.choose(panel.match, "same x")
    assert [bound.x for bound in results] == pytest.approx([results[0].x] * 4)
    user.viewer.layers.clear()
    assert panel.report.comparison is None and not user.viewer.canvas.grid.enabled


@pytest.mark.parametrize("built", [True, False])
def test_compare_takes_the_settings_and_leaves_them_and_the_view_as_they_were(user, built):
    user.viewer.add_image(GREY, name="image")
    widget = user.open()
    user.viewer.add_points([[3, 3]], name="unrelated")
    user.viewer.add_labels(np.ones(GREY.shape, int), name="hidden", visible=False)
    form, panel = widget.build_panel.form, widget.compare_panel
    user.choose(form.controls["preset"], "Photograph")
    result = user.build(widget) if built else None
    user.type(form.controls["sigma"].native, "1.5")
    before, tuned = shown(user), nss.Settings.create(preset="photo", sigma=1.5)
    user.choose(panel.energies, "against boundary")
    compare(user, panel, "sm5", "sm", "mm1")
    names = list(panel.report.comparison.results)
    assert panel.report.comparison.results[names[0]].settings == tuned
    for _ in range(2):
        assert user.viewer.canvas.grid.enabled and shown(user) == ["image", *names]
        user.viewer.layers.selection.active = user.viewer.layers[names[-1]]
        user.open_tab(widget, "Segment")
        assert not user.viewer.canvas.grid.enabled and form.settings() == tuned
        assert shown(user) == before + names[:1] * (not built)
        assert widget.bound is (result or nss.bound_to(user.viewer.layers[names[0]]))
        user.open_tab(widget, "Compare")
    assert user.build(widget).scale_set.settings == tuned
    user.open_tab(widget, "Compare")
    user.close(widget)
    assert not user.viewer.canvas.grid.enabled


def test_the_largest_comparison_keeps_its_plots_and_titles_in_sight(user):
    user.viewer.add_image(blobs(0, (30, 36), 2.0))
    panel = user.open("Compare heuristics").compare_panel
    user.choose(panel.energies, "against boundary")
    compare(user, panel)
    report = panel.report
    assert user.sees(panel.compare_button, report.table, report.fair, report.paper)
    cell = user.viewer.canvas.viewbox_size(user.viewer.layers)[1]
    overlays = user.viewer.window._qt_viewer.canvas._layer_overlay_to_visual
    for layer in user.viewer.layers[1:]:
        assert 0.3 * cell < overlays[layer][layer.name_overlay].x_size < cell - 10

import numpy as np
import pandas as pd
from qtpy.QtCore import QPoint

import napari_scaleset as nss
from napari_scaleset.apps.cells.cultures import CHANNELS, simulate_culture
from napari_scaleset.viewer.layers.bound import parts_of
from napari_scaleset.viewer.layers.drawn import make_shapes
from napari_scaleset.viewer.layers.images import image_layers
from napari_scaleset.viewer.layers.metadata import FileImage

pytest_plugins = ["window"]


def add_culture(viewer):
    image, look = simulate_culture(3, (110, 120), 6, radius=17).image, {"name": "a", "rgb": False}
    made = image_layers([image], 0, CHANNELS, look | {"scale": (0.5, 0.5)}, FileImage((), None))
    return [viewer.add_image(data, **about) for data, about, _ in made]


def test_from_nuclei_to_classes_by_mouse(user):
    add_culture(user.viewer)
    widget, built = user.open(), []
    picker = widget.build_panel.picker
    for channel, preset in zip(CHANNELS, ("Nuclei", "Cells", "Spots"), strict=True):
        user.choose(picker.image, channel)
        user.choose(widget.build_panel.form.controls["preset"], preset)
        built.append(user.build(widget))
    nuclei, cells, spots = built
    inner, outer = nuclei.layer.data, cells.layer.data
    np.testing.assert_array_equal(outer * (inner > 0), inner)
    assert outer.astype(bool).sum() > 3 * inner.astype(bool).sum()
    assert all(each.layer.visible for each in built) and spots.layer.data.any()

    user.viewer.layers.selection.active = cells.layer
    relate, classes = widget.relate_panel, widget.class_panel
    assert relate.nucleus.currentText() == nuclei.layer.name
    user.tick(relate.related, 0)
    user.choose(classes.column, "spots_count")
    user.type(classes.name, "many")
    user.finish(classes.jobs)
    user.type(classes.ends[0], "2")
    table = nss.relate(cells.scale_set)
    many = table["label"][table["spots_count"] >= 2]
    user.until(lambda: f"by area; {len(many)}, " in classes.counts.text())
    colours = parts_of(cells).views.classes.layers[0].data
    np.testing.assert_array_equal(colours == 2, np.isin(outer, many))
    plot = classes.histogram.plot.viewport()
    user.reveal(classes.histogram)
    user.drag(plot, QPoint(plot.width() - 8, 40), QPoint(plot.width() - 40, 40))
    assert cells.scale_set.classes["many"]["spots_count"][1] is not None

    nuclei.edits.erase(tuple(np.argwhere(inner)[0]))
    for each in (nuclei, cells):
        user.viewer.layers.selection.active = each.layer
    user.press(widget.stale_panel.grow_button)
    user.finish(widget.stale_panel.jobs)
    np.testing.assert_array_equal(np.unique(cells.layer.data), np.unique(nuclei.layer.data))
    assert not widget.stale_panel.grow_button.isVisible()


def test_shapes_limit_the_search_where_they_are_shown(user, tmp_path):
    viewer, ring = user.viewer, np.zeros((110, 120), int)
    ring[10:90, 20:100], ring[40:50, 50:70] = 1, 0
    nss.export_outlines(nss.build(ring, initial=ring), tmp_path / "ring.geojson", 0)
    layers = add_culture(viewer)
    viewer.layers.append(shapes := make_shapes(tmp_path / "ring.geojson", layers[0]))
    np.testing.assert_array_equal(
        nss.segment_layer(viewer, layers, regions=shapes).layer.data > 0, ring
    )
    viewer.add_shapes([[(4.75, 9.75), (24.75, 39.75)]], name="box")
    widget = user.open()
    user.choose(widget.build_panel.picker.extras["regions"], "box")
    summary = user.build(widget).scale_set.summary()
    pd.testing.assert_series_equal(summary["size"], pd.Series([600.0, 600.0], name="size"))

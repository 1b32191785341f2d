"""A plate in the Folder tab, and in napari's own ways of opening."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import colormaps
from PIL import Image
from plate_files import (
    NAMES,
    pixels,
    write_imagexpress,
    write_named,
    write_operetta,
    write_yokogawa,
)
from qtpy.QtCore import QPointF, Qt
from qtpy.QtWidgets import QFileDialog

from napari_scaleset.io.plates.grouping import fields_in

pytest_plugins = ["window"]

DATA = pixels((1, 2, 1))


def test_a_plate_is_grouped_run_mapped_and_opened(user, tmp_path, monkeypatch):
    write_named(tmp_path / "plate", DATA)
    widget = user.open("Segment a folder").batch_panel
    widget.folder.value, widget.out.value = tmp_path / "plate", tmp_path / "out"
    user.until(lambda: "Each segmented alone: 8 files" in widget.grouping.text())
    user.type(widget.pattern, "{wel}")
    user.until(lambda: "unknown part" in widget.grouping.text())
    user.type(widget.pattern, "{well}_f{field}_{channel}.tif")
    user.until(lambda: "8 files as 4 fields in 2 wells" in widget.grouping.text())

    widget.recipe.value = "photo"
    user.press(widget.run_button)
    user.finish(widget.jobs)
    shown, wells = widget.plate_map, pd.read_csv(tmp_path / "out" / "wells.csv")
    shown.column.value = "median_mean_GFP"
    user.reveal(shown.view)
    user.settle()
    place = shown.view.getViewBox().mapViewToScene(QPointF(10.5, 2.5))
    values, middle = wells["median_mean_GFP"], shown.view.mapFromScene(place)
    colour = colormaps["viridis"](float(values[1] > values[0]), bytes=True)
    assert shown.view.grab().toImage().pixelColor(middle).getRgb() == pytest.approx(
        np.array(colour, int), abs=1
    )
    user.qtbot.mouseClick(shown.view.viewport(), Qt.MouseButton.LeftButton, pos=middle)
    assert shown.reading.text() == f"C11: {values[1]:.6g}"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "a.png"), ""))
    user.press(shown.save_button)
    saved = np.asarray(Image.open(tmp_path / "a.png"), int)
    assert (abs(saved - colour) < 2).all(-1).sum() > 1000

    user.press(widget.open_button)
    user.finish(widget.jobs)
    assert [layer.name for layer in user.viewer.layers] == [f"C11_f1 {name}" for name in NAMES]
    np.testing.assert_array_equal(user.viewer.layers[1].data, DATA[1, 0, 0, 1, 0])


@pytest.mark.parametrize("write", [write_operetta, write_yokogawa, write_imagexpress])
def test_napari_opens_a_field_from_any_of_its_files_and_a_plate_from_its_folder(
    model, tmp_path, write
):
    write(plate := tmp_path / "plate", DATA)
    layers = model.open(fields_in(plate)[3].files[1], plugin="napari-scaleset")
    np.testing.assert_array_equal([layer.data for layer in layers], DATA[1, 1, 0, :, 0])
    assert layers[0].scale.tolist() == [0.6, 0.6] and layers[1].name.endswith("GFP")
    assert len(model.open(plate, plugin="napari-scaleset")) == 8

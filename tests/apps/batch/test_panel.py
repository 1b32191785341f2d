"""The tab that runs a folder."""

import numpy as np
import tifffile
from scenes import blobs

import napari_scaleset as nss

pytest_plugins = ["window"]


def test_batch_widget(user, tmp_path):
    bound = nss.segment_layer(
        user.viewer, user.viewer.add_image(blobs(0, (30, 36), 2.0), scale=(1, 1.5))
    )
    bound.n_regions = 8
    plate, out = tmp_path / "plate", tmp_path / "out"
    (plate / "A1").mkdir(parents=True)
    channels = np.stack([blobs(2), blobs(1)])
    tifffile.imwrite(plate / "A1" / "a.tif", channels)
    (plate / "<b>.tif").write_text("junk")
    (plate / "c.vsi").write_text("a format that cannot be read")
    widget = user.open("Segment a folder").batch_panel
    user.press(widget.run_button)
    assert "Choose the folder" in user.messages[0] and widget.recipe.value == "selected"
    widget.folder.value, widget.out.value, widget.outlines.value = plate, out, "geojson"
    user.press(widget.more_fold.heading)
    user.type(widget.channels, "1")
    user.type(widget.axes, "CYX")
    for box in (widget.recursive, widget.overlays):
        user.press(box)
    user.press(widget.run_button)
    user.finish(widget.jobs)
    for words in ("1 written", "Failed <b>.tif", "Left out c.vsi"):
        assert words in widget.report.text()
    expected = nss.build(channels[1]).cut(relative=bound.relative)
    np.testing.assert_array_equal(tifffile.imread(out / "A1" / "a.tif"), expected)
    assert {".geojson", ".jpg"} <= {path.suffix.replace("png", "jpg") for path in out.rglob("*")}

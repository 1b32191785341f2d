"""Messages in the window name the panel's controls."""

import re

import numpy as np
import pytest
from scenes import blobs

import napari_scaleset as nss
from napari_scaleset.runtime.messages import for_panel

pytest_plugins = ["window"]

GREY = blobs(0, (30, 36))
PYTHON = re.compile(r"\w=|[a-z]_[a-z]|--[a-z]|\bPass\b")


@pytest.mark.parametrize(
    ("image", "options", "control"),
    [
        (GREY, {"refine": True, "energy": "contrast"}, "Refine borders"),
        (GREY, {"channel_weights": (1, 2)}, "Channel weights"),
        (GREY, {"object_size": -1}, "Object diameter"),
        (GREY, {"background": "dark"}, "Background"),
        (GREY, {"mask": np.ones((3, 3))}, "Mask"),
        (np.stack([GREY] * 2), {"channel_axis": 0, "lab": True}, "Lab colour"),
        (np.zeros((5, 6, 7, 8)), {}, "Channel axis"),
    ],
)
def test_errors_of_a_build(image, options, control):
    with pytest.raises(ValueError) as raised:
        nss.build(image, **options)
    words = for_panel(raised.value)
    assert control in words and not PYTHON.search(words)


def test_names_of_files_and_layers_stay_as_they_are():
    message = "/data/min_size/a.tif, object_size.tif and 'channel_axis' cannot be read."
    assert for_panel(message) == message


def test_warnings_of_a_build_in_the_panel(user):
    user.viewer.add_image(blobs(0, (120, 120)))
    widget = user.open()
    controls = widget.build_panel.form.controls
    user.choose(controls["heuristic"], "any size")
    user.type(controls["search_budget"].native, "1")
    user.build(widget)
    assert any('Raise "Search budget"' in each for each in user.messages)

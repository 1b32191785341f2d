"""The maker of the files in version4, which stand for those that users have. Never run it again.

It is kept to show what they hold, and as a pattern for the files of the next version.
"""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
from make_version3 import shown
from moving import photograph, story
from scenes import blobs
from skimage.data import coffee

import napari_scaleset as nss
from napari_scaleset.apps.cells.cultures import CHANNELS, simulate_culture

HERE = Path(__file__).with_name("version4")


def scene():
    s = nss.build(coffee()[::8, ::8], channel_axis=-1, preset="scene")
    s.edits.select([(15, 36), (31, 36)], [(41, 25)])
    return s


def classes():
    marked = nss.build(blobs(0, (40, 48)))
    marked.edits.mark([(4, 4), (4, 20)], "=tumour", radius=1)
    s = nss.build(blobs(1, (40, 48)), like=marked)
    s.edits.mark([(30, 20), (36, 40)], "stroma", radius=1)
    s.edits.mark([(20, 4), (24, 10)], "=tumour")
    return s


def spots():
    culture = simulate_culture(3, (110, 120), 6, radius=17).image
    s = nss.build(culture[CHANNELS.index("foci")], preset="spots")
    s.edits.erase(np.argwhere(s.cut())[0])
    return s


def tracks():
    labels = story()[0][:5]
    film = nss.ImageData(photograph(labels).astype("u1"), "TYX")
    film = replace(film, times=(0.0, 1.0, 2.0, 5.0, 6.0), time_unit="second")
    s = nss.build_frames(film, preset="nuclei")
    nss.track(s)
    s.edits.paint([(2, 3, 60)], radius=2, new=True)
    s.tracks.cut()
    s.edits.erase((0, *np.argwhere(s[0].cut())[0]))
    return s


def describe(s):
    own = shown(s) | {"settings": s.settings.as_dict()}
    if s.axes:
        own["lineage"] = s.tracks.lineage().to_numpy().tolist()
    if "class" in s.features():
        own["class_map"] = s.class_map().tolist()
    return own


if __name__ == "__main__":
    HERE.mkdir()
    expected = {}
    for make in (scene, classes, spots, tracks):
        (s := make()).save(HERE / f"{make.__name__}.scaleset")
        own = expected[make.__name__] = describe(s)
        s.edits.undo()
        own["undone"] = describe(s)
    (HERE / "expected.json").write_text(json.dumps(expected))

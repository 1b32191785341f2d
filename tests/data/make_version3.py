"""This made the files in version3, which stand for those that users have. Never run it again.

It is kept to show what they hold, and as a pattern for the files of the next version.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import napari_scaleset as nss
from napari_scaleset.apps.cells.cultures import CHANNELS, simulate_culture

sys.path.insert(0, str(Path(__file__).parents[1]))
from moving import photograph, story
from scenes import blobs, nuclei

HERE = Path(tempfile.gettempdir(), "version3")  # blocks record their store's whole path


def shown(s):
    """The labels, as runs of pixels, and their table."""
    flat = np.asarray(s.cut(edited=True)).ravel()
    starts = np.flatnonzero(np.diff(flat, prepend=-1))
    runs = [flat[starts].tolist(), np.diff(starts, append=len(flat)).tolist()]
    table = s.features(edited=True).to_json(orient="split", index=False, double_precision=8)
    return {"runs": runs, "table": json.loads(table)}


def image():
    data = nss.ImageData(
        np.stack([blobs(0, (24, 28)), blobs(1, (24, 28))]),
        "CYX",
        (0.5, 0.25),
        "micrometer",
        channel_names=("DAPI", "=GFP"),
    )
    s = nss.build(data, channels="DAPI", mask=np.indices((24, 28))[1] < 26)
    s.edits.erase((20, 20))
    s.edits.cut([(0, 10), (23, 10)])
    s.edits.paint([(2, 2), (2, 8)], radius=1, new=True)
    s.edits.rub_out([(12, 14)], radius=2)
    s.edits.lock((2, 2))
    s.measure_image("other", blobs(2, (24, 28)))
    s.spacing, s.filters = (1.0, 0.5), {"size": (6, None)}
    s.metadata["note"] = "é"
    return s


def taught():
    picture, truth = nuclei(0, (64, 96), 6, pairs=1)
    picture[truth == 4] -= 0.85 * (picture[truth == 4].mean() - 100)
    s = nss.build(picture.astype("u1"), preset="nuclei", sensitivity=0.9)
    s.edits.add((62, 93))
    s.edits.lock(np.argwhere(truth == 3).mean(axis=0))
    s.edits.learn()
    return s


def cells():
    culture = simulate_culture(3, (110, 120), 6, radius=17).image
    about = {"channel_axis": 0, "channel_names": CHANNELS}
    drawn = {"left": [(0, 0), (0, 100), (110, 100), (110, 0)]}
    seeds = nss.build(culture, preset="nuclei", channels="DNA", regions=drawn, **about)
    s = nss.build(culture, preset="cells", channels="actin", seeds=seeds, **about)
    nss.relate(s, spots=nss.build(culture, preset="spots", channels="foci", **about))
    s.classes = {"many": {"spots_count": (2, None)}, "few": {}}
    s.edits.erase(np.argwhere(s.cut())[0])
    return s


def tracks():
    s = nss.build_frames(photograph(story()[0]).astype("u2"), preset="nuclei")
    nss.track(s).link((3, 68, 93), (6, 75, 40))
    s[1].edits.erase((15, 17))
    return s


def blocks():
    s = nss.build_blockwise(blobs(3, (24, 28)), HERE / "blocks.zarr", block=16)
    s.edits.erase((5, 5))
    s.filters = {"max": (100, None)}
    return s


if __name__ == "__main__":
    HERE.mkdir()
    expected = {}
    for make in (image, taught, cells, tracks, blocks):
        (s := make()).save(HERE / f"{make.__name__}.scaleset")
        own = expected[make.__name__] = shown(s)
        own |= {"settings": s.settings.as_dict(), "model": s.model and s.model.digest}
        if make is cells:
            table = nss.relate(s)[["label", "ratio_mean_actin", "spots_count", "class", "region"]]
            own["related"] = table.to_dict("split", index=False)
        if make is tracks:
            own["lineage"] = s.tracks.lineage().to_numpy().tolist()
        s.edits.undo()
        own["undone"] = shown(s)
    (HERE / "expected.json").write_text(json.dumps(expected))
    shutil.move(HERE, Path(__file__).with_name("version3"))

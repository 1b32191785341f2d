"""Made the files in version2, which stand for those that users have. Never run it again.

It is kept to show what they hold, and as a pattern for the files of the next version.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

import napari_scaleset as nss
from napari_scaleset.core.teaching import teach

sys.path.insert(0, str(Path(__file__).parents[1]))
from scenes import blobs, nuclei

HERE = Path(tempfile.gettempdir(), "version2")  # blocks record their store's whole path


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


def coarsely_taught(*arguments):
    """Rounding the model makes the file small."""
    coarse = {}
    for name, array in teach(*arguments).arrays().items():
        step = 2.0 ** np.round(np.log2(array.astype(float).std() / 2 + 1e-9))
        coarse[name] = np.round(array.astype(float) / step) * step if array.size > 999 else array
    return nss.Model(coarse)


def taught():
    picture, truth = nuclei(0, (64, 96), 6, pairs=1)
    picture[truth == 4] -= 0.85 * (picture[truth == 4].mean() - 100)
    s = nss.build(picture.astype("u1"), preset="nuclei", sensitivity=0.9)
    s.edits.add((62, 93))
    s.edits.lock(np.argwhere(truth == 3).mean(axis=0))
    with mock.patch("napari_scaleset.results.lessons.teach", coarsely_taught):
        s.edits.learn()
    return s


def frames():
    film = np.stack([nuclei(seed, (32, 64), 6, pairs=0)[0] for seed in (1, 2)]).astype("u1")
    s = nss.build_frames(film, preset="nuclei")
    s[1].edits.paint([(1, 1), (1, 5)], new=True)
    s.filters = {"size": (2, None)}
    return s


def blocks():
    s = nss.build_blockwise(blobs(3, (24, 28)), HERE / "blocks.zarr", block=16)
    s.edits.erase((5, 5))
    s.filters = {"max": (100, None)}
    return s


if __name__ == "__main__":
    HERE.mkdir()
    expected = {}
    for make in (image, taught, frames, blocks):
        (s := make()).save(HERE / f"{make.__name__}.scaleset")
        expected[make.__name__] = shown(s) | {
            "settings": s.settings.as_dict(),
            "metadata": s.metadata,
            "model": s.model and s.model.digest,
        }
        if s.sensitivity is not None:
            s.sensitivity = 0.1
            expected[make.__name__]["at_low_sensitivity"] = shown(s)
    taught_result = nss.load(HERE / "taught.scaleset")
    taught_result.edits.undo()
    expected["taught"]["untaught"] = shown(taught_result)
    (HERE / "expected.json").write_text(json.dumps(expected))
    shutil.move(HERE, Path(__file__).with_name("version2"))

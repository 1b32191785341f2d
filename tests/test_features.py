"""The base is a whole plugin without any feature."""

import ast
import subprocess
import sys
from collections import Counter
from pathlib import Path

import napari_scaleset as nss

BARE = """
import sys
import napari_scaleset as nss
from napari_scaleset import features
features.FEATURES.clear()
from napari.components import ViewerModel
from skimage.data import coins

viewer = ViewerModel()
bound = nss.segment_layer(viewer, viewer.add_image(coins()[:60, :80]))
bound.x = 1
assert len(bound.layer.features) == 1
bound.edits.paint([(5, 5), (5, 15)], bound.lam, radius=2, new=True)
assert len(bound.layer.features) == 2
bound.save("a.scaleset")
assert (nss.load("a.scaleset").cut(bound.lam, edited=True) == bound.layer.data).all()
assert not [m for m in sys.modules if m.startswith("napari_scaleset.apps.") and m.count(".") > 2]
"""


def test_with_no_feature_one_can_build_slide_correct_and_save(tmp_path):
    run = subprocess.run([sys.executable, "-c", BARE], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_no_two_classes_have_one_name():
    trees = (ast.parse(each.read_bytes()) for each in Path(nss.__file__).parent.rglob("*.py"))
    names = Counter(n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_module_hides_a_public_name():
    assert not {each.stem for each in Path(nss.__file__).parent.iterdir()} & set(nss.__all__)

"""What is saved is whole, old or new, whenever the process stops."""

import os
import sys
from pathlib import Path

import pytest

from napari_scaleset.io.atomic import replacing, replacing_folder


def save(folder, text):
    with replacing_folder(folder) as draft:
        draft.mkdir()
        (draft / "a.txt").write_text(text)


@pytest.mark.skipif(sys.platform != "linux", reason="fork")
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize(("renames", "left"), [(0, "old"), (1, "old"), (2, "new")])
def test_a_folder_outlasts_a_kill_at_any_step(tmp_path, renames, left):
    save(tmp_path / "f", "old")
    if not (child := os.fork()):
        allowed = [True] * renames + [False]
        sys.addaudithook(lambda event, _: event != "os.rename" or allowed.pop(0) or os._exit(0))
        try:
            save(tmp_path / "f", "new")
        finally:
            os._exit(1)
    assert os.waitpid(child, 0)[1] == 0
    with replacing(tmp_path / "b.txt"):
        pass
    assert sorted(os.listdir(tmp_path)) == ["b.txt", "f"]
    assert (tmp_path / "f/a.txt").read_text() == left


def test_a_folder_that_cannot_take_its_place_brings_the_old_one_back(tmp_path):
    save(tmp_path / "f", "old")
    with pytest.raises(FileNotFoundError), replacing_folder(tmp_path / "f"):
        pass
    assert [path.read_text() for path in Path(tmp_path).rglob("*.txt")] == ["old"]
    assert os.listdir(tmp_path) == ["f"]

"""Kernels work wherever the cache can or cannot be written, and whatever became of it."""

import os
import subprocess
import sys

import numpy as np
import pytest

from napari_scaleset.method.pixels import paint
from napari_scaleset.runtime import cache
from napari_scaleset.runtime.jit import kernel

CODE = """
import numpy
from napari_scaleset.method.pixels.paint import paint
print(paint(numpy.array([5, 7], "i4"), numpy.array([1, 0], "i4")))
"""
linux = pytest.mark.skipif(sys.platform != "linux", reason="uses the XDG folders and rlimits")


def paint_in_new_process(before="", **environment):
    run = subprocess.run(
        [sys.executable, "-B", "-c", before + CODE],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert run.stdout == "[7 5]\n", run.stderr


@linux
def test_without_a_writable_home(tmp_path):
    (blocked := tmp_path / "file").touch()  # nothing can be made under a file, even by root
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked / "home"))
    paint_in_new_process(TMPDIR=str(tmp_path), **places)
    assert list(tmp_path.glob("napari-scaleset-*/*/*.kernel"))


@linux
def test_a_full_disk_builds_uncached_and_leaves_no_scraps(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1024, 1024))"
    paint_in_new_process(full, NUMBA_CACHE_DIR=str(tmp_path))
    assert list(tmp_path.glob("napari-scaleset/*"))
    assert not list(tmp_path.glob("napari-scaleset/*/*"))


def is_loaded(dtype="i4"):
    """Run a kernel as a new process would, and tell whether it came from the cache."""
    fresh, out = kernel(paint._look_up.py_func), np.empty(2, dtype)
    fresh(np.array([5, 7], dtype), np.array([1, 0], "i4"), out)
    assert out.tolist() == [7, 5]
    return bool(fresh.stats.cache_hits)


DAMAGE = {
    "empty": lambda content: b"",
    "half written": lambda content: content[: len(content) // 2],
    "zeros at the end": lambda content: content[:-2000] + bytes(2000),
    "changed inside": lambda content: content[:900] + bytes([content[900] ^ 1]) + content[901:],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_replaced(damage, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_root", lambda: tmp_path)
    assert [is_loaded(), is_loaded()] == [False, True]
    [path] = tmp_path.glob("*/*")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [is_loaded(), is_loaded()] == [False, True]


def test_each_signature_has_its_own_file(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_root", lambda: tmp_path)
    assert [is_loaded(each) for each in ("i4", "f8", "i4", "f8")] == [False, False, True, True]


def test_a_cache_that_vanishes_while_running(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_root", lambda: tmp_path / "removed")
    assert [is_loaded(), is_loaded()] == [False, False]


def test_kernels_compiled_without_optimising_are_never_used_otherwise(tmp_path):
    """numba reads its switches late, so they may be set after this package was imported."""
    late = "import os, napari_scaleset.method.pixels.paint; os.environ['NUMBA_OPT'] = '0'"
    for before, kernels in ((late, 1), ("", 2)):
        paint_in_new_process(before, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_OPT="3")
        assert len(list(tmp_path.rglob("*.kernel"))) == kernels


def test_without_a_private_name_of_numba_kernels_run_uncached(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_root", lambda: tmp_path)
    monkeypatch.delattr("numba.core.caching.CompileResultCacheImpl")
    assert [is_loaded(), is_loaded()] == [False, False]


def test_of_two_processes_that_need_a_kernel_only_one_compiles_it(tmp_path):
    hits = "\nprint(len(sys.modules[paint.__module__]._look_up.stats.cache_hits))"
    command = [sys.executable, "-c", "import sys" + CODE + hits]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    both = [subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True) for _ in "ab"]
    assert sorted(each.communicate()[0] for each in both) == ["[7 5]\n0\n", "[7 5]\n1\n"]

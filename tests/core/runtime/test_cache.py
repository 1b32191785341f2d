"""Kernels work wherever the cache can or cannot be written."""

import os
import subprocess
import sys

import pytest

CODE = """
import numpy
from napari_scaleset.core.pixels.paint import paint
print(paint(numpy.array([5, 7], "i4"), numpy.array([1, 0], "i4")))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="uses the XDG folders")
def test_without_a_writable_home(tmp_path):
    (blocked := tmp_path / "file").touch()  # nothing can be made under a file, even by root
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked / "home"))
    environment = os.environ | places | {"TMPDIR": str(tmp_path)}
    run = subprocess.run(
        [sys.executable, "-c", CODE], env=environment, capture_output=True, text=True
    )
    assert run.stdout == "[7 5]\n", run.stderr
    assert list(tmp_path.glob("napari-scaleset-*/**/*.nbi"))

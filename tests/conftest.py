import gc
import os

import platformdirs

# Before numba loads: a kernel's stray index then raises, here and in every subprocess.
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")
# Compiling is most of a first run, and the inputs here are small. method/test_optimised.py
# repeats the brute-force tests with neither of these switches.
os.environ.setdefault("NUMBA_OPT", "0")
# numba's own cache ignores those switches. napari would keep the unoptimised kernel with which it
# colours labels, and every later slider step in this environment would take several times as long.
os.environ.setdefault("NUMBA_CACHE_DIR", platformdirs.user_cache_dir("napari-scaleset-tests"))
# The test of the background compiler turns it on.
os.environ.setdefault("NAPARI_SCALESET_COMPILE", "0")
# Both bindings are installed, and napari and pytest-qt would each pick another.
os.environ.setdefault("QT_API", os.environ.get("PYTEST_QT_API", "pyqt6"))
os.environ.setdefault("PYTEST_QT_API", os.environ["QT_API"])

import numpy as np
import pytest
from scenes import blobs

import napari_scaleset as nss

# The compiler and napari leave millions of objects, which the collector would keep looking through.
gc.set_threshold(50_000, 20, 100)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One of two workers takes the tests of all heuristics, so that their kernels compile once."""
    for item in items:
        merging = {"merge", "images", "nuclei"} & set(item.nodeid.split("/"))
        item.add_marker(pytest.mark.xdist_group("merging" if merging else "rest"))


@pytest.fixture
def scale_set():
    return nss.build(np.stack([blobs(0), blobs(1)]), channel_axis=0, spacing=(0.5, 2.0))


@pytest.fixture
def model():
    """A viewer without a window."""
    import npe2
    from napari.components import ViewerModel

    npe2.PluginManager.instance().discover()
    return ViewerModel()

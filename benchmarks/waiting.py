"""What a new user waits for: the first build in the panel, compiling, and the slider's outlines.

    python benchmarks/waiting.py [--only panel compile outlines] [--release CHECKOUT]

The panel needs a display. With --release, its first build is also timed in that other checkout.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from tables import ROOT, WRITE, print_table
from timing import best_times, print_machine

PANEL = """
import time
import napari
from qtpy.QtTest import QTest
from skimage.data import coffee

viewer = napari.Viewer()
viewer.add_image(coffee())
start = time.perf_counter()
_, panel = viewer.window.add_plugin_dock_widget("napari-scaleset", "Scale set")
panel.build_panel.build()
while panel.bound is None:
    QTest.qWait(50)
print(time.perf_counter() - start)
"""
ONE_AFTER_ANOTHER = """
import warnings
import napari_scaleset as nss
from napari_scaleset.method.settings import OPTIONS
from skimage.data import coffee

warnings.simplefilter("ignore")
choices = [{"preset": name} for name in OPTIONS["preset"].choices if name != "scene"]
for energy in OPTIONS["energy"].choices:
    choices += [{"energy": energy, "heuristic": name} for name in OPTIONS["heuristic"].choices]
    choices += [{"energy": energy, "refine": True}] * (energy != "contrast")
for options in choices:
    nss.build(coffee()[::8, ::8], channel_axis=-1, **options).features()
"""


def run_cold(*arguments, root=ROOT):
    """Run Python with an empty cache, and return its seconds and what it printed."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(Path(root, "src"))}
        start = time.perf_counter()
        printed = subprocess.check_output([sys.executable, *arguments], env=env)
        return time.perf_counter() - start, printed


def panel(release):
    sides = {"a 400 × 600 photograph": ROOT} | (
        {"the same in the release": release} if release else {}
    )
    times = [[float(run_cold("-c", PANEL, root=e)[1]) for e in sides.values()] for _ in range(2)]
    for name, seconds in zip(sides, np.min(times, axis=0).tolist(), strict=True):
        yield {"": name, "from opening the panel to the layer, s": seconds}


def compiling(release):
    command = run_cold("-m", "napari_scaleset", "compile")[0]
    serial = run_cold("-c", ONE_AFTER_ANOTHER)[0]
    yield {"`compile`, s": command, "one after another, s": serial, "ratio": command / serial}


def outlines(release):
    import napari
    from skimage.data import coffee

    import napari_scaleset as nss

    viewer = napari.Viewer(show=False)
    bound = nss.segment_layer(viewer, viewer.add_image(np.tile(coffee(), (5, 4, 1))[:1920, :1920]))
    scales, times = np.geomspace(1e-5, 1, 12) * bound.scale_set.lambda_max, {}

    def drag():
        for lam in scales:
            bound.preview(lam)

    for width in (0, 1, 2):
        bound.layer.contour = width
        times[width] = best_times({"drag": drag}, 5)["drag"] / len(scales)
        ratio = times[width] / times[0]
        yield {"width of outlines": width, "step, ms": 1e3 * times[width], "ratio": ratio}


PARTS = {
    "panel": ("The first build in the panel", panel),
    "compile": ("Compiling everything", compiling),
    "outlines": ("Outlines", outlines),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--release", type=Path)
    parser.add_argument(WRITE, action="store_true", help="put the tables into the manual")
    arguments = parser.parse_args()
    print_machine()
    for part in arguments.only:
        print_table(PARTS[part][0], PARTS[part][1](arguments.release))

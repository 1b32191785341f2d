"""Kernels are compiled ahead, in processes that end with their parent."""

import os
import subprocess
import sys
import time

import psutil

from napari_scaleset.cli import main
from napari_scaleset.method.settings import Settings
from napari_scaleset.result import compiling

EVERY_CHOICE = """
import itertools, warnings
import numpy as np
from numba.core import event
from scenes import blobs
import napari_scaleset as nss
from napari_scaleset.method.settings import OPTIONS

warnings.simplefilter("ignore")
grey = blobs(1, (40, 50))
colour = np.stack([blobs(n, (40, 50)) for n in range(3)]).astype("u1")
pairs = itertools.product(OPTIONS["heuristic"].choices, OPTIONS["energy"].choices)
with event.install_recorder("numba:compile") as compiled:
    for heuristic, energy in pairs:
        nss.build(grey, heuristic=heuristic, energy=energy).cut()
        nss.build(colour, channel_axis=0, heuristic=heuristic, energy=energy).cut()
    for preset in OPTIONS["preset"].choices.keys() - {"scene"}:
        nss.build(grey, preset=preset, refine=True).features()
        nss.build(colour, channel_axis=0, preset=preset).saliency()
        nss.build(blobs(2, (10, 30, 30)).astype("u2"), preset=preset).features()
    nss.build(grey, preset="cells", seeds=nss.build(grey, preset="nuclei")).features()
    marked = nss.build(colour, channel_axis=0)
    marked.edits.mark([(5, 5)], "a"), marked.edits.mark([(30, 40)], "b")
    marked.class_map(), marked.select([(5, 5), (9, 9)], [(30, 40)])
print({each.data["dispatcher"].py_func.__name__ for _, each in compiled.buffer})
"""


def test_after_the_command_no_choice_compiles_anything(capsys):
    assert main(["compile", "--workers", "1"]) == 0 and "Compiling" in capsys.readouterr().err
    assert not compiling.is_needed()
    paths = {"PYTHONPATH": os.pathsep.join(sys.path)}
    run = subprocess.run(
        [sys.executable, "-c", EVERY_CHOICE], capture_output=True, env=os.environ | paths
    )
    assert run.stdout.decode().strip() == "set()", run.stderr.decode()


def test_what_is_selected_comes_first_and_all_else_follows():
    tasks = compiling.list_tasks(Settings(heuristic="mm", energy="contrast"))
    assert tasks[0][1:] == ("mm", "contrast") and len(tasks) == len(set(tasks))
    assert set(tasks) == set(compiling.list_tasks(Settings()))


def test_polite_workers_have_a_low_priority_and_end_with_their_parent(tmp_path):
    code = "from napari_scaleset.result.compiling import *; Compiler(Settings(), 1, True); input()"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, env=env) as parent:
        own, end = psutil.Process(parent.pid), time.monotonic() + 60
        while not (polite := [e for e in own.children(True) if e.nice() > 0]):
            assert time.monotonic() < end
            time.sleep(0.1)
        parent.kill()
    while any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in polite):
        assert time.monotonic() < end
        time.sleep(0.1)

"""The brute-force tests again, on kernels that are compiled as users get them."""

import os
import subprocess
import sys
from pathlib import Path

TESTS = {
    "tree/test_tree.py": "test_tree.py",
    "pixels/test_pixels.py": "test_pixels.py",
    "tree/test_cuts.py": "(cheaper and 0-False) or (higra and sm2)",
    "merge/test_heuristics.py": "(hundreds and sm2 and not contrast) or (threads and mm-mumford)",
}


def test_the_kernels_of_the_presets_are_right_when_optimised():
    plain = {"NUMBA_OPT": "3", "NUMBA_BOUNDSCHECK": "0"}
    chosen = " or ".join(f"({each})" for each in TESTS.values())
    files = [str(Path(__file__).parent / name) for name in TESTS]
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "-k", chosen, *files]
    done = subprocess.run(command, env=os.environ | plain, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout

"""Set everything up, and run the tests. QT_API chooses the Qt binding, by default pyqt6.

With arguments, pytest runs once with those. --window stands for the tests that open a window.
"""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import environment as env

WIDGETS = env.WINDOW_TESTS


def display() -> tuple[str, ...]:
    return ("xvfb-run", "-a", "-s", "-screen 0 1400x900x24") if env.headless() else ()


def run_widgets() -> int:
    """Their report is held back, so that it does not mix with that of the other tests."""
    done = subprocess.run(
        [*display(), env.PYTHON, "-m", "pytest", "-q", *WIDGETS],
        env=env.variables(),
        cwd=env.ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    sys.stdout.buffer.write(b"\nThe widgets:\n" + done.stdout)
    sys.stdout.flush()
    return done.returncode


def run_everything() -> int:
    """Only the widgets need a display, and the other tests run beside them."""
    others = "-q", "-n", "2", "--dist", "loadgroup", *(f"--ignore={each}" for each in WIDGETS)
    with ThreadPoolExecutor() as pool:
        widgets = pool.submit(run_widgets)
        return int(any([env.run("pytest", *others, cwd=env.ROOT), widgets.result()]))


if __name__ == "__main__":
    os.environ |= env.ONE_THREAD
    env.make_venv()
    with ThreadPoolExecutor() as pool:
        project = pool.submit(env.install_project, "dev")
        env.install_system_packages(env.WINDOW_PACKAGES + env.XVFB_PACKAGES * env.headless())
        project.result()
    if env.headless() and not shutil.which("xvfb-run"):
        sys.exit("The tests open a real window, and there is no display. Install Xvfb.")
    if arguments := sys.argv[1:]:
        arguments = [a for each in arguments for a in (WIDGETS if each == "--window" else [each])]
        sys.exit(env.run("pytest", *arguments, prefix=display(), cwd=env.ROOT))
    sys.exit(run_everything())

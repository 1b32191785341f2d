"""Set everything up, and run the tests, those of the widgets under each Qt binding.

With arguments, pytest runs once with those. QT_API then chooses the binding.
"""

import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import environment as env

BINDINGS = ("pyqt6", "pyside6")
WIDGETS = "tests/widgets"


def display(number: int = 0) -> tuple[str, ...]:
    """Runs that begin together look for a free display from different numbers on."""
    first = ("-n", str(99 + 50 * number), "-a")
    return ("xvfb-run", *first, "-s", "-screen 0 1400x900x24") if env.headless() else ()


def widgets_under(binding: str) -> int:
    done = subprocess.run(
        [*display(BINDINGS.index(binding)), env.PYTHON, "-m", "pytest", "-q", WIDGETS],
        env=env.variables() | {"QT_API": binding, "PYTEST_QT_API": binding},
        cwd=env.ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    sys.stdout.buffer.write(f"The widgets under {binding}:\n".encode() + done.stdout)
    sys.stdout.flush()
    return done.returncode


def everything() -> int:
    """The widgets come last, when the kernels are compiled, and take a core for each binding."""
    spread = "-n", "2", "--dist", "loadgroup"
    codes = [env.run("pytest", "-q", *spread, "--ignore", WIDGETS, prefix=display(), cwd=env.ROOT)]
    with ThreadPoolExecutor(len(BINDINGS) if env.headless() else 1) as pool:  # a display for each
        codes += pool.map(widgets_under, BINDINGS)
    return int(any(codes))


if __name__ == "__main__":
    env.make_venv()
    with ThreadPoolExecutor() as pool:
        project = pool.submit(env.install_project, "dev")
        env.install_system_packages(env.WINDOW_PACKAGES + env.XVFB_PACKAGES * env.headless())
        project.result()
    if env.headless() and not shutil.which("xvfb-run"):
        sys.exit("The tests open a real window, and there is no display. Install Xvfb.")
    if arguments := sys.argv[1:]:
        sys.exit(env.run("pytest", *arguments, prefix=display(), cwd=env.ROOT))
    sys.exit(everything())

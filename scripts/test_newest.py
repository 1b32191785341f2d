"""Run the tests that need no window on Python 3.13, which installs newer libraries than 3.11.

With --install, only fetch that Python and the libraries. Other arguments go to pytest.
"""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Iterator

import environment as env

VERSION = "3.13"
HOME = env.VENV / f"python{VERSION}"
PYTHON = HOME / "venv" / env.PYTHON.relative_to(env.VENV)
NEED_QT = (
    *(f"--ignore={each}" for each in env.WINDOW_TESTS),
    "--deselect=tests/test_plugin.py::test_the_manifest_is_valid",
)
# These compile every heuristic, with the same numba as on 3.11, where they have run already.
KERNELS = (
    "--ignore=tests/method/merge",
    "--ignore=tests/method/test_optimised.py",
    "--ignore=tests/result/test_compiling.py",
)


def call(*command: object) -> None:
    if subprocess.call([str(each) for each in command], env=env.variables()):
        sys.exit(f"Python {VERSION} could not be set up; the message is above.")


def find_python() -> str:
    """Return a Python of this version: the one on PATH, or else one that micromamba installs."""
    if found := shutil.which(f"python{VERSION}"):
        probe = subprocess.run(
            [found, "-c", "import ensurepip, sys; print(sys.executable)"],
            env=os.environ | {"PYENV_VERSION": VERSION},  # in case it is only pyenv's shim
            capture_output=True,
            text=True,
        )
        if not probe.returncode:
            return probe.stdout.strip()
    if not shutil.which("micromamba"):
        sys.exit(f"These tests need python{VERSION} with its venv module, or micromamba, on PATH.")
    prefix, channel = HOME / "conda", ("--override-channels", "--channel", "conda-forge")
    call("micromamba", "create", "-qy", "--prefix", prefix, *channel, f"python={VERSION}")
    return str(prefix / ("python.exe" if os.name == "nt" else "bin/python"))


def requirements(project: dict, extra: str) -> Iterator[str]:
    """Yield what an extra needs, and what the extras that it names need."""
    for each in project["optional-dependencies"][extra]:
        if own := re.fullmatch(rf"{project['name']}\[(.*)\]", each):
            for name in own[1].split(","):
                yield from requirements(project, name)
        else:
            yield each


def pip(*arguments: object) -> None:
    call(PYTHON, "-m", "pip", "install", *env.PIP_FLAGS, *arguments)


def install_libraries() -> None:
    """Leave the checkout alone, so that other tests can run from it meanwhile."""
    project = tomllib.loads((env.ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    wanted, stamp = [*project["dependencies"], *requirements(project, "test")], HOME / "installed"
    if PYTHON.exists() and stamp.exists() and stamp.read_text().splitlines() == wanted:
        return
    call(find_python(), "-m", "venv", "--clear", HOME / "venv")
    pip(*wanted)
    stamp.write_text("\n".join(wanted))


if __name__ == "__main__":
    os.environ |= env.ONE_THREAD
    install_libraries()
    if sys.argv[1:] != ["--install"]:
        pip("--no-deps", "-e", env.ROOT)
        print(f"The tests that need no window, on Python {VERSION}:", flush=True)
        chosen = sys.argv[1:] or ["-q", "-n", "2", "--dist", "loadgroup", *NEED_QT, *KERNELS]
        command = [str(PYTHON), "-m", "pytest", *chosen]
        sys.exit(subprocess.call(command, cwd=env.ROOT, env=env.variables()))

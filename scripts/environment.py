"""Setting up a checkout, with nothing but the standard library."""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
PIP_FLAGS = (
    "--quiet",
    "--no-compile",
    "--disable-pip-version-check",
)  # The tests keep the cores busy with processes, so the spinning threads of these only waste time.
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "LP_NUM_THREADS"], "1")
# The tests that open a window: those of the dock, and of each feature's panel.
WINDOW_TESTS = ["tests/viewer/dock", *map(str, sorted(ROOT.glob("tests/apps/*/test_panel*.py")))]

# What Qt and OpenGL need on Debian and Ubuntu, and what a virtual display needs besides.
WINDOW_PACKAGES = [
    *("fonts-dejavu-core", "libdbus-1-3", "libfontconfig1", "libglib2.0-0"),
    *("libegl1", "libgl1", "libgl1-mesa-dri"),
    *("libxcb-cursor0", "libxcb-icccm4", "libxcb-keysyms1", "libxcb-shape0", "libxkbcommon-x11-0"),
]
XVFB_PACKAGES = ["xauth", "xvfb"]


def headless() -> bool:
    return sys.platform == "linux" and not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY"))


def _installed(package: str) -> bool:
    query = ["dpkg-query", "--show", "--showformat=${db:Status-Status} ", package, f"{package}t64"]
    return "installed" in subprocess.run(query, capture_output=True, text=True).stdout.split()


def install_system_packages(packages: list[str]) -> None:
    """On Debian and Ubuntu; other systems are left as they are."""
    if sys.platform != "linux" or not shutil.which("apt-get"):
        return
    if missing := [package for package in packages if not _installed(package)]:
        print(f"Installing system packages: {' '.join(missing)}", flush=True)
        apt = ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
        apt = apt if os.geteuid() == 0 else ["sudo", *apt]
        try:
            subprocess.run([*apt, "update"], check=False)  # one dead source need not stop us
            subprocess.run([*apt, "install", "-y", "--no-install-recommends", *missing], check=True)
        except (OSError, subprocess.CalledProcessError):
            sys.exit(f"That failed. As root, run: apt-get install {' '.join(missing)}")


def make_venv() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 (this runs before anything is installed)
        sys.exit(f"napari-scaleset needs Python 3.11 or newer, not {sys.version.split()[0]}.")
    if not (PYTHON.exists() and any(PYTHON.parent.glob("pip*"))):
        try:
            import ensurepip  # noqa: F401
        except ImportError:
            install_system_packages(["python3-venv"])
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")


def install_project(extra: str) -> None:
    """Into .venv, unless it already holds this extra of this pyproject.toml."""
    make_venv()
    stamp = VENV / f"installed-{extra}"
    wanted = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into {VENV}. This takes a few minutes, once.", flush=True)
    if run("pip", "install", *PIP_FLAGS, "-e", f"{ROOT}[{extra}]"):
        sys.exit("pip could not install the project; its message is above.")
    stamp.write_text(wanted)


def variables() -> dict[str, str]:
    """The environment for programs of .venv.

    pip compiled no bytecode there. If none may be written beside the sources either, it goes into
    .venv, or every process would compile all that it imports.
    """
    own = dict(os.environ)
    if own.pop("PYTHONDONTWRITEBYTECODE", None):
        own.setdefault("PYTHONPYCACHEPREFIX", str(VENV / "bytecode"))
    return own


def run(module: str, *arguments: str, prefix: tuple[str, ...] = (), cwd: Path | None = None) -> int:
    """Run a module of .venv, and return its exit code."""
    return subprocess.call(
        [*prefix, str(PYTHON), "-m", module, *arguments], cwd=cwd, env=variables()
    )

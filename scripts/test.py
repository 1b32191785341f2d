"""Set everything up, and run the tests. Arguments go to pytest."""

import shutil
import sys

import environment as env

if __name__ == "__main__":
    virtual = env.headless()
    env.install_system_packages(env.WINDOW_PACKAGES + env.XVFB_PACKAGES * virtual)
    env.install_project("dev")
    if virtual and not shutil.which("xvfb-run"):
        sys.exit("The tests open a real window, and there is no display. Install Xvfb.")
    display = ("xvfb-run", "-a", "-s", "-screen 0 1400x900x24") if virtual else ()
    arguments = sys.argv[1:] or ["-q", "-n", "2", "--dist", "loadgroup"]
    sys.exit(env.run("pytest", *arguments, prefix=display, cwd=env.ROOT))

"""Set everything up, and run the tests. Arguments go to pytest."""

import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import environment as env

if __name__ == "__main__":
    virtual = env.headless()
    env.make_venv()
    with ThreadPoolExecutor() as pool:
        project = pool.submit(env.install_project, "dev")
        env.install_system_packages(env.WINDOW_PACKAGES + env.XVFB_PACKAGES * virtual)
        project.result()
    if virtual and not shutil.which("xvfb-run"):
        sys.exit("The tests open a real window, and there is no display. Install Xvfb.")
    display = ("xvfb-run", "-a", "-s", "-screen 0 1400x900x24") if virtual else ()
    arguments = sys.argv[1:] or ["-q", "-n", "2", "--dist", "loadgroup"]
    sys.exit(env.run("pytest", *arguments, prefix=display, cwd=env.ROOT))

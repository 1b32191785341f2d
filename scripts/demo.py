"""Set everything up, and open napari on a segmented sample."""

import sys

from environment import WINDOW_PACKAGES, headless, install_project, install_system_packages, run

if __name__ == "__main__":
    if not headless():
        install_system_packages(WINDOW_PACKAGES)
    install_project("all")
    sys.exit(run("napari_scaleset", "demo", *sys.argv[1:]))

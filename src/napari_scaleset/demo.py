"""The demo command, which shows a sample that is already segmented."""

import os
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from .samples import photograph

if TYPE_CHECKING:
    import napari

_PROBE = "from qtpy.QtWidgets import QApplication; QApplication([])"
_REGIONS = 40


def _why_no_window() -> str:
    """Say why no window can open. Another process tries, as Qt aborts one that has no display."""
    if sys.platform == "linux" and not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")):
        return "There is no display"
    if os.getenv("QT_QPA_PLATFORM") in ("offscreen", "minimal"):
        return "There is no display (QT_QPA_PLATFORM hides it)"
    probe = subprocess.run([sys.executable, "-c", _PROBE], capture_output=True, text=True)
    if "QtBindingsNotFoundError" in probe.stderr:
        return 'Qt is missing (pip install "napari-scaleset[qt]")'
    return f"Qt cannot open the display:\n{probe.stderr.strip()}\n" if probe.returncode else ""


def _write_files(out: Path) -> None:
    import numpy as np
    from PIL import Image
    from skimage.segmentation import find_boundaries

    from .api import build
    from .result.exports import export_labels

    image = photograph()[0][0]
    result = build(image, channel_axis=-1, preset="photo")
    out.mkdir(parents=True, exist_ok=True)
    export_labels(result, out / "labels.tif", n_regions=_REGIONS)
    outlined = image.copy()
    outlined[find_boundaries(result.cut(n_regions=_REGIONS))] = (255, 255, 0)
    means = result.mean_image(n_regions=_REGIONS).round().astype(np.uint8)
    Image.fromarray(np.hstack([outlined, means])).save(out / "picture.png")
    print(f"Wrote {out / 'labels.tif'} and {out / 'picture.png'}.")


def open_sample() -> "napari.Viewer":
    """Open a viewer with the sample segmented and the panel open."""
    import napari

    from .viewer.layers.files import WIDGET
    from .viewer.layers.segment import segment_layer

    viewer = napari.Viewer()
    (layer,) = viewer.open_sample("napari-scaleset", "photograph")
    segment_layer(viewer, layer, preset="photo").n_regions = _REGIONS
    viewer.window.add_plugin_dock_widget(*WIDGET)
    viewer.reset_view()
    return viewer


def demo(out: str) -> int:
    print("Segmenting a sample. The first run compiles for some seconds.", flush=True)
    if reason := _why_no_window():
        print(f"{reason}, so the result goes to files instead.", flush=True)
        _write_files(Path(out))
        return 0
    import napari

    open_sample()
    napari.run()
    return 0

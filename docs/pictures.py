"""Redraw the screenshots and examples in docs/images. Needs a display, such as Xvfb's."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import skimage.data
from matplotlib.figure import Figure
from PIL import Image
from qtpy.QtTest import QTest
from skimage.segmentation import mark_boundaries

import napari_scaleset as nss
from napari_scaleset.demo import open_sample

IMAGES = Path(__file__).parent / "images"


def panels(name: str, shown: dict[str, tuple[np.ndarray, np.ndarray]]) -> None:
    figure = Figure(figsize=(3.6 * len(shown), 3), layout="constrained")
    for axes, (title, (image, cut)) in zip(
        figure.subplots(1, len(shown)), shown.items(), strict=True
    ):
        axes.imshow(
            mark_boundaries(
                (image - image.min()) / np.ptp(image), cut, (0, 1, 1), mode="thick"
            ).clip(0, 1)
        )
        axes.set_title(title, fontsize=10)
        axes.set_axis_off()
    figure.savefig(IMAGES / f"{name}.jpg", dpi=110)


def examples() -> None:
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from scenes import membranes, nuclei

    spots, walls, photo = nuclei(0)[0], membranes(0)[0], skimage.data.coffee()[::2, ::2]
    panels(
        "presets",
        {
            "nuclei (synthetic)": (spots, nss.build(spots, preset="nuclei").cut()),
            "membranes (synthetic)": (walls, nss.build(walls, preset="membranes").cut()),
            "photo": (photo, nss.build(photo, channel_axis=-1, preset="photo").cut()),
        },
    )
    both = nss.compare(
        photo, channel_axis=-1, heuristic="sm2", energies=["mumford-shah", "contrast"]
    )
    cuts = {(x, name): cut for x in (0.1, 0.8) for name, cut in both.cuts(x=x).items()}
    panels("energies", {f"{name[5:]}, x = {x}": (photo, cut) for (x, name), cut in cuts.items()})


def shoot(viewer: Any, name: str) -> None:
    QTest.qWait(900)
    pixels = viewer.screenshot(canvas_only=False, flash=False)
    Image.fromarray(pixels[..., :3]).save(IMAGES / f"{name}.jpg", quality=88)


def screenshots() -> None:
    viewer = open_sample()
    viewer.window.resize(1280, 800)
    QTest.qWait(300)
    viewer.reset_view()
    (widget,) = viewer.window.dock_widgets.values()
    shoot(viewer, "window")

    widget.folds["plot"].toggleButton().click()
    widget.view_panel.mean.click()
    widget.bound.n_regions = 150
    shoot(viewer, "scales")

    viewer.layers.clear()
    widget.folds["plot"].toggleButton().click()
    QTest.qWait(500)
    bound = nss.segment_layer(
        viewer, viewer.add_image(skimage.data.coins(), name="coins"), preset="nuclei"
    )
    widget.build_panel.form.show_preset("nuclei")
    for name in ("edit", "keep"):
        widget.folds[name].toggleButton().click()
    bound.edits.erase((186, 347), bound.lam)
    bound.tool = "erase"
    shoot(viewer, "correct")

    viewer.layers.clear()
    viewer.window.remove_dock_widget(widget)
    QTest.qWait(500)
    viewer.open_sample("napari-scaleset", "photograph")
    widget = viewer.window.add_plugin_dock_widget("napari-scaleset", "Compare heuristics")[1]
    widget.compare()
    while widget.jobs.running:
        QTest.qWait(50)
    shoot(viewer, "compare")
    viewer.close()


if __name__ == "__main__":
    examples()
    screenshots()

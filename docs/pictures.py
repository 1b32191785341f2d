"""Redraw the screenshots and examples in docs/images.

It needs a display, such as Xvfb's, and the weights of the scene preset.
"""

import contextlib
import tempfile
import time
from pathlib import Path
from typing import Any

import napari
import numpy as np
import skimage.data
import tifffile
from matplotlib.figure import Figure
from PIL import Image
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QScrollArea, QWidget
from skimage.segmentation import mark_boundaries

import napari_scaleset as nss
from napari_scaleset import samples
from napari_scaleset.apps.cells.cultures import simulate_culture
from napari_scaleset.demo import open_sample
from napari_scaleset.viewer.dock.jobs import JobBar
from napari_scaleset.viewer.layers.bound import parts_of

IMAGES = Path(__file__).parent / "images"

# These select the cup.
CLICKS = [((120, 290), True), ((250, 290), True), ((330, 200), False), ((75, 408), False)]
STROKES = {
    "gland": [[(40, 60), (190, 150)], [(130, 420), (260, 390)], [(300, 60), (440, 110)]],
    "stroma": [[(30, 490), (170, 490)], [(280, 220), (430, 200)], [(340, 420), (470, 470)]],
}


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
    spots, volume = samples.nuclei()[0][0][:200, :280], samples.cells()[0][0]
    cells = nss.build(volume, preset="membranes", spacing=(2, 1, 1)).cut()
    photo = skimage.data.coffee()[::2, ::2]
    panels(
        "presets",
        {
            "nuclei (simulated)": (spots, nss.build(spots, preset="nuclei").cut()),
            "membranes (one simulated slice)": (volume[20, :92], cells[20, :92]),
            **{
                name: (photo, nss.build(photo, channel_axis=-1, preset=name).cut())
                for name in ("photo", "scene")
            },
        },
    )
    both = nss.compare(
        photo, channel_axis=-1, heuristic="sm2", energies=["mumford-shah", "contrast"]
    )
    cuts = {(x, name): cut for x in (0.1, 0.8) for name, cut in both.cuts(x=x).items()}
    panels("energies", {f"{name[5:]}, x = {x}": (photo, cut) for (x, name), cut in cuts.items()})


def shoot(viewer: napari.Viewer, name: str) -> None:
    QTest.qWait(1500)
    pixels = viewer.screenshot(canvas_only=False, flash=False)
    Image.fromarray(pixels[..., :3]).save(IMAGES / f"{name}.jpg", quality=88)


def finish(jobs: JobBar) -> None:
    while jobs.running:
        QTest.qWait(50)
        time.sleep(0.05)  # lets the job's thread run


def animate(viewer: napari.Viewer, widget: Any) -> None:
    """Record the slider's way from thousands of regions to one. Labels keep their colours."""
    widget.view_panel.mean.click()
    frames = []
    for count in (3000, 1000, 300, 100, 50, 30, 20, 14, 10, 7, 5, 4, 3, 2, 1):
        widget.bound.n_regions = int(count)
        QTest.qWait(500)
        pixels = viewer.screenshot(canvas_only=False, flash=False)[25:625, 335:, :3]
        frames.append(Image.fromarray(pixels).quantize(128, dither=Image.Dither.NONE))
    frames[0].save(
        IMAGES / "slider.gif", save_all=True, append_images=frames[1:], duration=400, loop=0
    )
    widget.view_panel.mean.click()


def build(widget: Any, preset: str | None) -> Any:
    widget.build_panel.form.controls["preset"].value = preset
    widget.build_panel.build()
    finish(widget.build_panel.jobs)
    return widget.bound


def photograph(viewer: napari.Viewer, widget: Any) -> None:
    demo, bound = widget.bound, build(widget, "scene")
    animate(viewer, widget)
    bound.lam, widget.tab, bound.tool = bound.frame.first_lambda, "Correct", "select"
    for point, inside in CLICKS:
        parts_of(bound).tools.selector.click((), [point], inside)
    bound.layer.opacity = 0.0
    bound.changed.emit()
    shoot(viewer, "cut-out")

    bound.tool, widget.tab = None, "Segment"
    viewer.layers.remove(bound.layer)
    viewer.layers.selection.active = demo.layer
    widget.folds["plot"].expand()
    widget.view_panel.mean.click()
    widget.bound.n_regions = 150
    shoot(viewer, "scales")

    widget.folds["plot"].expand(False)
    widget.view_panel.mean.click()
    widget.tab = "Compare"
    widget.compare_panel.compare()
    finish(widget.compare_panel.jobs)
    shoot(viewer, "compare")
    widget.tab = "Segment"


def nuclei(viewer: napari.Viewer, widget: Any) -> None:
    viewer.open_sample("napari-scaleset", "nuclei")
    parts = parts_of(bound := build(widget, "nuclei"))
    shoot(viewer, "nuclei")

    widget.tab = "Correct"
    widget.view_panel.outlines.click()
    doubtful = bound.frame.least_certain(120)["point"]
    point = next(each for each in doubtful if 130 < min(each) <= max(each) < 380)
    bound.tool = "select"
    parts.tools.selector.click((), [point], True)
    bound.changed.emit()
    parts.screen.go_to((), point)
    viewer.scene.camera.zoom *= 2.8
    shoot(viewer, "correct")

    widget.tab = "Measure"
    viewer.reset_view()
    widget.measure_panel.colour.click()
    bound.scale_set.filters = {"size": (90, None), "on_border": False}
    while not widget.measure_panel.up_to_date:
        QTest.qWait(50)
        time.sleep(0.05)
    shoot(viewer, "measure")

    widget.measure_panel.colour.click()
    bound.scale_set.filters = {}
    widget.tab, widget = "Folder", widget.batch_panel
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        about = {"imagej": True, "resolution": (2, 2), "metadata": {"unit": "um"}}
        Path("plate").mkdir()
        for row, column in np.ndindex(3, 6):
            image = simulate_culture(row, (192, 192), 3 + 2 * column + row).image[0]
            tifffile.imwrite(f"plate/{'BCD'[row]}{column + 2:02}_f1_dapi.tif", image, **about)
        widget.folder.line_edit.value, widget.out.line_edit.value = "plate", "results"
        widget.pattern.setText("{well}_f{field}_{channel}.tif")
        widget.overlays.click()
        widget.run()
        finish(widget.jobs)
        reveal(widget.plate_map.view)
        shoot(viewer, "folder")


def reveal(control: QWidget) -> None:
    QTest.qWait(300)
    area = control
    while not isinstance(area := area.parentWidget(), QScrollArea):
        pass
    area.ensureWidgetVisible(control)


def cells(viewer: napari.Viewer, widget: Any) -> None:
    layers, built = viewer.open_sample("napari-scaleset", "culture"), []
    for layer, preset in zip(layers, ("nuclei", "cells", "spots"), strict=True):
        (choice := widget.build_panel.picker.image).setCurrentIndex(choice.findText(layer.name))
        built.append(build(widget, preset))
    viewer.layers.selection.active, widget.tab = built[1].layer, "Measure"
    widget.folds["relate"].expand()
    widget.relate_panel.related.boxes[0].click()
    widget.folds["relate"].expand(False)
    widget.tab = "Classes"
    widget.class_panel.by_ranges.expand()
    widget.class_panel.column.value = "spots_count"
    QTest.keyClicks(widget.class_panel.name, "damaged\r")
    finish(widget.class_panel.jobs)
    widget.class_panel.ends[0].selectAll()
    QTest.keyClicks(widget.class_panel.ends[0], "3\r")
    finish(widget.class_panel.jobs)
    shoot(viewer, "cells")


def classes(viewer: napari.Viewer, widget: Any) -> None:
    viewer.open_sample("napari-scaleset", "micrograph")
    result, widget.tab = build(widget, None).scale_set, "Classes"
    for name, lines in STROKES.items():
        QTest.keyClicks(widget.class_panel.name, f"{name}\r")
        for line in lines:
            result.edits.mark(line, name, radius=3)
    QTest.qWait(300)
    finish(widget.class_panel.jobs)
    shoot(viewer, "classes")
    while len(result.edits):  # or deleting the layer would offer to restore it
        result.edits.undo()


def tracks(viewer: napari.Viewer, widget: Any) -> None:
    viewer.open_sample("napari-scaleset", "film")
    build(widget, "nuclei")
    widget.tab, panel = "Track", widget.track_panel
    panel.track_button.click()
    finish(panel.jobs)
    viewer.dims.set_current_step(0, 7)
    panel.view.selected = 1
    panel.tools["plot"].click()
    finish(panel.plot.jobs)
    shoot(viewer, "tracks")


if __name__ == "__main__":
    examples()  # which also fetches the weights, so that the panel need not ask
    window = open_sample()
    window.window.resize(1280, 800)
    (panel,) = window.window.dock_widgets.values()
    QTest.qWait(500)
    window.reset_view()
    photograph(window, panel)
    for job in (classes, cells, tracks, nuclei):
        panel.tab = "Segment"
        window.layers.clear()
        QTest.qWait(500)
        job(window, panel)
    window.close()

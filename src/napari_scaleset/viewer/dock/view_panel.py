"""Ways to look at a cut, and what there is to know about it."""

from functools import partial

from napari.layers import Labels
from qtpy.QtWidgets import QCheckBox

from ...result.scaleset import ScaleSet
from ...runtime.messages import for_panel
from .controls import Note
from .follower import Follower
from .layout import column, grid
from .parts import attempt


def show_outlines(layer: Labels, shown: bool) -> None:
    """They are wide enough to be seen while the whole image is on screen."""
    width = min(1 + max(layer.data.shape[-2:]) // 700, 4) if not layer.multiscale else 1
    layer.contour, layer.opacity = width * shown, 1.0 if shown else 0.7


def _remarks(frame: ScaleSet) -> list[str]:
    remarks = list(map(for_panel, frame.notes))
    if not frame.n_leaves:
        remarks.append("No object stands out from the background.")
    if frame.searches_cut_short:
        remarks.append(f"{frame.searches_cut_short} search(es) reached the work budget.")
    if floor := getattr(frame, "floor", 0):
        remarks.append(f"Blocks were merged up to λ = {floor:.4g}.")
    return remarks


class ViewPanel(Follower):
    def __init__(self) -> None:
        super().__init__()
        self.outlines, self.mean = QCheckBox("Outlines"), QCheckBox("Mean colours")
        self.saliency, self.notes = QCheckBox("Saliency"), Note()
        self.outlines.setToolTip("Draw only the borders. napari draws them in the 2D view only.")
        self.mean.setToolTip("Add a layer with each region in its mean colour, which follows λ.")
        self.saliency.setToolTip(
            "Add a layer with each contour as bright as the λ at which it vanishes."
        )
        for box in (self.outlines, self.mean, self.saliency):
            box.clicked.connect(partial(self._toggled, box))
        column(self, grid(3, self.outlines, self.mean, self.saliency), self.notes)
        self.follow(None)

    def _toggled(self, box: QCheckBox, *_: bool) -> None:
        if (bound := self.bound) is None:
            return
        shown = box.isChecked()
        if box is not self.outlines:
            attempt(partial(bound.show_mean if box is self.mean else bound.show_saliency, shown))
        if box is self.outlines or box.isChecked():  # filled labels would hide a new view
            show_outlines(bound.layer, shown)
        self.update_from_layer()

    def update_from_layer(self) -> None:
        parts = self.parts
        self.outlines.setChecked(parts is not None and parts.screen.layer.contour > 0)
        self.mean.setChecked(parts is not None and parts.views.mean is not None)
        self.saliency.setChecked(parts is not None and parts.views.saliency is not None)
        self.notes.setText("\n".join(_remarks(parts.screen.shown)) if parts else "")

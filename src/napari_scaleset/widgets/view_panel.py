"""Ways to look at a cut."""

from functools import partial

from qtpy.QtWidgets import QCheckBox

from .follower import Follower
from .parts import attempt, column, grid


class ViewPanel(Follower):
    def __init__(self) -> None:
        super().__init__()
        self.outlines, self.mean = QCheckBox("Outlines"), QCheckBox("Mean colours")
        self.saliency = QCheckBox("Saliency")
        self.outlines.setToolTip("Draw only the borders. napari draws them in the 2D view only.")
        self.mean.setToolTip("Add a layer with each region in its mean colour, which follows λ.")
        self.saliency.setToolTip(
            "Add a layer with each contour as bright as the λ at which it vanishes."
        )
        for box in (self.outlines, self.mean, self.saliency):
            box.clicked.connect(partial(self._toggled, box))
        column(self, grid(3, self.outlines, self.mean, self.saliency))
        self.follow(None)

    def _toggled(self, box: QCheckBox, shown: bool) -> None:
        if (bound := self.bound) is None:
            return
        if box is not self.outlines:
            attempt(partial(bound.show_mean if box is self.mean else bound.show_saliency, shown))
        if box is self.outlines or box.isChecked():  # filled labels would hide a new view
            bound.layer.contour = int(shown)
            bound.layer.opacity = 1.0 if shown else 0.7
        self.update_from_layer()

    def update_from_layer(self) -> None:
        bound = self.bound
        self.outlines.setChecked(bound is not None and bound.layer.contour > 0)
        self.mean.setChecked(bound is not None and bound._mean is not None)
        self.saliency.setChecked(bound is not None and bound._saliency is not None)

"""The offer to make a result of labels from another program, with the same objects and ids."""

from napari.components import ViewerModel
from napari.layers import Labels
from napari.utils.events import Event
from qtpy.QtWidgets import QWidget

from ...method.settings import Settings
from ...result.result import Result
from ..layers.bound import all_bound, parts_of
from ..layers.builder import build_stack, build_whole
from ..layers.metadata import guessed_axes
from ..layers.rebuilding import show_alone
from ..layers.segment import bind
from ..layers.source import LayerSource, layer_source
from .build_panel import BuildPanel
from .columns import NO_IMAGE
from .jobs import Job, JobBar
from .layout import column
from .parts import button, listen
from .picker import own_layers


class ImportPanel(QWidget):
    """Its button shows while a Labels layer that belongs to no result is selected."""

    def __init__(self, viewer: ViewerModel, build: BuildPanel) -> None:
        super().__init__()
        self._viewer, self._picker, self.jobs = viewer, build.picker, JobBar()
        self.button = button(
            "Correct and measure these labels",
            "Make a result of the selected layer, with every object and id as it is.",
            self._import,
        )
        column(self, self.button, self.jobs)
        listen(self, viewer.layers.selection.events.active, self._offer)
        self._offer()

    def follow(self, bound: object) -> None:
        self._offer()

    def rest(self) -> None:
        self.jobs.cancel()

    def _offer(self, event: Event | None = None) -> None:
        layer = self._viewer.layers.selection.active
        ours = [each for bound in all_bound() for each in parts_of(bound).companions.values()]
        ours = [each.labels for each in ours] + [bound.layer for bound in all_bound()]
        self.button.setVisible(layer in own_layers(self._viewer, Labels) and layer not in ours)

    def _describe(self, labels: Labels) -> LayerSource:
        """As seeds too, the labels stay whole and apart at every scale."""
        inputs, image = {"initial": labels, "seeds": labels}, self._picker.layer
        if image is None:
            frames = guessed_axes(labels)[1] or tuple(range(labels.ndim - 3))
            source = layer_source(labels, independent_axes=frames, guess=False, **inputs)
            source.about[NO_IMAGE] = True
            return source
        if (level := self._picker.find_level(labels)) is None:
            raise ValueError(
                f"{labels.name!r} does not have the shape of {image.name!r}. Choose the Image that "
                "these labels belong to, or close the images."
            )
        return self._picker.source(level=level, extras=inputs)

    def _import(self) -> None:
        source = self._describe(labels := self._viewer.layers.selection.active)

        def build(job: Job) -> Result:
            if axes := source.independent_axes:
                return build_stack(source, Settings(), (0,) * len(axes), job.progress)
            return build_whole(source, Settings(), job.progress)

        def show(result: Result) -> None:
            labels.visible = False
            show_alone(bind(self._viewer, result, name=f"{labels.name} objects"))

        self.jobs.start(build, show)

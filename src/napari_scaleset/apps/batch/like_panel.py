"""The button that repeats the selected result on the chosen image."""

import copy
from dataclasses import replace
from functools import partial
from typing import Any

from napari.components import ViewerModel

from ...method.settings import Settings
from ...result.links import SEEDS
from ...result.result import Result, film_of
from ...result.seeds import resolve_inputs
from ...runtime.progress import ProgressCallback
from ...viewer.dock.build_panel import BuildPanel
from ...viewer.dock.follower import Follower
from ...viewer.dock.jobs import Job, JobBar
from ...viewer.dock.layout import column
from ...viewer.dock.parts import button
from ...viewer.layers.bound import parts_of
from ...viewer.layers.builder import build_stack, build_whole
from ...viewer.layers.rebuilding import show_alone
from ...viewer.layers.segment import bind
from ...viewer.layers.source import LayerSource
from .like import Repetition, name_channels, take_recipe


def _build(
    source: LayerSource, settings: Settings, given: dict[str, Any], report: ProgressCallback | None
) -> Result:
    inputs, seeding = resolve_inputs(given)
    source = replace(source, inputs=inputs, seeding=seeding)
    if source.independent_axes:
        return build_stack(source, settings, (0,) * len(source.independent_axes), report)
    return build_whole(source, settings, report)


class LikePanel(Follower):
    """It shows only while the chosen image is not that of the selected result."""

    def __init__(self, viewer: ViewerModel, build: BuildPanel) -> None:
        super().__init__()
        self._viewer, self._build_panel, self.jobs = viewer, build, JobBar()
        tip = "Repeat its settings, scale, filters, classes, seeds and children on the image above."
        self.button = button("Build like this result", tip, self.build)
        column(self, self.button, self.jobs)
        build.picker.image.changed.connect(self.update_from_layer)
        self.jobs.busy.connect(self.button.setHidden)
        self.jobs.busy.connect(self.update_from_layer)

    def update_from_layer(self, *_: object) -> None:
        parts, layer = self.parts, self._build_panel.picker.layer
        applies = parts is not None and layer is not None and layer not in parts.origin.images
        self.setVisible(applies or self.jobs.running)
        self.setEnabled(True)

    def rest(self) -> None:
        self.jobs.cancel()

    def build(self) -> None:
        assert self.bound is not None
        like, source = copy.copy(self.bound.scale_set), self._build_panel.picker.source()
        chosen, given = source.about["source"]["arrays"], dict(source.inputs)
        if source.seeding is not None:  # it is another image's, and so are its drawn regions
            theirs = {"seeds", "hidden_seeds", *{"regions"} - chosen.keys()}
            given = {name: each for name, each in given.items() if name not in theirs}
            del chosen["seeds"]

        def work(job: Job) -> list[Result]:
            recipe, inputs = take_recipe(like, given)
            inputs = name_channels(recipe, source.image(), inputs)
            repetition = Repetition(recipe, inputs, partial(_build, source), job.progress)
            last = repetition.build()
            return sorted(repetition.steps.values(), key=lambda each: each is last)

        self.jobs.start(work, self._add)

    def _add(self, results: list[Result]) -> None:
        """Give each step a layer, so that the seeds and children can be corrected too."""
        names: dict[object, str] = {}
        for result in results:
            if seeds := film_of(result).find_followed(result.indices()[0], SEEDS):
                result.metadata["source"]["arrays"]["seeds"] = names.get(seeds[0])
            bound = bind(self._viewer, result)
            names[film_of(result)] = bound.layer.name
            parts_of(bound).origin.align()
            show_alone(bound)

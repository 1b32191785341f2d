"""Choosing an image and settings, and building."""

import contextlib
import threading
import weakref
from typing import Any

from qtpy.QtWidgets import QWidget

from ..core.inputs.image_data import Index
from ..core.inputs.memory import ImageTooLarge
from ..core.settings import Settings
from ..layers.bound import all_bound
from ..layers.builder import Builder, build_in_blocks, build_stack
from ..layers.segment import bind, current_frame
from ..results.frameset import FrameSet
from ..results.scaleset import regions_of
from ..results.warm import warm_up
from .form import SettingsForm, rows
from .jobs import Job, JobBar
from .parts import ask_path, button, column, fold, listen
from .picker import SourcePicker

_warmed: set[tuple[Any, ...]] = set()


def _compile(settings: Settings) -> None:
    result = warm_up(settings)
    result.cut()
    regions_of(result).columns(0.0, edited=False)


def compile_ahead(settings: Settings) -> None:
    """So that the kernels are ready by the time that Build is pressed."""
    if (key := (settings.heuristic, settings.energy, settings.refine)) not in _warmed:
        _warmed.add(key)
        threading.Thread(
            target=_compile, args=(settings,), name="scaleset-warm", daemon=True
        ).start()


class BuildPanel(QWidget):
    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer, self._builder = viewer, Builder()
        self._involved: set[Any] = set()  # the ids of the layers that the last build read or made
        self._filling: Any = None  # a weak reference to the binding whose frames are arriving
        self.picker, self.form, self.jobs = SourcePicker(viewer, self), SettingsForm(), JobBar()
        self.build_button = button("Build", "Segment the image at every scale.", self.build)
        self.blocks_button = button(
            "Build in blocks…",
            "For an image larger than memory: keep the leaves in a Zarr store on disk.",
            self._ask_store,
        )
        self._groups = [
            rows(*self.picker.first, *self.form.first),
            rows(*self.form.usual, *self.picker.usual),
            rows(*self.form.advanced),
        ]
        self.settings_fold = fold("Settings", self._groups[1])
        self.more_fold = fold("More options", self._groups[2])
        folds = self.settings_fold, self.more_fold
        column(self, self._groups[0], *folds, self.build_button, self.blocks_button, self.jobs)
        self.blocks_button.hide()
        self.picker.start()
        self.jobs.busy.connect(self.build_button.setDisabled)
        self.jobs.failed.connect(self._offer_blocks)
        self.form.changed.connect(self._compile_ahead)
        listen(self, viewer.layers.events.removed, self._on_removed)
        self._compile_ahead()

    def rest(self) -> None:
        """Stop work and drop what is kept for the next build."""
        self.jobs.cancel()
        self._builder = Builder()

    def _compile_ahead(self) -> None:
        with contextlib.suppress(ValueError):  # Build reports what is wrong with the form
            compile_ahead(self.form.settings())

    def _offer_blocks(self, error: Exception) -> None:
        self.blocks_button.setVisible(isinstance(error, ImageTooLarge))

    def _ask_store(self) -> None:
        name = self.picker.layers()[0].name
        if path := ask_path(self, "Store for the leaves", name, "Zarr store", ".zarr"):
            self.build(store=path)

    def build(self, store: Any = None) -> None:
        settings, builder = self.form.settings(), self._builder
        source, layers = self.picker.source(in_blocks=store is not None), self.picker.layers()
        self._involved, self._filling = {layer.unique_id for layer in layers}, None
        self.blocks_button.hide()
        if store is not None:
            self.jobs.start(
                lambda job: build_in_blocks(source, settings, store, job.progress), self._add
            )
        elif source.independent_axes:
            current = current_frame(self._viewer, layers, source)

            def work(job: Job) -> None:
                def arrived(result: FrameSet, index: Index) -> None:
                    job.later(self._add_frame, result, index)

                build_stack(source, settings, current, job.progress, arrived)

            self.jobs.start(work, self._frames_done)
        else:

            def whole(job: Job) -> Any:
                result = builder.build(source, settings, job.progress)
                regions_of(result).columns(
                    0.0, edited=False
                )  # the table of all nodes, off the GUI thread
                return result

            self.jobs.start(whole, self._add)

    def _add(self, result: Any) -> Any:
        for earlier in all_bound():  # it would show through the new one
            same = (
                earlier.scale_set.metadata.get("source", {}).get("layers")
                == result.metadata["source"]["layers"]
            )
            if same and earlier.layer in self._viewer.layers:
                earlier.layer.visible = False
        bound = bind(self._viewer, result)
        self._involved.add(bound.layer.unique_id)
        return bound

    def _add_frame(self, result: FrameSet, index: Index) -> None:
        if self._filling is None:
            self._filling = weakref.ref(self._add(result))
        elif bound := self._filling():
            bound._frame_arrived(index)

    def _frames_done(self, _: None) -> None:
        if bound := self._filling():
            bound.settle()

    def _on_removed(self, event: Any) -> None:
        if event.value.unique_id in self._involved:
            self.rest()

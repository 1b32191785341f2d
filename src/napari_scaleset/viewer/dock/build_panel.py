"""Choosing an image and settings, and building."""

import contextlib
import weakref
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.events import Event
from napari.utils.notifications import show_info

from ...features import resolve
from ...images.image_data import Index
from ...images.memory import ImageTooLarge
from ...leaves.candidates import TaughtModel
from ...method.presets import FOR_PHOTOGRAPHS, PLAIN, PRESETS
from ...method.settings import Settings, get_preset
from ...result.frameset import FrameSet
from ...result.result import Result, film_of
from ...result.scaleset import ScaleSet, frame_of
from ...runtime.messages import counted
from ..layers.bound import BoundLayer, all_bound, parts_of
from ..layers.builder import build_in_blocks, build_stack, build_whole
from ..layers.rebuilding import (
    can_carry,
    carry_corrections,
    is_same_kind,
    show_alone,
    take_over,
)
from ..layers.segment import bind, current_frame
from ..layers.source import LayerSource
from .controls import Choice, Note
from .follower import Follower
from .form import SWITCHES, SettingsForm
from .jobs import Job, JobBar
from .layout import Fold, column, line, rows
from .parts import ask_path, attempt, button, listen
from .picker import SourcePicker
from .switching import SwitchBar


@dataclass
class _Build:
    """The latest build. It holds layers and results weakly."""

    images: "list[weakref.ref[Layer]]"
    earlier: "weakref.ref[BoundLayer] | None"  # the result that it replaces
    made: "weakref.ref[BoundLayer] | None" = None

    def find_pair(self) -> tuple[BoundLayer, BoundLayer] | None:
        """Return the new result and the old, while both are in the viewer."""
        new, old = self.made and self.made(), self.earlier and self.earlier()
        alive = new and old and parts_of(new).screen.is_open and parts_of(old).screen.is_open
        return (new, old) if new and old and alive else None


class BuildPanel(Follower):
    """It is the Build button and its progress. `choices` and `folds` are laid out elsewhere."""

    needs_result = False

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer
        self._last = _Build([], None)
        self.holds = 0  # while there are any, selecting a result leaves the choices as they are
        self._preset, self._rgb = PLAIN, False  # as they were last chosen
        self._shown_settings: Settings | None = None
        self._shown_model: TaughtModel | None = None
        self.picker, self.form, self.jobs = SourcePicker(viewer, self), SettingsForm(), JobBar()
        self.model: Choice[Hashable] = Choice("What finds the objects: as shipped, or as taught.")
        self.build_button = button("Build", "Segment the image at every scale.", self.build)
        self.blocks_button = button(
            "Build in blocks…",
            "For an image larger than memory: keep the leaves in a Zarr store on disk.",
            self._ask_store,
        )
        self.switching = SwitchBar()
        self.offer = Note()
        self.carry_button = button("Carry over", "Apply them to the new result.", self._carry)
        self._offer_row = line(self.offer, self.carry_button)
        self.choices = rows(*self.picker.first, *self.form.first, ("Model", self.model))
        self.settings_fold = Fold(
            "Settings",
            rows(*self.form.usual, *self.picker.usual),
            more := Fold("More options", rows(*self.form.advanced)),
        )
        self.more_fold = more
        bars = self.jobs, self.switching
        column(self, self.build_button, self.blocks_button, *bars, self._offer_row)
        self.blocks_button.hide()
        self.picker.chosen.connect(self._suggest_preset)
        self.picker.start()
        self.jobs.busy.connect(self.build_button.setHidden)
        self.jobs.failed.connect(self._offer_blocks)
        self.switching.refused.connect(lambda: attempt(self.build))
        for given_up in (self.switching.failed, self.switching.cancel_button.clicked):
            given_up.connect(self._show_switches)
        self.form.changed.connect(self._on_form)
        self.form.switched.connect(lambda: attempt(self._switch))
        self.picker.calibrated.connect(self._recalibrate)
        listen(self, viewer.layers.events.removed, self._on_removed)
        self._on_form()
        self.follow(None)

    def rest(self) -> None:
        self.jobs.cancel()
        self.switching.cancel()

    def follow(self, bound: BoundLayer | None) -> None:
        """Show the result's settings, unless it was just built from those that are shown."""
        self._shown_settings = None
        super().follow(bound)
        if (parts := self.parts) is not None and not self.holds:
            self.picker.show_source(parts.origin, parts.screen.shown)
            self.form.show(parts.screen.result.settings)

    @contextlib.contextmanager
    def keeping_choices(self) -> Iterator[None]:
        """Leave the image and settings as they are, whichever result is selected meanwhile."""
        self.holds += 1
        try:
            yield
        finally:
            self.holds -= 1

    def update_from_layer(self) -> None:
        bound, pair = self.bound, self._last.find_pair()
        waiting = pair is not None and pair[0] is bound and not self.jobs.running
        if pair is not None and (waiting := waiting and can_carry(*pair)):
            count = len(pair[1].scale_set.edits)
            self.offer.setText(f"The earlier result has {counted(count, 'correction')}.")
        self._offer_row.setVisible(waiting)
        self._offer_models()
        model = None if bound is None else bound.scale_set.model
        if bound is not None and model is not self._shown_model:
            self.model.show_value(model and model.digest)
        self._shown_model = model
        before = self._shown_settings
        self._shown_settings = None if bound is None else bound.scale_set.settings
        if before is not None and before != self._shown_settings:
            self._show_switches()  # a program may have set them

    def settings(self) -> Settings:
        settings = replace(self.form.settings(), channels=self.picker.chosen_channels())
        if (earlier := self._replaced(settings)) is not None and earlier.sensitivity is not None:
            return replace(settings, sensitivity=earlier.sensitivity)
        return settings

    def chosen_model(self) -> TaughtModel | None:
        taught = self._taught().get(self.model.value) if self.model.isEnabled() else None
        return None if taught is None else taught[1]

    def confirm(self, settings: Settings) -> bool:
        """Let the preset ask the user whatever it must before a build."""
        ask = get_preset(settings).confirm
        return ask is None or resolve(ask)(self)

    def build(self, store: Path | None = None) -> None:
        earlier = self._replaced(settings := self.settings())
        level = None if store is None else self.picker.level.value or 0
        source = self.picker.source(level=level, model=self.chosen_model())
        if not self.confirm(settings):
            return
        layers = self.picker.layers()
        replaced = None if earlier is None else weakref.ref(earlier)
        self._last = _Build([weakref.ref(each) for each in layers], replaced)
        self.switching.cancel()
        self.blocks_button.hide()
        if store is not None:
            self.jobs.start(
                lambda job: build_in_blocks(source, settings, store, job.progress), self._add
            )
        elif source.independent_axes:
            current = current_frame(self._viewer, layers, source)
            self.jobs.start(partial(self._frames, source, settings, current), self._frames_done)
        else:
            self.jobs.start(partial(_whole, source, settings), self._add)
        self.update_from_layer()

    def _earlier(self) -> BoundLayer | None:
        """The selected result, if it is of the image that is chosen."""
        parts = self.parts
        return self.bound if parts and self.picker.layer in parts.origin.images else None

    def _replaced(self, settings: Settings) -> BoundLayer | None:
        """Get the selected result, if a build with these settings finds the same kind of thing."""
        earlier = self._earlier()
        return earlier if earlier and is_same_kind(earlier.scale_set.settings, settings) else None

    def _suggest_preset(self) -> None:
        """Start an RGB image from the preset for photographs, unless another one is chosen."""
        before, self._rgb = self._rgb, getattr(self.picker.layer, "rgb", False)
        preset, usual = self.form.controls["preset"], {True: FOR_PHOTOGRAPHS, False: None}
        if preset.value == usual[before]:
            preset.value = usual[self._rgb]
        self.form.offer_presets(self.picker.is_photograph)

    def _suggest_seeds(self) -> None:
        """Take the image's nuclei as seeds for a preset that grows, and let them go after it."""
        before, self._preset = self._preset, PRESETS.get(self.form.controls["preset"].value, PLAIN)
        seeds = self.picker.extras["seeds"]
        if before.grow == self._preset.grow:
            return
        nuclei = [
            each.layer.unique_id
            for each in (self._earlier(), *all_bound())
            if each is not None
            and _could_be_nuclei(each)
            and each.layer.unique_id in seeds.choices
            and self.picker.layer in parts_of(each).origin.images
        ]
        if not self._preset.grow and seeds.value in nuclei:
            seeds.value = None
        elif self._preset.grow and nuclei and seeds.value is None:
            seeds.value = nuclei[0]

    def _taught(self) -> dict[Hashable, tuple[str, TaughtModel]]:
        """Name each model after the result that taught it, or else after one that used it."""
        named: dict[Hashable, tuple[str, TaughtModel]] = {}
        for each in all_bound():
            if (model := each.scale_set.model) is not None and each.layer in self._viewer.layers:
                frames = film_of(each.scale_set).frames.values()
                if any(len(frame.detections) > 1 for frame in frames):
                    named[model.digest] = f"Taught on {each.layer.name}", model
                named.setdefault(model.digest, (f"As used on {each.layer.name}", model))
        return named

    def _offer_models(self) -> None:
        taught = sorted((words, key) for key, (words, _) in self._taught().items())
        self.model.offer([("As shipped", None), *taught])
        self.model.setVisible(bool(taught))

    def _on_form(self) -> None:
        self._suggest_seeds()
        with contextlib.suppress(ValueError):  # Build reports what is wrong with the form
            settings = self.form.settings()
            self.model.setEnabled(get_preset(settings).learns)
            self.picker.allow_maps(get_preset(settings).learns)

    def _find_switchable(self) -> BoundLayer | None:
        """Find the selected result, unless the choices are those of a build of something else."""
        if (bound := self.bound) is None or (parts_of(bound).origin.images and not self._earlier()):
            return None
        same = bound.scale_set.settings.preset == self.form.controls["preset"].value
        return bound if same else None

    def _show_switches(self, *_: object) -> None:
        if (bound := self._find_switchable()) is not None:
            self.form.show_switches(bound.scale_set.settings)

    def _switch(self) -> None:
        """Merge the selected result again, with the heuristic and energy that are now chosen."""
        if self.jobs.running:
            self.build()
        elif (bound := self._find_switchable()) is not None:
            self.switching.switch(
                bound, {name: self.form.controls[name].value for name in SWITCHES}
            )

    def _recalibrate(self) -> None:
        """A typed pixel size holds for every result of the image."""
        for bound in all_bound():
            origin, frame = parts_of(bound).origin, bound.frame
            if frame is not None and self.picker.layer in origin.images:
                calibration = self.picker.calibration(origin.record["arguments"].get("level", 0))
                if len(calibration.spacing) == len(frame.spacing):
                    origin.calibrate(calibration)

    def _offer_blocks(self, error: Exception) -> None:
        self.blocks_button.setVisible(isinstance(error, ImageTooLarge))

    def _ask_store(self) -> None:
        name = self.picker.layers()[0].name
        if path := ask_path(self, "Store for the leaves", name, "Zarr store", ".zarr"):
            self.build(store=path)

    def _add(self, result: Result) -> None:
        last = self._last
        names = [layer.name for each in last.images if (layer := each()) is not None]
        result.metadata["source"]["layers"] = names  # they may have been renamed meanwhile
        with self.keeping_choices():
            bound = bind(self._viewer, result)
        last.made = weakref.ref(bound)
        parts_of(bound).origin.align()
        show_alone(bound)
        if pair := last.find_pair():
            take_over(*pair)
        self.update_from_layer()

    def _frames(self, source: LayerSource, settings: Settings, current: Index, job: Job) -> None:
        build_stack(source, settings, current, job.progress, partial(job.later, self._add_frame))

    def _add_frame(self, result: FrameSet, index: Index) -> None:
        if self._last.made is None:
            self._add(result)
        elif bound := self._last.made():
            parts_of(bound).screen.frame_arrived(index)

    def _frames_done(self, _: None) -> None:
        if self._last.made and (bound := self._last.made()):
            bound.settle()

    def _carry(self) -> None:
        if pair := self._last.find_pair():
            count = carry_corrections(*pair)
            self._last.earlier = None
            self.update_from_layer()
            show_info(f"Carried over {counted(count, 'correction')}.")

    def _on_removed(self, event: Event) -> None:
        made = self._last.made and self._last.made()
        if any(each() is event.value for each in self._last.images) or (
            made and made.layer is event.value
        ):
            self.rest()
        self.update_from_layer()


def _could_be_nuclei(bound: BoundLayer) -> bool:
    preset = get_preset(bound.scale_set.settings)
    return (preset.learns and not preset.grow) or parts_of(bound).origin.is_imported


def _whole(source: LayerSource, settings: Settings, job: Job) -> ScaleSet:
    result = build_whole(source, settings, job.progress)
    frame_of(result).columns(0.0, edited=False)  # the table of all nodes, off the GUI thread
    return result

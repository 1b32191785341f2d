"""Tracking a film, looking at its tracks and correcting their links."""

import copy
from functools import partial

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels
from qtpy.QtGui import QHideEvent, QShowEvent
from qtpy.QtWidgets import QCheckBox, QDoubleSpinBox, QSpinBox, QWidget
from superqt.utils import signals_blocked

from ...runtime.messages import counted
from ...viewer.dock.controls import Note
from ...viewer.dock.follower import Follower
from ...viewer.dock.jobs import JobBar
from ...viewer.dock.layout import Fold, column, grid, rows
from ...viewer.dock.parts import button
from ...viewer.dock.stepper import Stepper, zoom_to
from ...viewer.layers.bound import BoundLayer, parts_of
from ...viewer.layers.placement import pixel_size, placement_of
from ...viewer.layers.segment import bind, bound_to
from ...viewer.layers.world import level_data
from .api import track
from .layers import TRACK_TOOLS, TrackView
from .plot import TrackPlot
from .solver.events import Limits
from .solver.lineage import find_daughters
from .tracks import Tracks, adopt_tracks, state_of

_NO_FILM = "Set Frames to the time axis and build, or select a Labels layer with time first."
_STALE = "The objects have changed since they were tracked. Press Track; your corrections stay."
_IDLE = "Pick a tool, and use it on the image. Esc puts it away, and Ctrl+Z undoes."
_TIPS = {
    "plot": "Click an object to plot any column over time.",
    "link": "Click an object in two frames to make them one track.",
    "unlink": "Click an object to start a new track there.",
    "divide": "Click a mother and her two daughters.",
}


class TrackPanel(Follower):
    needs_result = False  # a plain Labels layer can be tracked too

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer
        self.track_button = button("Track", "Follow the objects through the film.", self._track)
        self.jobs, self.status, self.hint = JobBar(), Note(), Note()
        self.jobs.busy.connect(self.track_button.setHidden)
        self.tools = {
            name: button(name.capitalize(), tip, partial(self._pick, name))
            for name, tip in _TIPS.items()
        }
        for each in self.tools.values():
            each.setCheckable(True)
        self.stepper = Stepper("Doubtful links", self._step)
        self.min_length, self.plot = QSpinBox(), TrackPlot(viewer)
        self.min_length.setRange(1, 10**6)
        self.min_length.setKeyboardTracking(False)
        self.min_length.setToolTip("Tracks that span fewer frames are hidden and not exported.")
        self.min_length.valueChanged.connect(self._filter)
        self._controls = QWidget()
        column(
            self._controls,
            grid(4, *self.tools.values()),
            self.hint,
            self.plot,
            self.stepper,
            rows(("Least length, frames", self.min_length)),
        )
        limits = Fold("Limits", self._make_limits())
        column(self, self.track_button, self.jobs, self.status, self._controls, limits)
        self.follow(None)

    def _make_limits(self) -> QWidget:
        self.max_distance, self.max_gap = QDoubleSpinBox(), QSpinBox()
        self.max_distance.setRange(0, 1e6)
        self.max_distance.setSpecialValueText("from the film")
        self.max_distance.setToolTip("From one frame to the next, apart from drift.")
        self.max_gap.setRange(0, 50)
        self.max_gap.setValue(Limits.max_gap)
        self.max_gap.setToolTip("The most frames in a row in which an object may go unseen.")
        self.divisions = QCheckBox("Objects may divide")
        self.divisions.setChecked(True)
        boxes = rows(("Longest step", self.max_distance), ("Longest gap, frames", self.max_gap))
        column(limits := QWidget(), boxes, self.divisions)
        return limits

    @property
    def view(self) -> TrackView | None:
        return None if (bound := self.bound) is None else parts_of(bound).companions[TrackView]

    def let_go(self) -> None:
        if (view := self.view) is not None:
            view.changed.disconnect(self.update_from_layer)
        super().let_go()

    def follow(self, bound: BoundLayer | None) -> None:
        self.rest()
        self.stepper.forget()
        super().follow(bound)
        if (view := self.view) is not None:
            view.changed.connect(self.update_from_layer)
            if view.state is not None:
                self.max_distance.setValue(view.state.limits.max_distance or 0)
                self.max_gap.setValue(view.state.limits.max_gap)
                self.divisions.setChecked(view.state.limits.divisions)

    def rest(self) -> None:
        self.jobs.cancel()
        self.plot.follow_view(None)
        if (view := self.view) is not None and view.tool is not None:
            view.pick(None)

    def showEvent(self, event: QShowEvent | None) -> None:
        super().showEvent(event)
        if event and not event.spontaneous() and (view := self.view) is not None:
            view.show()

    def hideEvent(self, event: QHideEvent | None) -> None:
        """The other tabs work on the result's own regions."""
        super().hideEvent(event)
        if event and not event.spontaneous() and (view := self.view) is not None:
            if view.tool is not None:
                view.pick(None)
            view.show(False)

    def update_from_layer(self) -> None:
        view, parts = self.view, self.parts
        state = None if view is None or view.stale else view.state
        self._controls.setVisible(state is not None)
        self.plot.follow_view(view)
        if view is None or parts is None or not parts.screen.result.axes:
            return self.status.setText(_NO_FILM)
        self.max_distance.setSuffix(f" {parts.screen.film.first.unit_name}")
        if state is None:
            return self.status.setText(_STALE * view.stale)
        graph = state.graph
        mothers = np.unique(graph.previous[find_daughters(graph.previous)])
        counts = counted(len(np.unique(graph.track)), "track"), counted(len(mothers), "division")
        self.status.setText(", with ".join(counts) + ".")
        for name, each in self.tools.items():
            each.setChecked(name == view.tool)
        self.hint.setText(TRACK_TOOLS[view.tool][len(view.picks)] if view.tool else _IDLE)
        with signals_blocked(self.min_length):
            self.min_length.setValue(state.min_length)
        return None

    def _track(self) -> None:
        layer, parts, view = self._viewer.layers.selection.active, self.parts, self.view
        options = {
            "max_distance": self.max_distance.value() or None,
            "max_gap": self.max_gap.value(),
            "divisions": self.divisions.isChecked(),
        }
        ours = bound_to(layer, self._viewer) or (view is not None and layer is view.labels)
        if isinstance(layer, Labels) and not ours:
            return self._track_labels(layer, options)
        if parts is None or not parts.screen.result.axes:
            raise ValueError(f"There is no film to track. {_NO_FILM}")
        result, twin = parts.screen.result, copy.copy(parts.screen.result)
        options |= {"min_length": self.min_length.value(), "common": parts.screen.common}
        return self.jobs.start(
            lambda job: state_of(track(twin, progress=job.progress, **options)),  # type: ignore[arg-type]
            partial(adopt_tracks, result),
        )

    def _track_labels(self, layer: Labels, options: dict) -> None:
        if layer.ndim < 3:
            raise ValueError(f"{layer.name!r} is a single image. {_NO_FILM}")
        placement, data = placement_of(layer), level_data(layer)
        options["spacing"], options["unit"] = pixel_size(placement, range(1, layer.ndim))

        def show(tracks: Tracks) -> None:
            tracks.frames.metadata["layer"], layer.visible = placement, False
            bind(self._viewer, tracks, name=f"{layer.name} objects")

        self.jobs.start(lambda job: track(data, progress=job.progress, **options), show)

    def _pick(self, name: str) -> None:
        if (view := self.view) is not None:
            view.pick(None if view.tool == name else name)

    def _filter(self, frames: int) -> None:
        if (view := self.view) is not None and (tracks := view.tracks) is not None:
            tracks.min_length = frames

    def _step(self, step: int) -> None:
        view, parts = self.view, self.parts
        if view is None or parts is None or (tracks := view.tracks) is None:
            return
        links = tracks.least_certain(len(state_of(tracks).graph.track))
        if not len(links):
            raise ValueError("There is no link left in doubt.")
        graph = state_of(tracks).graph
        objects = zip(graph.frame.tolist(), graph.track.tolist(), strict=True)
        centres = dict(zip(objects, map(tuple, graph.centre.tolist()), strict=True))
        keys = [(t, centres[t, n]) for t, n in zip(links["frame"], links["track"], strict=True)]
        row = links.iloc[place := self.stepper.advance(step, keys)]
        ends = (
            (int(row["from_frame"]), int(row["from_track"])),
            (int(row["frame"]), int(row["track"])),
        )
        view.show()
        view.go_to(*ends[1])
        view.mark(ends[1])
        painted = state_of(tracks).paint(ends[1][0])
        zoom_to(parts.screen, int(np.count_nonzero(painted == ends[1][1])))
        self.stepper.note.setText(
            f"{place + 1} of {len(links)}: a {row['kind']} from track {ends[0][1]} in frame "
            f"{ends[0][0]} to track {ends[1][1]} in frame {ends[1][0]}, with confidence "
            f"{row['confidence']:.2f}."
        )

"""A film's tracks on screen: labels whose colours persist, their paths, and clicks on them."""

from collections.abc import Hashable, Iterator

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer
from napari.layers import Tracks as TracksLayer
from napari.utils.events import Event
from psygnal import Signal

from ...images.axes import working_axes
from ...result.history import WHOLE
from ...viewer.layers.canvas import Canvas
from ...viewer.layers.highlight import Highlight
from ...viewer.layers.placement import layer_arguments, placement_of
from ...viewer.layers.screen import Screen
from ...viewer.layers.script import SAVE_INSTEAD
from ...viewer.layers.tools import MouseEvent, Tools, wait_for_click, warning_of_errors
from ...viewer.layers.views import align
from ...viewer.layers.world import pixel_under
from .solver.lineage import list_tracks
from .state import PART, TrackState, count_stale_frames
from .tracks import Tracks, get_tracks, state_of

# What each tool asks for before each of its clicks.
TRACK_TOOLS = {
    "plot": ("Click an object to plot it and its relatives over time.",),
    "link": ("Click an object.", "Go to another frame, and click the same object there."),
    "unlink": ("Click an object to part it from the one that it follows.",),
    "divide": (
        "Click the mother, in her last frame.",
        "Go to the next frame, and click one daughter.",
        "Click the other daughter.",
    ),
}
_FOLLOWED_FRAMES = 5  # if more change at once, tracking again is work for a job


class TrackView:
    """The layers appear as soon as the film has tracks. They and the result's own take turns."""

    changed = Signal()

    def __init__(self, screen: Screen, highlight: Highlight, tools: Tools) -> None:
        self._screen, self._highlight, self._tools = screen, highlight, tools
        self.labels: Labels | None = None
        self.paths: TracksLayer | None = None
        self.state: TrackState | None = None  # the one that is drawn
        self.stale = False  # the slider has moved, or many frames have changed, since then
        self.tool: str | None = None
        self.picks: list[tuple[int, int]] = []  # frames and tracks, for the tool
        self.selected: int | None = None  # the track to plot
        self._canvas: Canvas | None = None
        self._drawn: list[Hashable] = []
        self._scale: tuple[object, float | None] | None = None  # a token, and the slider then
        screen.listen(screen.changed, self.update)
        screen.listen(screen.moved, self._align)
        screen.listen(screen.layer.events.visible, self._on_result_visible)
        screen.listen(tools.picked, self._put_away)
        screen.viewer.mouse_drag_callbacks.append(self._on_press)
        screen.closed.connect(self._close)

    @property
    def tracks(self) -> Tracks | None:
        return get_tracks(self._screen.result)

    def list_statements(self) -> list[str]:
        """List the lines of a script that tracks the film again."""
        film = self._screen.film
        if (state := film.state.parts.get(PART)) is None or state.given is not None:
            return []
        if film.history.list_actions(WHOLE):
            raise ValueError(f"A script cannot repeat corrections of links. {SAVE_INSTEAD}")
        options = vars(state.limits) | {"min_length": state.min_length, **state.scale}
        spelled = ", ".join(f"{name}={value!r}" for name, value in options.items())
        return [f"tracks = nss.track(bound.scale_set, {spelled})"]

    def update(self) -> None:
        """Follow the film's tracks, unless that would take long."""
        screen, film = self._screen, self._screen.film
        if (tracks := self.tracks) is None or screen.layer not in screen.viewer.layers:
            return
        last = film.state.parts[PART]
        if self._scale is None or self._scale[0] is not last.token:
            self._scale = last.token, screen.common
        was_stale, self.stale = self.stale, self._scale[1] != screen.common
        self.stale |= count_stale_frames(film, last) > (
            0 if screen.previewing else _FOLLOWED_FRAMES
        )
        if self.stale:
            if not was_stale:
                self.show(False)
        elif (state := state_of(tracks)) is not self.state:
            is_new = self.state is None or self.state.token is not state.token
            self.state, self.picks = state, []
            self._draw(state, is_new)
        elif not was_stale:
            return
        self.changed.emit()

    def show(self, shown: bool = True) -> None:
        """Show the tracked objects in place of the result's own regions, or the other way round."""
        shown &= not self.stale
        if shown and self.state is not None and self.labels not in self._screen.viewer.layers:
            self._draw(self.state, True)
        elif self.labels is not None:
            for layer, visible in ((self.labels, shown), (self._screen.layer, not shown)):
                if layer.visible != visible:
                    layer.visible = visible

    def _on_result_visible(self, event: Event) -> None:
        if self.labels is not None and self._screen.layer.visible:
            self.labels.visible = False

    def _on_labels_visible(self, event: Event) -> None:
        if self.labels is not None and self.labels.visible:
            self._screen.layer.visible = False
        self._screen.changed.emit()  # the exports follow what is on screen

    def _forbid_painting(self, event: Event | None = None) -> None:
        if self.labels is not None and self.labels.editable:
            self.labels.editable = False

    def _add(self, layer: Layer) -> None:
        layers, own = self._screen.viewer.layers, self._screen.layer
        layers.insert(layers.index(self.labels if self.labels in layers else own) + 1, layer)
        layers.selection.active = own  # which has the keys for undo

    def _draw(self, state: TrackState, add_missing: bool) -> None:
        screen = self._screen
        canvas = self._canvas = self._canvas or Canvas(screen.result, np.int32)
        keys = state.identify_frames()
        for t, key in enumerate(keys):
            if not self._drawn or self._drawn[t] != key:
                canvas.pixels((t,))[...] = state.paint(t)
        self._drawn = keys
        if add_missing and self.labels not in screen.viewer.layers:
            look = {"colormap": screen.layer.colormap, "opacity": screen.layer.opacity}
            look |= layer_arguments(placement_of(screen.layer))
            labels = Labels(canvas.data, name=f"{screen.layer.name} tracked", cache=False, **look)
            self._add(labels)
            self.labels, labels.contour = labels, screen.layer.contour
            screen.listen(labels.events.visible, self._on_labels_visible)
            screen.listen(labels.events.editable, self._forbid_painting)
            self._forbid_painting()
        elif self.labels is not None:
            self.labels.refresh(extent=False, thumbnail=False)
        self._draw_paths(state, add_missing)
        if add_missing:
            self.show()

    def _locate(self, frames: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """Turn frames and centres into points of the layer."""
        screen = self._screen
        points = np.zeros((len(frames), screen.layer.ndim))
        axes = working_axes(screen.film.first.sources.shape)
        points[:, screen.frame_axes[0]] = frames
        points[:, np.take(screen.spatial_axes, axes)] = centres
        return points

    def _draw_paths(self, state: TrackState, add_missing: bool) -> None:
        screen, graph, layers = self._screen, state.graph, self._screen.viewer.layers
        if screen.frame_axes != [0] or screen.layer.ndim > 4:
            return  # napari's Tracks layer has time first, and up to three more axes
        if not len(graph.track):  # which that layer cannot show
            if self.paths in layers:
                layers.remove(self.paths)
            self.paths = None
            return
        data = np.column_stack([graph.track, self._locate(graph.frame, graph.centre)])
        lineage = list_tracks(graph)
        pairs = zip(lineage["track"].tolist(), lineage["parent"].tolist(), strict=True)
        mothers = {track: [parent] for track, parent in pairs if parent}
        if self.paths is not None and self.paths in layers:
            self.paths.data = data
            self.paths.graph = mothers
        elif add_missing or self.paths is None:
            place = layer_arguments(placement_of(screen.layer))
            name = f"{screen.layer.name} tracks"
            self.paths = TracksLayer(data, graph=mothers, name=name, tail_length=15, **place)
            self._add(self.paths)

    def go_to(self, frame: int, track: int) -> None:
        """Bring an object into the middle of the screen, and mark it."""
        if self.state is None:
            return
        graph, screen = self.state.graph, self._screen
        rows = np.flatnonzero((graph.frame == frame) & (graph.track == track))
        for point in self._locate(graph.frame[rows], graph.centre[rows]):
            screen.go_to((frame,), point[screen.spatial_axes])

    def mark(self, *objects: tuple[int, int]) -> None:
        """Highlight objects, each given as a frame and a track, in the last of those frames."""
        self._highlight.clear()
        if self._canvas is None or not objects:
            return
        frame = objects[-1][0]
        tracks = [track for t, track in objects if t == frame]
        flat = np.flatnonzero(np.isin(self._canvas.pixels((frame,)), tracks))
        self._highlight.show_pixels((frame,), flat)
        layers, marks = self._screen.viewer.layers, self._highlight.layer
        if self.labels in layers and layers.index(marks) < layers.index(self.labels):
            layers.move(layers.index(marks), layers.index(self.labels) + 1)

    def pick(self, name: str | None) -> None:
        """Choose what a click does: one of `TRACK_TOOLS`, or nothing."""
        self._tools.pick(None)
        self.tool = name
        if name is not None:
            self.show()
        self.changed.emit()

    def _put_away(self) -> None:
        self.tool, self.picks = None, []
        self.changed.emit()

    def _on_press(self, viewer: ViewerModel, event: MouseEvent) -> Iterator[None]:
        labels = self.labels
        if self.tool is None or event.button != 1 or labels not in viewer.layers or labels is None:
            return
        pixel = pixel_under(viewer, labels, event.position, event.view_direction)
        if (yield from wait_for_click(event)) and pixel is not None and labels.visible:
            with warning_of_errors():
                if not (track := int(labels.data[tuple(pixel)])):
                    raise ValueError("There is no tracked object there. Click inside one.")
                self._click(int(pixel[self._screen.frame_axes[0]]), track)
            self.changed.emit()

    def _click(self, frame: int, track: int) -> None:
        if self.tool is None or (tracks := self.tracks) is None:
            return
        picks, self.picks = [*self.picks, (frame, track)], []
        self.mark(*picks if len(picks) < len(TRACK_TOOLS[self.tool]) else ())
        if len(picks) < len(TRACK_TOOLS[self.tool]):
            self.picks = picks
        elif self.tool == "plot":
            self.selected = track
        elif self.tool == "unlink":
            graph = state_of(tracks).graph
            before = graph.previous[(graph.frame == frame) & (graph.track == track)][0]
            if before < 0:
                raise ValueError("This object starts a track, so it follows none.")
            tracks.unlink((graph.frame[before], graph.track[before]), picks[0])
        else:
            getattr(tracks, self.tool)(*picks)

    def _align(self) -> None:
        for layer in filter(None, (self.labels, self.paths)):
            align(layer, self._screen.layer)

    def _close(self) -> None:
        """The layers stay, as plain ones."""
        self._screen.viewer.mouse_drag_callbacks.remove(self._on_press)
        self.labels = self.paths = self.state = self._canvas = self.tool = None

"""Relating the selected result to its nuclei and children, and growing stale cells again."""

import copy
import re
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from napari.components import ViewerModel
from napari.layers import Labels, Layer
from napari.utils.events import Event

from ...io.tables import write_csv
from ...result.recipe import NUCLEUS
from ...result.result import film_of
from ...result.scaleset import frame_of
from ...viewer.dock.controls import Choice, Note, Ticks
from ...viewer.dock.follower import Follower
from ...viewer.dock.jobs import Job, JobBar
from ...viewer.dock.layout import column, line, rows
from ...viewer.dock.parts import ask_path, attempt, button, listen
from ...viewer.dock.picker import find_layer, own_layers
from ...viewer.layers.screen import Screen
from ...viewer.layers.segment import bound_to
from .regrowing import grow_stale, take_grown
from .relating import list_children, set_related


class RelatePanel(Follower):
    """An entry stands for a layer by its id, or for objects that only the result has by name."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer
        self._names: dict[Hashable, str] = {}  # of the relations that are ticked
        self.help = Note("Select the cells. What is chosen here joins their table.")
        self.nucleus: Choice[Hashable] = Choice("Adds the nucleus, the cytoplasm and their ratio.")
        self.related: Ticks[Hashable] = Ticks("Adds the count and sums of these in each cell.")
        self.list_button = button(
            "List children…", "Write the ticked objects, each with its parent, as CSV.", self._list
        )
        self.jobs = JobBar()
        choices = rows(("Nucleus", self.nucleus), ("Count", self.related))
        column(self, self.help, choices, self.list_button, self.jobs)
        self.nucleus.changed.connect(lambda: self._change(self._take_nucleus))
        self.related.changed.connect(lambda: self._change(self._take_children))
        for event in ("inserted", "removed", "renamed"):
            listen(self, getattr(viewer.layers.events, event), self._on_layers)
        self.follow(None)

    def _on_layers(self, event: Event) -> None:
        self.update_from_layer()

    def _find_key(self, name: str, screen: Screen, layers: list[Layer]) -> Hashable:
        followed = screen.film.find_followed(screen.index, name)
        for layer in layers:
            if followed and (bound := bound_to(layer)) and followed[0] is film_of(bound.scale_set):
                return layer.unique_id
        return name

    def update_from_layer(self) -> None:
        if (parts := self.parts) is None:
            self.related.hide()
            self.list_button.hide()
            return
        if (screen := parts.screen).previewing:
            return
        layers = [each for each in own_layers(self._viewer, Labels) if each is not screen.layer]
        links = screen.state.related
        keys = {name: self._find_key(name, screen, layers) for name in links}
        nucleus = keys.pop(NUCLEUS, None)
        self._names = {key: name for name, key in keys.items()}
        entries = [(each.name, each.unique_id) for each in layers]
        self.nucleus.offer(
            [("None", None), *[("As it was", NUCLEUS)] * (nucleus == NUCLEUS), *entries]
        )
        self.nucleus.show_value(nucleus)
        kept = [(name, name) for name, key in keys.items() if key == name]
        self.related.offer([*kept, *(each for each in entries if each[1] != nucleus)])
        self.related.show_value(list(self._names))
        self.related.setVisible(bool(self.related.choices))
        self.list_button.setVisible(bool(self._names))

    def _change(self, change: Any) -> None:
        if parts := self.parts:
            with parts.screen.changing():
                attempt(partial(change, parts.screen.result))

    def _read(self, key: Hashable) -> Any:
        """Give a layer's result, or else its labels as they are now."""
        if (layer := find_layer(self._viewer, key)) is None:
            return None
        return bound.scale_set if (bound := bound_to(layer)) else np.array(layer.data)

    def _take_nucleus(self, result: Any) -> None:
        if self.nucleus.value != NUCLEUS:
            set_related(result, {NUCLEUS: self._read(self.nucleus.value)})

    def _take_children(self, result: Any) -> None:
        ticked = self.related.value
        changes = {name: None for key, name in self._names.items() if key not in ticked}
        for key in ticked:
            if key not in self._names and (layer := find_layer(self._viewer, key)) is not None:
                preset = (bound := bound_to(layer)) and bound.scale_set.settings.preset
                name = preset or re.sub(r"\W+", "_", layer.name).strip("_") or "children"
                taken = {*self._names.values(), NUCLEUS}
                name = next(e for n in range(1, 99) if (e := name + str(n) * (n > 1)) not in taken)
                changes[name] = self._read(key)
        set_related(result, changes)

    def _list(self) -> None:
        if (bound := self.bound) is None or bound.frame is None:
            return
        links, parents = frame_of(bound.frame).related, copy.copy(bound.scale_set)
        found = {name: self._read(key) for key, name in self._names.items()}
        children = {
            name: links[name].labels if each is None else copy.copy(each)
            for name, each in found.items()
        }
        if path := ask_path(self, "Children", f"{bound.layer.name} children", "Table", ".csv"):

            def write(job: Job) -> None:
                tables = [list_children(parents, e).assign(kind=n) for n, e in children.items()]
                write_csv(pd.concat(tables, ignore_index=True), path)

            self.jobs.start(write, lambda _: None, daemon=False)


class StalePanel(Follower):
    """It shows only while the selected result's seeds have changed since it was built."""

    needs_result = False

    def __init__(self) -> None:
        super().__init__()
        self.jobs = JobBar()
        self.grow_button = button("Grow again", "Your corrections stay.", self._grow)
        self._row = line(Note("Stale: the seeds have changed."), self.grow_button)
        column(self, self._row, self.jobs)
        self.follow(None)

    def rest(self) -> None:
        self.jobs.cancel()

    def update_from_layer(self) -> None:
        parts = self.parts
        if parts is None or not parts.screen.previewing:
            self._row.setVisible(parts is not None and parts.screen.result.stale)

    def _grow(self) -> None:
        if (bound := self.bound) is not None:
            film = film_of(bound.scale_set)
            self.jobs.start(
                lambda job: grow_stale(film, job.progress),
                lambda grown: film.update(lambda state: take_grown(state, grown)),
            )

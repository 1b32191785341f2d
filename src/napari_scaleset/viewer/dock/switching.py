"""Changing the selected result's heuristic or energy in place."""

import copy
from dataclasses import replace
from functools import partial
from typing import Any

from qtpy.QtCore import Signal

from ...images.image_data import Index
from ...method.settings import Settings
from ...result.build import Build
from ...result.remerging import merge_again, take_merged
from ...result.result import film_of
from ..layers.bound import BoundLayer, parts_of
from ..layers.builder import name_settings
from .jobs import Job, JobBar

Merged = tuple[Settings, dict[Index, Build]]


class SwitchBar(JobBar):
    """The job that merges a result's leaves again, under its corrections."""

    refused = Signal()  # it cannot be merged again, but can be built again from its layers

    def switch(self, bound: BoundLayer, chosen: dict[str, Any]) -> None:
        film, origin = copy.copy(film_of(bound.scale_set)), parts_of(bound).origin
        inputs = map(origin.layer_named, origin.record.get("arrays", {}).values())
        can_build = bool(origin.images) and all(inputs) and film.first.store is None

        def merge(job: Job) -> Merged | None:
            settings = replace(film.settings, **chosen)
            try:
                return settings, merge_again(film, settings, job.progress)
            except ValueError:
                if can_build:
                    return None
                raise

        if all(getattr(film.settings, name) == each for name, each in chosen.items()):
            self.cancel()  # switched back before the other one was ready
        else:
            self.start(merge, partial(self._take, bound))

    def _take(self, bound: BoundLayer, merged: Merged | None) -> None:
        if merged is None:
            self.refused.emit()
        elif (screen := parts_of(bound).screen).is_open:
            before = name_settings(screen.result.settings)
            with screen.changing():
                take_merged(screen.film, *merged)
            bound.layer.name = bound.layer.name.replace(before, name_settings(merged[0]))

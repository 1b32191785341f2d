"""A result is merged again on the same leaves, with another heuristic or energy."""

from dataclasses import replace

import numpy as np

from ..images.image_data import Index
from ..method.settings import Settings
from ..runtime.progress import ProgressCallback
from .base import build_base
from .build import Build
from .film import Film
from .frame import FrameState
from .state import State

_NOT_KEPT = (
    "This result comes from an older file, which does not hold all that its leaves were made "
    "from. Build it again from the image."
)


def _merge_frame(frame: FrameState, settings: Settings, report: ProgressCallback | None) -> Build:
    frame.require_memory("Another heuristic or energy")
    built, settings = frame.built, replace(settings, sensitivity=frame.settings.sensitivity)
    if not frame.has_leaves:
        return replace(built, settings=settings)
    if built.graph is not None:
        leaves = replace(built.graph, labels=np.asarray(built.base.leaves))
    elif frame.candidates is None and set(built.given) - {"mask", "regions"}:
        raise ValueError(_NOT_KEPT)
    else:
        leaves = frame.find_leaves(frame.candidates)
    base = build_base(leaves, settings, report)
    if frame.candidates is None and not np.array_equal(base.leaves, built.base.leaves):
        raise ValueError(_NOT_KEPT)
    return replace(built, base=base, settings=settings, learned=frame.detection)


def merge_again(
    film: Film, settings: Settings, progress: ProgressCallback | None = None
) -> dict[Index, Build]:
    """Do the slow half, which changes nothing."""
    if not isinstance(settings, Settings):
        raise ValueError(f"settings must be Settings, not {type(settings).__name__}.")
    if not replace(settings, sensitivity=film.settings.sensitivity).same_leaves(film.settings):
        raise ValueError(
            "These settings give other leaves, and only the heuristic, the energy and their "
            "options can change in place. Build again with them."
        )
    frames, builds = film.get_frames().values(), dict[Index, Build]()

    def report(fraction: float, message: str) -> object:
        return progress and progress((len(builds) + fraction) / len(frames), message)

    for frame in frames:
        builds[frame.key] = _merge_frame(frame, settings, report)
    return builds


def take_merged(film: Film, settings: Settings, builds: dict[Index, Build]) -> None:
    """Put the new hierarchies in place, under the corrections.

    The slider goes to the cut with the nearest count, and a first cut stays a first cut.
    """
    first, count = film.first, None
    if (lam := film.find_lambda(first)) != first.first_lambda:
        count = max(int(first.hierarchy.n_regions(lam)), 1)

    def swap(state: State) -> State:
        state = state.change_frames(
            lambda frame: replace(frame, built=builds[frame.key]).with_view(first_lambda=None),
            builds,
        )
        own = replace(settings, sensitivity=state.settings.sensitivity)
        return state if film.scope else replace(state, settings=own)

    film.update(swap, quietly=True)
    first = film.first
    scale = None if count is None else first.hierarchy.lambda_for_count(count)
    if film.axes and scale is not None:
        scale = scale / first.common_unit if first.common_unit else None
    film.scale = scale
    film.change_frames(replace)  # tells the listeners, now that all fits together

"""Objects are grown again, under their corrections, when their seeds have changed."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...images.image_data import Index
from ...leaves.partition import find_leaves
from ...result.actions.corrections import Correction, PixelCorrection
from ...result.build import Build, describe_build
from ...result.film import Film
from ...result.frame import FrameState
from ...result.history import Action
from ...result.links import ShownObjects
from ...result.seeds import paint_seeds
from ...result.state import State
from ...runtime.messages import word
from ...runtime.progress import ProgressCallback


def _grow_frame(frame: FrameState, progress: ProgressCallback | None) -> Build:
    built, sources, now = frame.built, frame.sources, frame.seeds_now
    if now is None:
        raise ValueError(
            word(
                "The result that gave the seeds is not at hand. ",
                (
                    "Name it with relate(cells, nucleus=nuclei), or build again with seeds=nuclei.",
                    "Choose it as the Nucleus under Measure > Related objects, or build again.",
                ),
            )
        )
    if lost := sorted(set(built.given) - {"seeds", "mask", "regions"}):
        raise ValueError(
            f"This result was built with {lost[0]}, which it did not keep. Build again."
        )
    pixels = frame.require_pixels("Growing again")
    data: Any = pixels.data
    if pixels.inside is not None and not pixels.masked:
        data = np.ma.masked_array(data, np.broadcast_to(~pixels.inside, data.shape))
    leaves = find_leaves(
        data,
        frame.settings,
        channel_axis=0,
        alpha=False,
        spacing=sources.built_spacing,
        channel_names=sources.channel_names,
        mask=pixels.inside if pixels.masked else None,
        seeds=paint_seeds(now.frame, now.lam) if isinstance(now, ShownObjects) else now.labels,
        hidden_seeds=True,
        model=built.detection.model,
        progress=progress,
    )
    fresh = describe_build(leaves, frame.settings, progress)
    return replace(fresh, given=built.given, drawn=built.drawn, seeds=now)


def grow_stale(film: Film, progress: ProgressCallback | None) -> dict[Index, Build]:
    """Grow each stale frame from its seeds as they are now, and change nothing."""
    return {e.key: _grow_frame(e, progress) for e in film.get_frames().values() if e.stale}


def _refit(action: Correction, leaves: np.ndarray, ids: dict[int, int]) -> PixelCorrection:
    """Free a correction from the leaves that it was made on, and give it these other ids."""
    drawn = action.to_pixels(leaves)
    rows, anchors = drawn.rows.copy(), drawn.anchors.copy()
    for table in (rows, anchors):
        table[:, 1] = [ids.get(each, each) for each in table[:, 1].tolist()]
    return replace(drawn, rows=rows, anchors=anchors)


def take_grown(state: State, grown: dict[Index, Build]) -> State:
    """Put new builds in place. A corrected region gives way if a new seed has its id."""
    seeds = [each.seed_ids for each in grown.values() if each.seed_ids is not None]
    spare = max([state.find_highest_id(), *(int(each.max(initial=0)) for each in seeds)])
    frames, actions = dict(state.frames), dict[Action, Action]()
    for index, built in grown.items():
        frame = frames[index]
        new = np.setdiff1d(built.seed_ids, frame.built.seed_ids).tolist()  # type: ignore[arg-type]
        ids = dict(zip(new, range(spare + 1, spare + 1 + len(new)), strict=True))
        leaves, spare = np.asarray(frame.base.leaves), spare + len(new)
        for action in (each for step in state.history.order for each in step):
            if isinstance(action, Correction) and action.frame == index:
                actions[action] = _refit(action, leaves, ids)
        frames[index] = replace(frame, built=built)
    return replace(state, frames=frames, history=state.history.rewrite(actions))


def follow_seeds(film: Film, progress: ProgressCallback | None) -> None:
    if grown := grow_stale(film, progress):
        film.update(lambda state: take_grown(state, grown))

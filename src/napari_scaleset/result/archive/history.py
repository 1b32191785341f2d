"""The steps that are done are saved, each action in its own way, so they can still be undone."""

from dataclasses import replace
from itertools import dropwhile
from typing import Any

import numpy as np

from ...features import gather
from ...io.container import Container, Draft, require
from ..actions import ACTIONS
from ..actions.calls import Call
from ..actions.corrections import LeafCorrection, PixelCorrection
from ..actions.learning import Learning
from ..film import Film
from ..frame import FrameState
from ..history import WHOLE, Action, Step


def pack(film: Film, draft: Draft) -> None:
    parts: dict[Any, int | None] = {WHOLE: None}
    parts |= {frame.key: n for n, frame in enumerate(film.get_frames().values())}
    draft.document["history"] = [
        [
            {"kind": action.kind, "part": parts[action.frame]}
            | action.pack(draft, f"history/{number}/{place}/")
            for place, action in enumerate(each for each in step if each.frame in parts)
        ]
        for number, step in enumerate(film.history.list_done(film.scope))
    ]


def unpack(film: Film, file: Container) -> None:
    frames = list(film.frames.values())
    if file.document["version"] < 3:
        steps = _interleave([_unpack_edits(file, n, each) for n, each in enumerate(frames)])
    else:
        steps = [
            tuple(
                _unpack_action(entry, file, f"history/{number}/{place}/", frames)
                for place, entry in enumerate(entries)
            )
            for number, entries in enumerate(file.document["history"])
        ]
    require(all(steps), "edits")
    film.record(*steps)
    if file.document["version"] == 3:
        film.change_history(lambda history: history.rewrite(_find_misplaced(film)))
    film.change_frames(
        lambda frame: replace(frame, built=replace(frame.built, learned=frame.detection))
    )
    for frame in film.frames.values():
        _check_order(frame)


def _unpack_action(
    entry: dict[str, Any], file: Container, folder: str, frames: list[FrameState]
) -> Action:
    kinds, part = {each.kind: each for each in [*ACTIONS, *gather("actions")]}, entry["part"]
    require(part is None or part in range(len(frames)), "edits")
    on, index = frames[part or 0], WHOLE if part is None else frames[part].key
    action = kinds[entry["kind"]].unpack(index, entry, file, folder, (on.base, on.sources))
    require(index == on.key or action.portable, "edits")
    return action


def _find_misplaced(film: Film) -> dict[Action, Action]:
    """Turn into pixels what a frame's own redo put behind a drawn correction, in version 3."""
    mended: dict[Action, Action] = {}
    for frame in film.frames.values() if film.axes else ():
        late = dropwhile(lambda each: not isinstance(each, PixelCorrection), frame.actions)
        for each in late if frame.sensitivity is None else ():
            if isinstance(each, LeafCorrection):
                mended[each] = each.to_pixels(np.asarray(frame.base.leaves))
    return mended


def _check_order(frame: FrameState) -> None:
    """Require that corrections go by leaves only while those cannot have changed."""
    changing = can_learn = frame.candidates is not None and frame.sensitivity is not None
    for action in frame.actions:
        require(not (changing and isinstance(action, LeafCorrection)), "edits")
        require(can_learn or not isinstance(action, Learning), "edits")
        changing |= isinstance(action, PixelCorrection)


def _unpack_edits(file: Container, number: int, frame: FrameState) -> list[Action]:
    """Read the list of edits that each frame had before version 3."""
    part, on = file.document["parts"][number], (frame.base, frame.sources)
    runs = file.optional(f"{number}/edit_runs", "i8", 2)
    left = {"rows": file.array(f"{number}/edits", "i4", 2), "runs": np.empty((0, 4), "i8")}
    left |= {} if runs is None else {"runs": runs}
    actions: list[Action] = []
    for entry in part["edits"]:
        entry = {"relative": entry["lam"] / (frame.first_lambda or 1.0)} | entry
        if entry["action"] == "learn":
            folder = f"{number}/lessons/{entry['lesson']}/"
            entry |= part["lessons"][entry["lesson"]]
            actions.append(Learning.unpack(frame.key, entry, file, folder, on))
            continue
        name, kind = ("runs", PixelCorrection) if "runs" in entry else ("rows", LeafCorrection)
        require(0 <= entry[name] <= len(left[name]), "edits")
        rows, left[name] = np.split(left[name], [entry[name]])
        actions.append(kind(frame.key, Call.unpack(entry), rows, legacy=True).check(on))
    require(not any(len(rows) for rows in left.values()), "edits")
    return actions


def _interleave(queues: list[list[Action]]) -> list[Step]:
    """Make one history of the frames' own, in which a model that several learned is one step."""
    steps: list[Step] = []
    while any(queues):
        waiting: dict[object, list[list[Action]]] = {}
        for queue in queues:
            while queue and not (isinstance(queue[0], Learning) and queue[0].call.carried):
                steps.append((queue.pop(0),))
            if queue and isinstance(learning := queue[0], Learning):
                waiting.setdefault(learning.detection.model, []).append(queue)
        steps += [tuple(queue.pop(0) for queue in together) for together in waiting.values()]
    return steps

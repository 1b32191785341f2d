"""A result is written to a .scaleset file, and read from one, subject by subject.

A subject is a module with ``pack(film, draft)`` and ``unpack(film, file)``: one of `_SUBJECTS`, or
what a feature registers as `saved`. It must open the files that were written before it existed.
docs/format.md describes the format.
"""

import copy
from pathlib import Path

from ...features import gather
from ...io.atomic import PathLike
from ...io.container import Container, Draft, open_container
from ..film import Film
from . import frames, history, links

_SUBJECTS = [history, links]
OPENS_AS = "opens as"  # in `Container.shared`: the result's attribute that `load` returns instead


def _unpack(file: Container) -> Film:
    film = frames.unpack(file)
    for subject in [*_SUBJECTS, *gather("saved")]:
        subject.unpack(film, file)
    film.mark_saved(film.history)
    return film


def write_archive(path: PathLike, film: Film, written: Film | None = None) -> None:
    """Write a film, or a copy of it, whose history then counts as saved.

    What was drafted is read back first, so no file is written that would not open.
    """
    draft, written = Draft(), written or copy.copy(film)
    frames.pack(written, draft, Path(path).expanduser().resolve().parent)
    for subject in [*_SUBJECTS, *gather("saved")]:
        subject.pack(written, draft)
    draft.write(path, check=_unpack)
    film.mark_saved(written.history)


def read_archive(path: Path) -> tuple[Film, str | None]:
    """Read a film, or raise a ValueError if the file is truncated, damaged, foreign or newer."""
    with open_container(path) as file:
        return _unpack(file), file.shared.get(OPENS_AS)

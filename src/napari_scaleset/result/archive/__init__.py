"""A result is written to a .scaleset file, and read from one, subject by subject.

A subject is a module with ``pack(film, draft)`` and ``unpack(film, file)``, listed in `SUBJECTS`.
It may keep its state in ``film.subjects``, and must open the files that were written before it
existed. docs/format.md describes the format.
"""

from pathlib import Path

from ...apps.tracking import archive as tracks
from ...io.atomic import PathLike
from ...io.container import Draft, open_container
from ..film import Film
from . import assays, filters, frames, history

SUBJECTS = [
    history,
    filters,
    assays,
    tracks,  # which are laid on the frames as all the others have left them
]


def write_archive(path: PathLike, film: Film) -> None:
    """Write a film, whose history then counts as saved."""
    draft = Draft()
    frames.pack(film, draft, Path(path).expanduser().resolve().parent)
    for subject in SUBJECTS:
        subject.pack(film, draft)
    draft.write(path)
    film.history.mark_saved([film.scope, *(each.key for each in film.frames.values())])


def read_archive(path: Path) -> Film:
    """Read a film, or raise a ValueError if the file is truncated, damaged, foreign or newer."""
    with open_container(path) as file:
        film = frames.unpack(file)
        for subject in SUBJECTS:
            subject.unpack(film, file)
        return film

"""Each frame's filters are kept in its part of the document."""

from ...io.container import Container, Draft
from ..film import Film


def pack(film: Film, draft: Draft) -> None:
    for part, frame in zip(draft.document["parts"], film.get_frames().values(), strict=True):
        part["filters"] = dict(frame.filters)


def unpack(film: Film, file: Container) -> None:
    for part, frame in zip(file.document["parts"], film.frames.values(), strict=True):
        frame.set_filters(part.get("filters"))

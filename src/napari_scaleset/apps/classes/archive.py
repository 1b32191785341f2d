"""A file keeps the examples from other images, and the fitted trees. Marks are in its history."""

from ...io.container import Container, Draft, require
from ...result.classes import TAUGHT
from ...result.film import Film
from .descriptors import WIDTH
from .forest import Forest
from .rows import Subject, fit_subject
from .teaching import Examples, Teaching

_ARRAYS = {"roots": ("i4", 1), "splits": ("i4", 2), "thresholds": ("f4", 1), "shares": ("f4", 2)}


def pack(film: Film, draft: Draft) -> None:
    teaching: Teaching | None = film.first.shared.get(TAUGHT)
    # One frame of a film keeps what the other frames taught it.
    carried: Teaching | None = teaching if film.scope else film.state.parts.get(TAUGHT)
    entry: dict[str, object] = {}
    if carried:
        examples = [e.pack(draft, f"classes/{n}/") for n, e in enumerate(carried.examples)]
        entry |= {"names": carried.names, "examples": examples}
    if teaching and len(teaching.names) > 1:
        subject = fit_subject(teaching.subject, film.first)
        draft.add("classes/forest/", teaching.fit(subject)._asdict())
        entry["columns"] = subject.columns
    draft.document |= {"classes": entry} if entry else {}


def unpack(film: Film, file: Container) -> None:
    entry = file.document.get("classes", {})
    if "examples" in entry:
        listed = enumerate(entry["examples"])
        examples = tuple(Examples.unpack(each, file, f"classes/{n}/") for n, each in listed)
        require(examples and sorted(entry["names"]) == sorted({e.name for e in examples}), "marks")
        film.update(lambda s: s.with_part(TAUGHT, Teaching(tuple(entry["names"]), examples)))
    if "columns" in entry:
        teaching: Teaching = film.first.shared[TAUGHT]
        subject = Subject(teaching.subject.objects, tuple(entry["columns"]))
        forest = Forest(*(file.array(f"classes/forest/{n}", *how) for n, how in _ARRAYS.items()))
        width = len(subject.columns) * (1 if subject.objects else WIDTH)
        require(forest.is_valid(width, len(teaching.names)), "classes")
        teaching.forests[subject] = forest

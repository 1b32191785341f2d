"""`relate` and `list_children` tell which objects lie in which."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...images.axes import as_array
from ...images.image_data import ImageData, ImageLike, Index
from ...images.memory import require_bytes
from ...io.atomic import PathLike
from ...io.images import as_image
from ...measurements.labels import LabelsLike, dense_labels
from ...result.columns import tabulate_frame
from ...result.film import Film
from ...result.frame import FrameState
from ...result.links import SEEDS, Objects
from ...result.measuring import as_labels, describe_image, measure_labels, read_labels
from ...result.recipe import NUCLEUS
from ...result.result import Relabelled, Result, film_of, flatten
from ...result.sources import Sources
from .columns import measure_relations, name_relations
from .relations import find_parents

if TYPE_CHECKING:
    import pandas as pd

Related = Result | Relabelled | LabelsLike | PathLike
_READING_BYTES, _MEASURING_BYTES = 20, 50  # for each value that is read, and for each pixel


def _count_values(given: Any, name: str) -> int:
    return math.prod(as_array(given.data if isinstance(given, ImageData) else given, name).shape)


def _require_room(needed: int) -> None:
    require_bytes(needed, "Relating these objects", "Crop the image, or relate it part by part.")


def _read_labels(given: Related, name: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """Read a label image, or the labels that a result shows."""
    if isinstance(given := flatten(given), Result):
        film_of(given).first.require_memory("Relating objects")
        labels = film_of(given).paint_shown()
    else:
        _require_room(_READING_BYTES * _count_values(given := as_labels(given), name))
        labels = read_labels(given, name)
    if shape is not None and tuple(labels.shape) != shape:
        raise ValueError(
            f"{name} has shape {tuple(labels.shape)}, but the parents have shape {shape}. Pass "
            "objects of the same image."
        )
    return np.asarray(labels)


def _check_names(related: Mapping[str, object], taken: Sequence[str]) -> None:
    for name in related:
        if name in (SEEDS, "cytoplasm", "ratio") or any(e.startswith(f"{name}_") for e in taken):
            raise ValueError(
                f"Columns that begin with {name}_ have another meaning. Give these children "
                "another name. The cytoplasm is measured when you pass nucleus=."
            )


def set_related(result: Result, related: Mapping[str, Related | None]) -> None:
    """Link each frame of a result to these objects, and for None take the link away."""
    film = film_of(result)
    film.first.require_memory("Relating objects")
    _check_names(related, film.first.column_names())
    links: dict[tuple[Index, str], Objects | None] = {}
    followed: dict[tuple[Index, str], tuple[Film, Index]] = {}
    for name, given in related.items():
        if given is result:
            raise ValueError(f"{name} is the result itself. Pass the objects that lie in it.")
        given = flatten(given)
        labels = None if given is None else _read_labels(given, name, result.shape)
        for index, frame in film.get_frames().items():
            key = frame.key, name
            if not (isinstance(given, Result) and given.axes == result.axes):
                links[key] = None if labels is None else Objects(labels[film.locate(index)])
                continue
            shown = links[key] = film_of(given).show_objects(index, frame)
            followed[key] = film_of(given), index
            if name == NUCLEUS and _are_lost_seeds(frame, shown):
                links[frame.key, SEEDS], followed[frame.key, SEEDS] = shown, followed[key]

    def link(frame: FrameState) -> FrameState:
        for name in (*related, SEEDS):
            if (frame.key, name) in links:
                frame = frame.with_link(name, links[frame.key, name])
        return frame

    for key in links:
        film.follow(*key, followed.get(key))
    film.change_frames(link)


def _are_lost_seeds(frame: FrameState, nuclei: Objects) -> bool:
    """Tell whether nuclei were built as the frame's seeds were, which are no longer at hand."""
    if frame.built.seeds is None or frame.seeds_now is not None:
        return False
    own, other = frame.built.seeds.recipe, nuclei.recipe
    if own is None or other is None:
        return False
    return replace(own.settings, sensitivity=0.5) == replace(other.settings, sensitivity=0.5)


def _describe(
    shape: tuple[int, ...], results: Sequence[object], image: Any, **about: Any
) -> Sources:
    """Find what plain labels are measured on: the image, or else that of a related result."""
    others = [film_of(e).first for e in results if isinstance(e, Result) and not e.axes]
    if image is None and others and all(value is None for value in about.values()):
        return others[0].sources
    image = None if image is None else as_image(image)
    values = 0 if image is None else _count_values(image, "The image")
    _require_room(_MEASURING_BYTES * math.prod(shape) + _READING_BYTES * values)
    return describe_image(shape, image, **about)


def relate(
    parents: Related,
    /,
    *,
    image: ImageLike | PathLike | None = None,
    channel_axis: int | None = None,
    channel_names: Sequence[str] | None = None,
    spacing: Sequence[float] | None = None,
    unit: str | None = None,
    renumber: bool = False,
    **related: Related | None,
) -> "pd.DataFrame":
    """Make a table with one row for each parent, such as a cell, and what lies in it.

    A result counts as it is shown, with its corrections and filters. As the parents, it remembers
    what it was related to: for its classes, its exported table, its file and a folder run.

    Parameters
    ----------
    parents : result, label image or path
    image, channel_axis, channel_names, spacing, unit : optional
        For parents that are plain labels, as for `measure`. By default they are measured on the
        image of a related result, if there is one.
    renumber : bool
        As for `export_labels`.
    **related : result, label image or path
        ``nucleus=`` adds the columns ``nucleus_mean``, ``cytoplasm_mean``, ``ratio_mean`` and the
        like. Any other keyword names children, and adds ``<name>_count``, and ``<name>_size`` and
        ``<name>_sum`` summed over them. A child belongs to the parent that covers most of it. None
        makes a result forget a name, and with no keywords all that it remembers are used.

    Examples
    --------
    >>> cells, nuclei, spots = [[4, 4, 4, 7]], [[4, 0, 0, 0]], [[0, 1, 2, 0]]
    >>> table = relate(cells, nucleus=nuclei, spots=spots, image=[[9, 2, 4, 1]])
    >>> table[["label", "ratio_mean", "spots_count"]].values.tolist()
    [[4.0, 3.0, 2.0], [7.0, nan, 0.0]]
    """
    import pandas as pd

    about: dict[str, Any] = {"channel_axis": channel_axis, "channel_names": channel_names}
    about |= {"spacing": spacing, "unit": unit}
    if isinstance(parents := flatten(parents), Result):
        if image is not None or any(value is not None for value in about.values()):
            raise ValueError(
                "A result is measured on its own image and pixel size. Add another image with its "
                "measure_image, or set its spacing."
            )
        set_related(parents, related)
        film = film_of(parents)
        edited = bool(film.history.list_done(film.scope))

        def measure(frame: FrameState) -> dict[str, Any]:
            names = name_relations(frame.related, frame.sources)
            wanted = [name for name in names if names[name] in related or not related]
            return tabulate_frame(frame, film.find_lambda(frame), edited, renumber, wanted)

        return film.tabulate(measure)
    labels = _read_labels(parents, "The parents")
    given = {name: each for name, each in related.items() if each is not None}
    links = {n: Objects(_read_labels(each, n, labels.shape)) for n, each in given.items()}
    sources = _describe(labels.shape, list(given.values()), image, **about)
    own = measure_labels(labels, sources)
    _check_names(given, list(own))
    table = own | measure_relations(
        links, list(name_relations(links, sources)), own, labels, sources
    )
    table |= {"label": np.arange(1, len(own["label"]) + 1)} if renumber else {}
    return pd.DataFrame(table).assign(unit=sources.unit_name)


def list_children(
    parents: Related,
    children: Related,
    *,
    image: ImageLike | PathLike | None = None,
    renumber: bool = False,
    **about: Any,
) -> "pd.DataFrame":
    """Make the table of the children, with the label of each one's ``parent``, or 0 for none.

    The arguments are those of `relate`. `image` and its description are for plain children.

    Examples
    --------
    >>> list_children([[4, 4, 0, 7]], [[1, 0, 2, 3]])["parent"].tolist()
    [4, 0, 7]
    """
    import pandas as pd

    parents, children = flatten(parents), flatten(children)
    outer = _read_labels(parents, "The parents")
    inner = _read_labels(children, "children", outer.shape)
    axes = next((e.axes for e in (children, parents) if isinstance(e, Result)), ())
    if axes and not (isinstance(children, Result) and children.axes):
        raise ValueError("The parents are a film. Pass the children's film, or one frame of each.")

    def number(objects: object, index: Index, ids: np.ndarray) -> np.ndarray:
        if renumber and isinstance(objects, Result) and objects.axes == axes:
            return np.append(0, film_of(objects).frames[index].built.renumber(ids[1:]))
        return np.arange(len(ids)) if renumber else ids

    def add_parents(table: dict[str, Any], index: Index, at: Any) -> dict[str, Any]:
        (held, ids), (dense, labels) = dense_labels(outer[at]), dense_labels(inner[at])
        parent = number(parents, index, ids)[find_parents(dense, len(labels) - 1, held)[1:]]
        first = {"label": number(children, index, labels)[1:], "parent": parent}
        return first | table | first

    if isinstance(children, Result):
        film = film_of(children)

        def measure(frame: FrameState) -> dict[str, Any]:
            table = tabulate_frame(frame, film.find_lambda(frame), True, related=())
            index = frame.key if axes else ()
            return add_parents(table, index, film.locate(index))

        return film.tabulate(measure)
    sources = _describe(inner.shape, [parents], image, **about)
    table = add_parents(measure_labels(inner, sources), (), ...)
    return pd.DataFrame(table).assign(unit=sources.unit_name)

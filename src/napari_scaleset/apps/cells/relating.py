"""`relate` and `list_children` tell which objects lie in which."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...images.image_data import ImageLike, Index
from ...io.atomic import PathLike
from ...io.drawn import read_regions
from ...io.images import as_image
from ...measure.labels import LabelsLike, dense_labels
from ...result.assay import STALE, Assay
from ...result.frame import FrameState
from ...result.links import Link, Objects
from ...result.measuring import describe_image, measure_labels, read_labels
from ...result.result import Result, film_of
from ...result.seeds import Seeding, find_shown_scale, link_frame
from ...result.sources import Sources
from ...runtime.messages import warn
from .relations import NUCLEUS, find_parents

if TYPE_CHECKING:
    import pandas as pd

Related = Result | LabelsLike | PathLike


def resolve_inputs(inputs: Mapping[str, Any]) -> tuple[dict[str, Any], Seeding | None]:
    """Read a build's drawn regions, and turn a result that is given as seeds into its labels.

    Objects that are grown from a result keep to its drawn regions, unless others are given.
    """
    inputs, seeding = dict(inputs), None
    if inputs.get("regions") is not None:
        inputs["regions"] = read_regions(inputs["regions"])
    if isinstance(seeds := inputs.get("seeds"), Result):
        seeding = Seeding.of(film_of(seeds))
        inputs["seeds"] = seeding.labels
        if seeding.drawn and inputs.get("regions") is None:
            inputs["regions"] = seeding.drawn
    return inputs, seeding


def _read_labels(given: Related, name: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """Read a label image, or the labels that a result shows."""
    if isinstance(given, Result):
        film = film_of(given)
        film.first.require_memory("Relating objects")
        labels = film.stack(lambda r: r.painted(r.lookup(find_shown_scale(film, r), True)))
    else:
        labels = read_labels(given, name)
    if shape is not None and tuple(labels.shape) != shape:
        raise ValueError(
            f"{name} has shape {tuple(labels.shape)}, but the parents have shape {shape}. Pass "
            "objects of the same image."
        )
    return np.asarray(labels)


def _check_names(related: Mapping[str, object], taken: Sequence[str]) -> None:
    for name in related:
        if name in ("cytoplasm", "ratio") or any(e.startswith(f"{name}_") for e in taken):
            raise ValueError(
                f"Columns that begin with {name}_ have another meaning. Give these children "
                "another name. The cytoplasm is measured when you pass nucleus=."
            )


def set_related(result: Result, related: Mapping[str, Related | None]) -> None:
    """Link each frame of a result to these objects, and for None take the link away."""
    film = film_of(result)
    film.first.require_memory("Relating objects")
    _check_names(related, film.first.column_names())
    links: dict[Index, dict[str, Link | None]] = {index: {} for index in film.get_frames()}
    for name, given in related.items():
        if given is result:
            raise ValueError(f"{name} is the result itself. Pass the objects that lie in it.")
        labels = None if given is None else _read_labels(given, name, result.shape)
        for index, own in links.items():
            if isinstance(given, Result) and given.axes == result.axes:
                own[name] = link_frame(film.frames[index], film_of(given), index)
            else:
                own[name] = None if labels is None else Link(Objects(labels[film.locate(index)]))
    for index, own in links.items():
        assay = film.frames[index].assay
        kept = {name: link for name, link in (dict(assay.related) | own).items() if link}
        assay = replace(assay, related=kept, seeds=_find_seeds(assay, own.get(NUCLEUS)))
        film.frames[index].set_assay(assay)


def _find_seeds(assay: Assay, nucleus: Link | None) -> Link | None:
    """Take nuclei that were built as the seeds were for those, if the seeds are not at hand."""
    if assay.seeds is None or assay.seeds.look is not None or nucleus is None:
        return assay.seeds
    own, other = assay.seeds.known.recipe, nucleus.known.recipe
    if (
        own
        and other
        and replace(own.settings, sensitivity=0.5) == replace(other.settings, sensitivity=0.5)
    ):
        return replace(assay.seeds, look=nucleus.look)
    return assay.seeds


def tabulate_frame(
    frame: FrameState,
    lam: float,
    edited: bool,
    renumber: bool = False,
    relations: Sequence[str] | None = None,
) -> dict[str, Any]:
    """Measure a frame's own columns and those of these relations, or by default of all."""
    if frame.assay.stale:
        warn(STALE)
    related = frame.assay.list_related(frame.sources)
    names = [name for name, each in related.items() if relations is None or each in relations]
    table = frame.columns(lam, edited, [*frame.column_names(), *names])
    if renumber:
        numbers = frame.assay.renumber(table["label"])
        table = {name: each[np.argsort(numbers)] for name, each in table.items()}
        table["label"] = np.sort(numbers)
    return table | {"unit": frame.unit_name}


def _describe(
    shape: tuple[int, ...], results: Sequence[object], image: Any, **about: Any
) -> Sources:
    """Find what plain labels are measured on: the image, or else that of a related result."""
    others = [film_of(e).first for e in results if isinstance(e, Result) and not e.axes]
    if image is None and others and all(value is None for value in about.values()):
        return others[0].sources
    return describe_image(shape, None if image is None else as_image(image), **about)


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
    if isinstance(parents, Result):
        if image is not None or any(value is not None for value in about.values()):
            raise ValueError(
                "A result is measured on its own image and pixel size. Add another image with its "
                "measure_image, or set its spacing."
            )
        set_related(parents, related)
        film, wanted = film_of(parents), list(related) or None
        edited = bool(film.history.list_done(film.scope))
        return film.tabulate(
            lambda r: tabulate_frame(r, find_shown_scale(film, r), edited, renumber, wanted)
        )
    labels = _read_labels(parents, "The parents")
    given = {name: each for name, each in related.items() if each is not None}
    links = {n: Link(Objects(_read_labels(each, n, labels.shape))) for n, each in given.items()}
    sources = _describe(labels.shape, list(given.values()), image, **about)
    own, assay = measure_labels(labels, sources), Assay(related=links)
    _check_names(given, list(own))
    table = assay.derive(list(assay.list_related(sources)), own, lambda: labels, sources)
    table |= {"label": assay.renumber(table["label"])} if renumber else {}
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

    outer = _read_labels(parents, "The parents")
    inner = _read_labels(children, "children", outer.shape)
    axes = next((e.axes for e in (children, parents) if isinstance(e, Result)), ())
    if axes and not (isinstance(children, Result) and children.axes):
        raise ValueError("The parents are a film. Pass the children's film, or one frame of each.")

    def add_parents(table: dict[str, Any], index: Index, at: Any, own: Assay) -> dict[str, Any]:
        (held, ids), (dense, labels) = dense_labels(outer[at]), dense_labels(inner[at])
        if renumber:
            theirs = Assay()
            if isinstance(parents, Result) and parents.axes == axes:
                theirs = film_of(parents).frames[index].assay
            ids, labels = (
                np.append(0, theirs.renumber(ids[1:])),
                np.append(0, own.renumber(labels[1:])),
            )
        parent = ids[find_parents(dense, len(labels) - 1, held)[1:]]
        first = {"label": labels[1:], "parent": parent}
        return first | table | first

    if isinstance(children, Result):
        film = film_of(children)
        indices = {regions: index for index, regions in film.get_frames().items()}

        def measure(regions: FrameState) -> dict[str, Any]:
            table = tabulate_frame(regions, find_shown_scale(film, regions), True, relations=())
            index = indices[regions]
            return add_parents(table, index, film.locate(index), regions.assay)

        return film.tabulate(measure)
    sources = _describe(inner.shape, [parents], image, **about)
    table = add_parents(measure_labels(inner, sources), (), ..., Assay())
    return pd.DataFrame(table).assign(unit=sources.unit_name)

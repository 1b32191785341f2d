"""Results are linked to their seeds and their children, and follow them as they are corrected."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..apps.cells.relations import NUCLEUS
from ..images.drawn import DrawnRegion
from ..images.image_data import Index
from ..leaves.partition import Leaves, find_leaves
from ..measure.stains import STAINS
from ..method.first_cut import find_stable_scale
from ..runtime.messages import word
from ..runtime.progress import ProgressCallback
from .film import Film
from .frame import FrameState
from .links import Link, Objects, Recipe

_OWN = {
    "mask": "a mask",
    "regions": "drawn regions",
    "initial": "initial labels",
    "relief": "a relief array",
    "seeds": "seeds that are points, plain labels or another image's result",
}


def find_shown_scale(film: Film, frame: FrameState) -> float:
    """Find the λ at which a frame is shown: where the slider was left, or else its first."""
    if film.axes:
        return frame.resolve(common=film.metadata.get("common"))
    return frame.resolve(film.metadata.get("lam"))


def _find_common_scale(film: Film, frame: FrameState) -> float | None:
    lam, unit = find_shown_scale(film, frame), frame.common_unit
    if frame.chosen_lambda is not None and frame.settings.energy == "boundary":
        unit = frame.base.first_lambda
    if lam == frame.base.first_lambda or not unit:
        return None
    if film.axes:
        return film.metadata.get("common")
    if frame.settings.preset == "membranes" and frame.settings.energy == "boundary":
        unit = find_stable_scale(frame.hierarchy)  # an older file has an older first cut
    return lam / unit


def make_recipe(film: Film, frame: FrameState, with_related: bool = True) -> Recipe:
    """Write down how a frame's objects were found, and with what that no other image has."""
    assay, sources = frame.assay, frame.sources
    seeds = None if assay.seeds is None else assay.seeds.objects.recipe
    given = [name for name in assay.given if name != "seeds" or seeds is None]
    obstacles = [_OWN.get(name, f"a {name} map") for name in given]
    tested = {*frame.filters, *(n for ranges in assay.classes.values() for n in ranges)}
    further = {sources.intensities[n].image for n in tested & sources.intensities.keys()}
    obstacles += [f"the further image {n!r}" for n in sources.further if n in further - {*STAINS}]
    related = {}
    for name, link in assay.related.items() if with_related else ():
        if (recipe := link.objects.recipe) is not None:
            related[name] = recipe
        elif name != NUCLEUS or "seeds" not in given:
            obstacles.append(f"{name!r}, which is plain labels or another image's result")
    models = (each.detection.model for each in film.frames.values())
    return Recipe(
        frame.settings,
        next(filter(None, models), None),
        _find_common_scale(film, frame),
        dict(frame.filters),
        assay.classes if with_related else {},
        sources.spacing,
        sources.unit,
        tuple(obstacles),
        seeds,
        related,
    )


class Watch:
    """Called, this gives the objects that one frame of a result shows now."""

    def __init__(self, film: Film, index: Index, same_image: bool = True) -> None:
        self.film, self.index, self.same_image = film, index, same_image
        self._last: tuple[object, Objects] | None = None

    @property
    def regions(self) -> FrameState:
        return self.film.get_frame(self.index)

    def __call__(self) -> Objects:
        frame = self.regions
        lam = find_shown_scale(self.film, frame)
        state = frame.corrected, frame.sources, frame.assay.seeds, lam, frame.filters
        if (last := self._last) is None or last[0] != state:
            intensities = frame.sources.intensities
            sums = [name for name, each in intensities.items() if each.statistic == "sum"]
            columns = frame.columns(lam, True, ["size", *sums])
            objects = Objects(
                np.asarray(frame.painted(frame.lookup(lam, True))),
                make_recipe(self.film, frame, False) if self.same_image else None,
                {name: columns[name] for name in ("size", *sums)},
            )
            last = self._last = state, objects
        return last[1]


def have_one_image(first: FrameState, second: FrameState) -> bool:
    """Tell whether two frames were built on the same pixels, where both have them."""
    if first.pixels is None or second.pixels is None:
        return False
    own, other = first.pixels, second.pixels
    masks = [each.inside for each in (own, other) if each.inside is not None]
    if own.data.shape != other.data.shape:
        return False
    both: Any = np.logical_and(masks[0], masks[-1]) if masks else ...
    return np.array_equal(own.data[:, both], other.data[:, both], equal_nan=True)


def link_frame(frame: FrameState, film: Film, index: Index, known: Objects | None = None) -> Link:
    """Link a frame to one of another result. `known` is what that showed earlier."""
    watch = Watch(film, index, have_one_image(frame, film.get_frame(index)))
    known = known or watch()
    return Link(known if watch.same_image else replace(known, recipe=None), watch)


@dataclass(frozen=True, eq=False)
class Seeding:
    """A result that serves as the seeds of a build, as it was when the build began."""

    film: Film
    shown: Mapping[Index, Objects]

    @classmethod
    def of(cls, film: Film) -> "Seeding":
        film.first.require_memory("Growing from a result")
        return cls(film, {index: Watch(film, index)() for index in film.get_frames()})

    @property
    def labels(self) -> np.ndarray:
        by_frame = {self.film.frames[index]: each.labels for index, each in self.shown.items()}
        return np.asarray(self.film.stack(by_frame.__getitem__))

    @property
    def drawn(self) -> tuple[DrawnRegion, ...]:
        return self.film.first.assay.drawn

    def attach(self, frame: FrameState, index: Index = ()) -> None:
        """Tell a frame that was just built what its seeds were. They are its nuclei too."""
        index = index if self.film.axes else ()
        if index in self.shown:
            link = link_frame(frame, self.film, index, self.shown[index])
            frame.set_assay(replace(frame.assay, seeds=link, related={NUCLEUS: link}))


def find_fresh_leaves(frame: FrameState, progress: ProgressCallback | None) -> tuple[Leaves, Link]:
    """Grow a frame's objects again from its seeds as they are now, and change nothing."""
    assay, sources = frame.assay, frame.sources
    if assay.seeds is None or assay.seeds.look is None:
        raise ValueError(
            word(
                "The result that gave the seeds is not at hand. ",
                (
                    "Name it with relate(cells, nucleus=nuclei), or build again with seeds=nuclei.",
                    "Choose it as the Nucleus in the Cells tab, or build again.",
                ),
            )
        )
    if lost := sorted(set(assay.given) - {"seeds", "mask", "regions"}):
        raise ValueError(
            f"This result was built with {lost[0]}, which it did not keep. Build again."
        )
    pixels, now = frame.require_pixels("Growing again"), assay.seeds.objects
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
        seeds=now.labels,
        model=frame.first_detection.model,
        progress=progress,
    )
    return leaves, replace(assay.seeds, known=now)


def take_fresh_leaves(frame: FrameState, leaves: Leaves, seeds: Link) -> None:
    """Put what `find_fresh_leaves` found in place of a frame's objects, under its corrections."""
    frame.assay = replace(frame.assay, seeds=seeds, seed_ids=leaves.seed_ids, was_stale=False)
    frame.rebuild(leaves)

"""`Result` is all that an image, a film and a result in blocks have in common."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

from ..features import find_function
from ..images.axes import describe
from ..images.image_data import Array, ImageLike, Index
from ..io.atomic import PathLike
from ..method.settings import Settings
from ..runtime.progress import ProgressCallback
from .archive import write_archive
from .classes import Classes, ClassesLike, list_class_notes
from .edits import Edits
from .film import Film
from .filters import Filters, FiltersLike
from .frame import FrameState
from .links import STALE
from .locating import paint_selection
from .remerging import merge_again, take_merged
from .sources import channels_of, restore_pixels
from .state import State
from .summaries import summarise
from .uncertain import list_uncertain

if TYPE_CHECKING:
    import pandas as pd

_Result = TypeVar("_Result", bound="Result")


class Result:
    """A result holds every optimal cut of an image, or of each frame of a film.

    On a film, images are stacked and tables begin with a ``frame`` column for each of its `axes`.
    Whatever describes the tree describes the forest of all frames, so counts and energies are sums.
    """

    def __init__(self, film: Film) -> None:
        self._film = film

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the labels: the image's without its channel axis."""
        return self._film.shape

    @property
    def axes(self) -> tuple[int, ...]:
        """Frames follow along these axes of `shape`. A single image has none."""
        return self._film.axes

    def indices(self) -> list[Index]:
        """List the index of every frame. That of a single image is ()."""
        return self._film.list_indices()

    @property
    def metadata(self) -> dict[str, Any]:
        """Saved with the result, as JSON. "lam" or "common" is the shown scale."""
        return self._film.metadata

    @metadata.setter
    def metadata(self, metadata: dict[str, Any]) -> None:
        self._film.metadata = metadata

    @property
    def settings(self) -> Settings:
        """The options of the build.

        Assigning others merges the same leaves again, under the corrections. Only the heuristic,
        the energy, their options and the sensitivity may differ.
        """
        return self._film.settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        if settings != replace(self.settings, sensitivity=getattr(settings, "sensitivity", 0)):
            take_merged(self._film, settings, merge_again(self._film, settings))
        if settings.sensitivity != self.settings.sensitivity:
            self.sensitivity = settings.sensitivity

    @property
    def first_lambda(self) -> float:
        """The λ of ``cut()``. A film's frames each have their own; this is the median."""
        return float(np.median([each.first_lambda for each in self._film.get_frames().values()]))

    @first_lambda.setter
    def first_lambda(self, lam: float) -> None:
        chosen = self.lambda_for(lam)
        self._film.change_frames(lambda frame: frame.with_view(first_lambda=chosen))

    @property
    def sensitivity(self) -> float | None:
        """A number from 0 to 1: higher admits fainter objects, and lower drops doubtful ones.

        Setting it needs no rebuild, and keeps the edits and the labels. It is None if there are no
        candidate objects to pick from, which the nuclei, cells and spots presets find. For cells
        that were grown from seeds, it sets how far they reach.
        """
        return self._film.first.sensitivity

    @sensitivity.setter
    def sensitivity(self, sensitivity: float) -> None:
        film = self._film

        def change(state: State) -> State:
            indices = [each.key for each in film.frames.values()]
            state = state.change_frames(lambda frame: frame.with_sensitivity(sensitivity), indices)
            settings = replace(state.settings, sensitivity=sensitivity)
            return replace(state, settings=settings) if film.axes else state

        film.update(change)

    @property
    def model(self) -> Any:
        """The taught model that found the objects, if there is one."""
        return self._film.model

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences that say how the image was taken, such as that padding was left outside."""
        frames = self._film.frames.values()
        notes = [note for each in frames for note in (*each.built.notes, *list_class_notes(each))]
        return tuple(dict.fromkeys(notes + [STALE] * self.stale))

    @property
    def stale(self) -> bool:
        """Whether the result that gave the seeds has changed since; see `follow_seeds`."""
        return any(each.stale for each in self._film.frames.values())

    def follow_seeds(self, *, progress: ProgressCallback | None = None) -> None:
        """Grow a `stale` result again from its seeds as they are now. Its corrections stay."""
        find_function("follow_seeds")(self._film, progress)

    @property
    def channel_names(self) -> tuple[str, ...] | None:
        return self._film.first.sources.channel_names

    @property
    def spacing(self) -> tuple[float, ...]:
        """The size of a pixel along each axis of a frame.

        Setting it corrects every measurement. The regions and their λ stay as they were built.
        """
        return self._film.first.sources.spacing

    @spacing.setter
    def spacing(self, spacing: Sequence[float]) -> None:
        blank = np.broadcast_to(False, (1, *self._film.first.sources.shape))
        checked = describe(blank, 0, spacing).spacing
        self._film.change_frames(lambda frame: frame.with_sources(spacing=checked))

    @property
    def unit(self) -> str | None:
        """The unit of `spacing`. Setting it names the unit, and converts nothing."""
        return self._film.first.sources.unit

    @unit.setter
    def unit(self, unit: str | None) -> None:
        name = None if unit is None else str(unit)
        self._film.change_frames(lambda frame: frame.with_sources(unit=name))

    @property
    def filters(self) -> Filters:
        """An object is kept only if its measurements lie in these ranges, which go by column.

        Set them all at once, as in ``{"size": (50, None), "on_border": False}``. Both ends count
        as inside, and None leaves one open. Other objects get label 0 in every cut, and no row in
        any table, until the filter is widened or removed.
        """
        return MappingProxyType(self._film.first.filters)

    @filters.setter
    def filters(self, filters: FiltersLike | None) -> None:
        self._film.change_frames(lambda frame: frame.with_filters(filters))

    @property
    def classes(self) -> Classes:
        """Names for the objects whose measurements lie in some ranges, in the ``class`` column.

        Set them all at once, as in ``{"mitotic": {"mean_pH3": (60, None)}}``. The ranges are like
        those of `filters`, and may be on the columns that `relate` added. An object gets the first
        class that it fits, so one with no ranges takes the rest.
        """
        classes = self._film.first.view.classes
        return MappingProxyType({name: dict(ranges) for name, ranges in classes.items()})

    @classes.setter
    def classes(self, classes: ClassesLike | None) -> None:
        self._film.change_frames(lambda frame: frame.with_classes(classes))

    def summary(
        self, lam: float | None = None, *, edited: bool = True, **scale: Any
    ) -> "pd.DataFrame":
        """Count the objects of the `cut`, with its edits: in all, and in each drawn region.

        The columns are the ``region``, its ``size``, the ``count``, their ``density`` in that
        size, and for each class ``count_<class>``, its ``share_<class>`` of the count,
        ``size_<class>``, and its ``area_share_<class>``.
        """

        def count(frame: FrameState) -> dict[str, Any]:
            rows = summarise(frame, frame.resolve(lam, **scale), edited)
            return {name: [row[name] for row in rows] for name in rows[0]}

        return at_sensitivity(self, scale.pop("sensitivity", None))._film.tabulate(count)

    def _split_image(
        self, image: ImageLike | PathLike, channel_axis: int | None
    ) -> dict[Index, list[Array]]:
        """Give each frame's key its channels of an image of the whole result."""
        channels, film = channels_of(image, channel_axis, self.shape), self._film
        return {
            frame.key: [each[film.locate(index)] if index else each for each in channels]
            for index, frame in film.get_frames().items()
        }

    def measure_image(
        self, name: str, image: ImageLike | PathLike | None, channel_axis: int | None = None
    ) -> None:
        """Also measure another image of the same shape, in the columns ``mean_<name>`` and so on.

        It is saved with the result. None in place of the image takes it away again.
        """
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"The image needs a name for its columns, not {name!r}.")
        parts = {} if image is None else self._split_image(image, channel_axis)
        self._film.change_frames(lambda frame: frame.with_image(name, parts.get(frame.key)))

    def restore_image(self, image: ImageLike | PathLike, channel_axis: int | None = None) -> None:
        """Give a result from a file of version 1 the image that it was built from.

        It can then be painted, taught and measured in full. Another image is refused.
        """
        self._film.first.require_memory("restore_image")
        parts = self._split_image(image, channel_axis)

        def restore(frame: FrameState) -> FrameState:
            pixels = restore_pixels(frame.base, frame.sources, parts[frame.key])
            return frame.with_sources(pixels=frame.pixels or pixels)

        self._film.change_frames(restore)

    @property
    def initial(self) -> Any:
        """The leaves, numbered from 1 in each frame with 0 outside; read-only."""
        return self._film.stack(lambda frame: frame.base.leaves)

    @property
    def parents(self) -> np.ndarray:
        """Each node's parent in the cleaned tree, read-only. A root is its own parent.

        Node i is leaf i + 1 of `initial` for i < `n_leaves`, where a film's frames take turns. The
        others follow by rising scale.
        """
        return self._film.hierarchy.parents

    @property
    def scales(self) -> np.ndarray:
        """Each node's scale of appearance λ⁺, read-only."""
        return self._film.hierarchy.scales

    @property
    def breakpoints(self) -> np.ndarray:
        """Each distinct cut begins at one of these λ, which rise from 0."""
        return self._film.hierarchy.breakpoints

    @property
    def n_leaves(self) -> int:
        return self._film.hierarchy.n_leaves

    @property
    def lambda_max(self) -> float:
        """From this λ on, each connected piece of the image is one region."""
        return self._film.hierarchy.lambda_max

    @property
    def lambda_unit(self) -> float:
        """D(image) / C(image), the λ of ``relative=1``."""
        return self._film.hierarchy.lambda_unit

    @property
    def searches_cut_short(self) -> int:
        """The number of searches of `sm` or `sm5` that reached ``search_budget``."""
        return self._film.hierarchy.searches_cut_short

    def energy(self, lam: Any) -> Any:
        """Compute the energy of the optimal cut at `lam`, a number or an array."""
        return self._film.hierarchy.energy(lam)

    def n_regions(self, lam: Any) -> Any:
        """Count the regions of the optimal cut at `lam`, a number or an array."""
        return self._film.hierarchy.n_regions(lam)

    def lambda_for(
        self,
        lam: float | None = None,
        *,
        x: float | None = None,
        n_regions: int | None = None,
        relative: float | None = None,
    ) -> float:
        """Find the λ at which `cut` cuts an image. For a film, find one λ for all its frames."""
        return self._film.hierarchy.resolve(
            lam, x=x, n_regions=n_regions, relative=relative, default=self.first_lambda
        )

    def select(
        self, inside: Any, outside: Any = (), lam: float | None = None, grow: int = 0
    ) -> Any:
        """Find the boolean mask of the object that holds `inside` and not `outside`.

        Nothing changes; ``edits.select`` keeps it. An object that is already found or kept is
        taken only if a point inside lies on it.

        Parameters
        ----------
        inside, outside : list of points, or boolean image
            On a film, all lie in one frame.
        lam : float, optional
            A single point takes its region of this cut, by default the first.
        grow : int
            Steps up the tree, or if negative down.
        """
        return paint_selection(self._film, inside, outside, lam, grow)

    def cut(
        self,
        lam: float | None = None,
        *,
        x: float | None = None,
        n_regions: int | None = None,
        relative: float | None = None,
        edited: bool = False,
        sensitivity: float | None = None,
        common: float | None = None,
    ) -> Any:
        """Give the optimal cut as int32 labels, at a scale given in at most one way.

        Label 0 is outside, background, or dropped by `filters`. A region keeps its label at every
        scale at which it exists, and a merged one takes that of its largest part, so labels are
        not consecutive. Each frame of a film works out its own scale, and has its own labels.

        Parameters
        ----------
        lam : float
            λ itself.
        x : float
            λ as a fraction of `lambda_max`.
        n_regions : int
            The optimal cut whose count is nearest this.
        relative : float
            λ as a multiple of `lambda_unit`, which carries over between images.
        edited : bool
            Whether to apply `edits`.
        sensitivity : float
            Another `sensitivity`, for this call alone.
        common : float
            The slider's scale for a film. It equals `relative`, except that with the boundary
            energy it is a multiple of each frame's first λ.
        """
        scale = {"x": x, "n_regions": n_regions, "relative": relative, "common": common}
        return at_sensitivity(self, sensitivity)._film.stack(
            lambda frame: frame.painted(frame.lookup(frame.resolve(lam, **scale), edited))
        )

    def class_map(self, lam: float | None = None, **scale: Any) -> Any:
        """Paint the classes. A map that `Edits.mark` taught is finer than the `cut`; λ coarsens it.

        The i-th class in the order of first marking is i + 1, and the outside is 0.
        """
        shown = at_sensitivity(self, scale.pop("sensitivity", None))
        return find_function("class_map")(shown._film, lam, **scale)

    @cached_property
    def edits(self) -> Edits:
        """The corrections, with undo. Only calls with ``edited=True`` apply them."""
        return Edits(self._film)

    def learn(self, *, progress: ProgressCallback | None = None) -> Any:
        """Learn from the corrections of all frames, for all frames, as `Edits.learn` does."""
        return self.edits.learn(progress=progress)

    def features(
        self,
        lam: float | None = None,
        *,
        edited: bool = False,
        sensitivity: float | None = None,
        **scale: Any,
    ) -> "pd.DataFrame":
        """Make a table with a row for each region of the `cut` with the same arguments.

        The columns are those of `measure`, and the λ at which the region ``appears`` and
        ``vanishes``. Objects that a model found have a ``confidence``. With `edited`, a column
        ``edit`` says which regions are pinned.
        """

        def measure(frame: FrameState) -> dict[str, Any]:
            columns = frame.columns(frame.resolve(lam, **scale), edited, frame.column_names())
            return columns | {"unit": frame.unit_name}

        return at_sensitivity(self, sensitivity)._film.tabulate(measure)

    def least_certain(self, count: int = 10, lam: float | None = None) -> "pd.DataFrame":
        """List the `count` uncorrected objects of lowest confidence, the lowest first.

        The columns are ``label``, ``confidence``, and a ``point`` of the `cut` inside the object.
        """
        film = self._film
        table = film.tabulate(lambda frame: list_uncertain(frame, frame.resolve(lam), count))
        table = table.sort_values("confidence", kind="stable", ignore_index=True).head(count)
        rows = zip(table.iloc[:, : len(film.axes)].to_numpy().tolist(), table["point"], strict=True)
        return table.assign(point=[film.place_pixel(tuple(index), pixel) for index, pixel in rows])

    def mean_image(self, lam: float | None = None, *, edited: bool = False, **scale: Any) -> Any:
        """Paint each region of the `cut` in its mean colour, and the outside 0.

        Several channels come last.
        """

        def paint(frame: FrameState) -> Array:
            colours = frame.mean_table(frame.lookup(frame.resolve(lam, **scale), edited))
            planes = [frame.painted(np.ascontiguousarray(channel)) for channel in colours.T]
            return planes[0] if len(planes) == 1 else np.stack(planes, axis=-1)

        return at_sensitivity(self, scale.pop("sensitivity", None))._film.stack(paint)

    def saliency(self) -> Any:
        """Draw an image of the contours, each at the λ at which it vanishes.

        A face is drawn on its first pixel. Contours with the outside never vanish and are left out.
        """
        return self._film.stack(lambda each: each.base.image.map_saliency(each.hierarchy))

    def stable_scales(self, count: int = 5) -> np.ndarray:
        """Find a λ inside each of the `count` cuts that last longest in log λ, the longest first.

        The finest and coarsest cuts last for ever and do not count.
        """
        return self._film.hierarchy.stable_scales(count)

    def tree_arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """Give parents and altitudes for ``higra.Tree``. A forest gets a root at infinity."""
        parents, scales = self.parents.astype(np.int64), self.scales.copy()
        roots = parents == np.arange(len(parents))
        if roots.sum() == 1:
            return parents, scales
        parents[roots] = len(parents)
        return np.append(parents, len(parents)), np.append(scales, np.inf)

    def save(self, path: PathLike) -> None:
        """Write a .scaleset file, with the pixels, `edits`, `filters` and `metadata`.

        An old file is whole or replaced. The file of a result in blocks points to its store, so
        move the two together.
        """
        write_archive(path, self._film)

    def __copy__(self) -> Self:
        """Make a result with its own edits and metadata, which shares the large arrays."""
        return wrap(type(self), copy.copy(self._film))


class Relabelled:
    """The objects of a film under other labels, such as those of their tracks."""

    frames: Result

    def _flatten(self) -> Result:
        """Make a film whose regions are these objects, and never merge."""
        raise NotImplementedError

    def features(self) -> "pd.DataFrame":
        raise NotImplementedError


def get_frames(given: Any) -> Any:
    """Get the film of relabelled objects. Anything else is returned as it is."""
    return given.frames if isinstance(given, Relabelled) else given


def flatten(given: Any) -> Any:
    """Make a film of relabelled objects as they are shown. Anything else is returned as it is."""
    return given._flatten() if isinstance(given, Relabelled) else given


def wrap(kind: type[_Result], film: Film) -> _Result:
    """Make the public result of a film."""
    result = object.__new__(kind)
    Result.__init__(result, film)
    return result


def film_of(result: Result) -> Film:
    """Get a result's handle. This is the package's own way into a result."""
    return result._film


def at_sensitivity(result: _Result, sensitivity: float | None) -> _Result:
    """Make a copy of a result with this sensitivity; for None, return the result itself."""
    if sensitivity is None:
        return result
    twin = copy.copy(result)
    twin.sensitivity = sensitivity
    return twin

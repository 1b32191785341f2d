"""`Edits` is the public way to correct a result, and to undo."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from psygnal import SignalInstance

from ..features import find_function
from ..runtime.progress import ProgressCallback
from .actions.corrections import Correction
from .corrections import drawing, regrouping
from .corrections.drawing import Axes
from .corrections.offers import list_free_offers
from .corrections.recording import Point, carry, resolve_scale
from .corrections.selection import Clicks, keep
from .film import Film
from .history import Action, Step
from .locating import is_mask, locate_clicks, locate_point, locate_stroke


class _Corrected(Protocol):
    @property
    def edits(self) -> "Edits": ...


class Edits:
    """The local corrections of a result, which hold at every λ. Get ``result.edits``.

    Each edit pins the regions that it makes, and the rest of the image follows λ around them.
    A region is named by a pixel's index and the λ at which it is seen, by default that of the
    first cut. ``cut(edited=True)`` gives the result. A locked region changes only by release.

    A film has one history. ``frames.edits`` takes indices of the whole film and undoes the latest
    step of any frame; ``frames[t].edits`` does both for one frame.

    Examples
    --------
    >>> import napari_scaleset as nss
    >>> from skimage.data import coins
    >>> s = nss.build(coins())
    >>> s.edits.erase((0, 0), s.first_lambda)
    >>> int(s.cut(edited=True)[0, 0])
    0
    >>> s.edits.paint([(0, 0), (0, 9)])
    >>> s.features(edited=True).query("edit == 'edited'")["size"].tolist()
    [10.0]
    """

    def __init__(self, film: Film) -> None:
        self._film, self._scope = film, film.scope

    @property
    def changed(self) -> SignalInstance:
        """Emitted after every edit, undo, redo and other change to the cuts or table."""
        return self._film.get_signal()

    def __len__(self) -> int:
        """Count the steps that can be undone."""
        return len(self._film.history.list_done(self._scope))

    @property
    def can_redo(self) -> bool:
        return bool(self._film.history.list_undone(self._scope))

    @property
    def unsaved(self) -> bool:
        """True if the steps differ from those that were last saved or loaded."""
        return not self._film.is_saved

    def label_at(self, point: Point, lam: float | None = None) -> int:
        """Find the label that ``cut(lam, edited=True)`` has at a pixel."""
        index, pixel = locate_point(self._film, point)
        frame = self._film.get_frame(index)
        return int(frame.lookup(resolve_scale(frame, lam), True)[int(frame.leaves[pixel])])

    def split(self, point: Point, lam: float | None = None) -> None:
        """Split a region into its children, or a joined one into its parts."""
        self._click(regrouping.split, point, lam)

    def merge(self, point: Point, lam: float | None = None) -> None:
        """Merge a region into its parent. Locked and erased regions stay out of it."""
        self._click(regrouping.merge, point, lam)

    def join(self, point: Point, other: Point, lam: float | None = None) -> None:
        """Join two regions that touch, wherever they are in the tree."""
        (index, _), (theirs, pixel) = (locate_point(self._film, each) for each in (point, other))
        if theirs != index:
            raise ValueError("These points lie in different frames. Pick two in one frame.")
        self._click(regrouping.join, point, lam, pixel)

    def lock(self, point: Point, lam: float | None = None) -> None:
        """Keep a region as it is at every λ, and protect it from other corrections."""
        self._click(regrouping.lock, point, lam)

    def erase(self, point: Point, lam: float | None = None) -> None:
        """Send a region to the background, label 0."""
        self._click(regrouping.erase, point, lam)

    def preview(self, point: Point, lam: float | None = None) -> tuple[Sequence[np.ndarray], int]:
        """List the regions that `add` can take at a pixel, and the place of the likeliest.

        They are nested, from small to large, and each is an array of flat indices into the frame.
        They leave out the other objects that are found at `lam`.
        """
        index, pixel = locate_point(self._film, point)
        frame = self._film.get_frame(index)
        frame.require_memory("A preview")
        return list_free_offers(frame, pixel, resolve_scale(frame, lam))

    def add(self, point: Point, lam: float | None = None, grow: int = 0) -> None:
        """Take the likeliest object at a pixel, also from the background.

        Without a model of objects, that is the region that lasts longest as λ rises. `grow` takes
        the one so many steps larger, or, if negative, smaller. Other found objects stay.
        """
        self._click(drawing.add, point, lam, grow)

    def select(
        self, inside: ArrayLike, outside: ArrayLike = (), lam: float | None = None, grow: int = 0
    ) -> None:
        """Keep what `Result.select` gives, in one step: as one region, or one for each piece."""
        index, *pixels = locate_clicks(self._film, inside, outside)
        frame, as_points = self._film.prepare(index), not (is_mask(inside) or is_mask(outside))
        clicks = Clicks(pixels[0], pixels[1], resolve_scale(frame, lam), grow)
        self._film.record((keep(frame, clicks, as_points),))

    def cut(self, line: ArrayLike, lam: float | None = None, axes: Axes = None) -> None:
        """Cut the regions that a line of points crosses. A short line is lengthened.

        In a volume the line lies in the plane of two `axes`, and the cut goes straight through
        the third. By default that is the first axis along which the points do not move.
        """
        self._draw(drawing.cut, line, lam, axes)

    def paint(
        self,
        stroke: ArrayLike,
        lam: float | None = None,
        radius: float = 0.0,
        axes: Axes = None,
        new: bool = False,
    ) -> None:
        """Give pixels to the region in which a stroke starts, or else to a new one.

        Parameters
        ----------
        stroke : array
            A line of points; or a boolean image, whose connected parts become new regions.
        lam : float, optional
        radius : float
            Of the brush, in pixels of the finest axis.
        axes : two ints, optional
            In a volume, the plane that the brush stays in. By default it is a ball.
        new : bool
            Whether to start a new region even within another.
        """
        self._draw(drawing.paint, stroke, lam, axes, radius=radius, new=new)

    def rub_out(
        self, stroke: ArrayLike, lam: float | None = None, radius: float = 0.0, axes: Axes = None
    ) -> None:
        """Send pixels to the background, and pin what is left of their regions. See `paint`."""
        self._draw(drawing.rub_out, stroke, lam, axes, radius=radius)

    def mark(self, stroke: ArrayLike, name: str | None, **options: Any) -> None:
        """Mark what lies under a stroke as an example of the class `name`; see `class_map`.

        The stroke is points, or a boolean image. On a result of objects it marks whole objects.
        """
        find_function("mark")(self._film, stroke, name, **options)

    def release(self, point: Point, lam: float = 0.0) -> None:
        """Let an edited, locked or erased region follow λ again."""
        self._click(regrouping.release, point, lam)

    def clear(self) -> None:
        """Release every region. This too can be undone."""
        frames = [each for each in self._film.frames.values() if each.corrected.states.any()]
        if frames:
            self._film.record(tuple(map(regrouping.clear, frames)))

    def undo(self) -> None:
        """Take back the last step, if there is one, in every frame that it changed."""
        self._film.change_history(lambda history: history.undo(self._scope))

    def redo(self) -> None:
        """Repeat the last undone step, if there is one."""
        self._film.change_history(lambda history: history.redo(self._scope))

    def learn(self, lam: float | None = None, *, progress: ProgressCallback | None = None) -> Any:
        """Teach the model from these corrections, and find the other objects again with it.

        The corrections stay, and this step can be undone. Returns the numbers of objects that
        were ``added``, ``removed`` and ``changed`` in the cut at `lam`.
        """
        return find_function("learn")(self._film, lam, progress)

    def carry_over(self, other: _Corrected) -> int:
        """Repeat the corrections of another result of the same image, pixel for pixel.

        They can be undone one by one. Returns their number. A taught model does not come along:
        build with ``model=other.model`` for that.
        """
        if not isinstance(source := getattr(other, "edits", None), Edits):
            raise ValueError("Pass the result that has the corrections.")
        film, theirs = self._film, source._film
        theirs.first.require_memory("Carrying corrections over")
        if (theirs.shape, theirs.axes) != (film.shape, film.axes):
            raise ValueError(
                f"The corrections were made on an image of shape {theirs.shape}, and this one has "
                f"shape {film.shape}. They carry over only to the same image, in the same frames."
            )
        both = theirs.history.list_done(theirs.scope), theirs.history.list_undone(theirs.scope)
        every = [action for steps in both for step in steps for action in step]
        actions = [each for each in every if isinstance(each, Correction)]
        carried: dict[Action, Action] = {
            each: replace(each, frame=film.scope) if not film.axes else each
            for each in every
            if each.portable and (film.axes or each.frame == theirs.scope)
        }
        taken = 0
        for index, frame in theirs.frames.items():
            if own := [each for each in actions if each.frame == frame.key]:
                (target := film.prepare(index)).require_pixels("Carrying corrections over")
                made = carry(own, frame, replace(target, taken=max(target.taken, taken)))
                carried |= zip(own, made, strict=True)
                taken = max(each.highest_id for each in made)

        def convert(steps: Sequence[Step]) -> list[Step]:
            converted = (tuple(carried[a] for a in step if a in carried) for step in steps)
            return [step for step in converted if step]

        if carried:
            film.change_history(lambda h: h.record(*convert(both[0]), undone=convert(both[1])))
        return len(convert(both[0]))

    def _click(
        self, tool: Callable[..., Correction], point: Point, lam: float | None, *more: Any
    ) -> None:
        index, pixel = locate_point(self._film, point)
        frame = self._film.prepare(index)
        self._film.record((tool(frame, pixel, resolve_scale(frame, lam), *more),))

    def _draw(
        self,
        tool: Callable[..., Correction],
        stroke: Any,
        lam: float | None,
        axes: Axes,
        **more: Any,
    ) -> None:
        index, stroke, axes = locate_stroke(self._film, stroke, axes)
        frame = self._film.prepare(index)
        self._film.record((tool(frame, stroke, resolve_scale(frame, lam), axes=axes, **more),))

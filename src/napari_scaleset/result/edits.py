"""`Edits` is the public way to correct a result, and to undo."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from psygnal import SignalInstance

from ..apps.nuclei.teaching import Change, study_frames, take_detections
from ..apps.tracking.actions import LinkCorrection
from ..runtime.progress import ProgressCallback
from .actions.corrections import Correction
from .corrections import drawing, regrouping
from .corrections.drawing import Axes
from .corrections.offers import list_offers
from .corrections.recording import Point, carry, find_pixel, resolve_scale
from .corrections.strokes import across, check_line
from .film import Film
from .frame import FrameState
from .history import Action, Step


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
        self._film, self._history, self._scope = film, film.history, film.scope

    @property
    def changed(self) -> SignalInstance:
        """Emitted after every edit, undo, redo and other change to the cuts or table."""
        return self._history.get_signal(self._scope)

    def __len__(self) -> int:
        """Count the steps that can be undone."""
        return len(self._history.list_done(self._scope))

    @property
    def can_redo(self) -> bool:
        return bool(self._history.list_undone(self._scope))

    @property
    def unsaved(self) -> bool:
        """True if the steps differ from those that were last saved or loaded."""
        return not self._history.is_saved(self._scope)

    def label_at(self, point: Point, lam: float | None = None) -> int:
        """Find the label that ``cut(lam, edited=True)`` has at a pixel."""
        regions, pixel = self._locate(point)
        return int(regions.lookup(resolve_scale(regions, lam), True)[int(regions.leaves[pixel])])

    def split(self, point: Point, lam: float | None = None) -> None:
        """Split a region into its children, or a joined one into its parts."""
        self._click(regrouping.split, point, lam)

    def merge(self, point: Point, lam: float | None = None) -> None:
        """Merge a region into its parent. Locked and erased regions stay out of it."""
        self._click(regrouping.merge, point, lam)

    def join(self, point: Point, other: Point, lam: float | None = None) -> None:
        """Join two regions that touch, wherever they are in the tree."""
        (regions, _), (others, pixel) = self._locate(point), self._locate(other)
        if others is not regions:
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
        They are the same at every λ.
        """
        regions, pixel = self._locate(point)
        regions.require_memory("A preview")
        return list_offers(regions, pixel)

    def add(self, point: Point, lam: float | None = None, grow: int = 0) -> None:
        """Take the likeliest object at a pixel, also from the background.

        Without a model of objects, that is the region that lasts longest as λ rises. `grow` takes
        the one so many steps larger, or, if negative, smaller.
        """
        self._click(drawing.add, point, lam, grow)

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

    def release(self, point: Point, lam: float = 0.0) -> None:
        """Let an edited, locked or erased region follow λ again."""
        self._click(regrouping.release, point, lam)

    def clear(self) -> None:
        """Release every region. This too can be undone."""
        frames = [each for each in self._film.frames.values() if each.corrected.states.any()]
        if frames:
            self._history.record(tuple(map(regrouping.clear, frames)))

    def undo(self) -> None:
        """Take back the last step, if there is one, in every frame that it changed."""
        self._history.undo(self._scope)

    def redo(self) -> None:
        """Repeat the last undone step, if there is one."""
        self._history.redo(self._scope)

    def learn(
        self, lam: float | None = None, *, progress: ProgressCallback | None = None
    ) -> Change:
        """Teach the model from these corrections, and find the other objects again with it.

        The corrections stay, and this step can be undone. Returns the numbers of objects that
        were ``added``, ``removed`` and ``changed`` in the cut at `lam`.
        """
        frames = list(self._film.get_frames().values())
        if any(each.candidates is not None and not each.can_learn for each in frames):
            raise ValueError(
                "Spots, and cells that grow from seeds, are found without a model, so nothing can "
                "learn. Move the sensitivity instead."
            )
        lam = lam if lam is None else resolve_scale(frames[0], lam)
        return take_detections(frames, study_frames(frames, progress), lam)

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
        actions = [a for steps in both for step in steps for a in step if isinstance(a, Correction)]
        links = (
            a for steps in both for step in steps for a in step if isinstance(a, LinkCorrection)
        )
        carried: dict[Action, Action] = {each: each for each in links if film.axes}
        for index, frame in theirs.frames.items():
            if own := [each for each in actions if each.frame == frame.key]:
                (target := film.get_frame(index)).require_pixels("Carrying corrections over")
                carried |= zip(own, carry(own, frame, target), strict=True)

        def convert(steps: Sequence[Step]) -> list[Step]:
            converted = (tuple(carried[a] for a in step if a in carried) for step in steps)
            return [step for step in converted if step]

        if carried:
            self._history.record(*convert(both[0]), undone=convert(both[1]))
        return len(convert(both[0]))

    def _locate(self, point: Point) -> tuple[FrameState, tuple[int, ...]]:
        """Find the frame that a point lies in, and its pixel there."""
        film, pixel = self._film, find_pixel(point, self._film.shape)
        inside = tuple(at for axis, at in enumerate(pixel) if axis not in film.axes)
        return film.get_frame(tuple(pixel[axis] for axis in film.axes)), inside

    def _click(
        self, tool: Callable[..., Correction], point: Point, lam: float | None, *more: Any
    ) -> None:
        regions, pixel = self._locate(point)
        self._history.record((tool(regions, pixel, resolve_scale(regions, lam), *more),))

    def _draw(
        self,
        tool: Callable[..., Correction],
        stroke: Any,
        lam: float | None,
        axes: Axes,
        **more: Any,
    ) -> None:
        film, frame = self._film, self._film.first
        if film.axes:
            is_mask = getattr(stroke, "dtype", None) == np.bool_ and stroke.shape == film.shape
            points = np.argwhere(stroke) if is_mask else check_line(stroke, film.shape)
            indices = [tuple(each) for each in np.unique(points[:, film.axes], axis=0).tolist()]
            if len(indices) != 1 or indices[0] not in film.list_indices():
                raise ValueError("A stroke must lie in one frame. Draw one in each frame.")
            frame = film.get_frame(indices[0])
            stroke = stroke[film.locate(indices[0])] if is_mask else np.delete(points, film.axes, 1)
            if across(axes, film.shape) is not None and axes is not None:
                spatial = [axis for axis in range(len(film.shape)) if axis not in film.axes]
                axes = [
                    n for n, axis in enumerate(spatial) if axis in np.mod(axes, len(film.shape))
                ]
        self._history.record((tool(frame, stroke, resolve_scale(frame, lam), axes=axes, **more),))

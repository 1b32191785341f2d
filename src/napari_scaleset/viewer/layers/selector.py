"""The Select tool gathers clicks, and shows what they select until that is kept."""

import numpy as np

from ...images.image_data import Array, Index
from ...result.corrections.selection import Clicks, Selection, select
from ...result.frame import FrameState
from ...result.frameset import get_frame
from .highlight import Highlight
from .screen import Screen


def _count(selection: Selection) -> int:
    return int((selection.leaves if selection.pixels is None else selection.pixels).sum())


class Selector:
    def __init__(self, screen: Screen, highlight: Highlight) -> None:
        self._screen, self._highlight = screen, highlight
        self.place: Index = ()  # the frame of the clicks
        self._steps: list[tuple[dict[tuple[int, ...], bool], int]] = []  # clicks, and wheel steps
        self._shown: Selection | None = None

    def __bool__(self) -> bool:
        return bool(self._steps)

    def clear(self) -> None:
        self._steps, self._shown = [], None
        self._highlight.clear()

    def click(self, place: Index, pixels: list[tuple[int, ...]], inside: bool) -> None:
        """Take pixels, or take them away. A click in another frame starts anew."""
        known, grow = self._steps[-1] if self and place == self.place else ({}, 0)
        clicks = known | dict.fromkeys(pixels, inside)
        if not any(clicks.values()):
            if not known:
                raise ValueError("Nothing is selected yet. Click an object first.")
            return self.clear()
        self._show(place, clicks, grow)
        self._steps = [*(self._steps if known else ()), (clicks, grow)]

    def grow(self, steps: int) -> None:
        """Grow or shrink the selection. Steps past either end of the tree do not count."""
        (clicks, grow), before = self._steps[-1], self._shown
        after = self._show(self.place, clicks, grow + steps)
        if before is None or _count(before) != _count(after):
            self._steps.append((clicks, grow + steps))

    def undo(self) -> None:
        self._steps.pop()
        self.redraw()

    def redraw(self) -> None:
        self._highlight.clear()
        if self:
            self._show(self.place, *self._steps[-1])

    def keep(self) -> None:
        if self:
            _, clicks = self._ask(self.place, *self._steps[-1])
            steps, self._steps = self._steps, []
            try:
                get_frame(self._screen.result, self.place).edits.select(*clicks)
            except ValueError:
                self._steps = steps
                raise

    def paint(self) -> Array | None:
        """Make the mask of the selection in its frame, if there is one."""
        if not self or self._shown is None:
            return None
        return self._shown.paint(self._ask(self.place, *self._steps[-1])[0])

    def _ask(
        self, place: Index, clicks: dict[tuple[int, ...], bool], grow: int
    ) -> tuple[FrameState, Clicks]:
        frame = self._screen.film.get_frame(place)
        pixels, inside = np.array(list(clicks)), np.array(list(clicks.values()))
        lam = self._screen.film.find_lambda(frame)
        return frame, Clicks(pixels[inside], pixels[~inside], lam, grow)

    def _show(self, place: Index, clicks: dict[tuple[int, ...], bool], grow: int) -> Selection:
        frame, asked = self._ask(place, clicks, grow)
        self.place, self._shown = place, (shown := select(frame, asked))
        if frame.store is None:
            self._highlight.show_outline(place, np.asarray(shown.paint(frame)))
        else:
            self._highlight.show_region(place, shown.leaves)
        return shown

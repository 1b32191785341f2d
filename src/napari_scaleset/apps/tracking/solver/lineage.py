"""From links between objects to numbered tracks and their family tree."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np


class Graph(NamedTuple):
    """Each row is an object of a tracked film. Rows come by frame."""

    frame: np.ndarray
    size: np.ndarray  # in pixels
    centre: np.ndarray  # in pixels, along the axes that are longer than one pixel
    previous: np.ndarray  # the row that it follows, or -1; two daughters follow the same
    track: np.ndarray

    def select(self, kept: np.ndarray) -> "Graph":
        """Keep the objects of a mask, and the links among them."""
        row = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
        return Graph(*(each[kept] for each in self._replace(previous=row[self.previous])))

    def rows_in(self, frame: int) -> np.ndarray:
        return np.arange(*np.searchsorted(self.frame, [frame, frame + 1]))

    def is_valid(self) -> bool:
        """Tell whether the columns fit together, for readers of files."""
        rows = np.arange(len(self.frame))
        if any(len(each) != len(rows) for each in self) or (self.previous >= rows).any():
            return False
        linked = self.previous >= 0
        return bool(
            (np.diff(self.frame, prepend=0) >= 0).all()
            and (self.previous >= -1).all()
            and (self.frame[self.previous[linked]] < self.frame[linked]).all()
            and np.bincount(self.previous[linked]).max(initial=0) <= 2
            and ((self.track > 0) & (self.track < 2**31)).all()
        )


def find_heads(previous: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    """Follow each object's links back to the first that has none, or that is marked in `breaks`."""
    head = np.where((previous < 0) | breaks, np.arange(len(previous)), previous)
    while not np.array_equal(head, earlier := head[head]):
        head = earlier
    return head


def find_daughters(previous: np.ndarray) -> np.ndarray:
    """Mark the objects that have just come out of a division."""
    followers = np.bincount(previous[previous >= 0], minlength=len(previous) + 1)
    return followers[previous] > 1


def number_tracks(previous: np.ndarray, former: np.ndarray) -> np.ndarray:
    """Give each object the number of its track.

    A track keeps the earliest `former` number among its objects that no older track has kept.
    Others get new ones, in the order of their starts. A former number of 0 is none.
    """
    heads, track = np.unique(find_heads(previous, find_daughters(previous)), return_inverse=True)
    numbers, taken = np.zeros(len(heads), np.int64), {0}
    firsts = np.sort(np.unique(track * (former.max(initial=0) + 1) + former, return_index=True)[1])
    for each, number in zip(track[firsts].tolist(), former[firsts].tolist(), strict=True):
        if not numbers[each] and number not in taken:
            numbers[each] = number
            taken.add(number)
    new = np.flatnonzero(numbers == 0)
    numbers[new] = former.max(initial=0) + 1 + np.arange(len(new))
    return numbers[track]


def list_tracks(graph: Graph) -> dict[str, np.ndarray]:
    """Give each track's number, its first and last frame, and its mother's number or 0."""
    track, first, place = np.unique(graph.track, return_index=True, return_inverse=True)
    last = np.zeros(len(track), np.int64)
    np.maximum.at(last, place, graph.frame)
    parent = np.append(graph.track, 0)[graph.previous[first]]
    return {"track": track, "first": graph.frame[first], "last": last, "parent": parent}


def drop_short_tracks(graph: Graph, min_length: int) -> tuple[Graph, np.ndarray]:
    """Keep the tracks that span at least this many frames. Also give the mask of their objects."""
    tracks = list_tracks(graph)
    long = tracks["track"][tracks["last"] - tracks["first"] + 1 >= min_length]
    kept = np.isin(graph.track, long)
    return graph.select(kept), kept


def split_at_gaps(graph: Graph) -> Graph:
    """Start a new track after each gap, whose parent is the track before the gap."""
    breaks = graph.track != graph.track[graph.previous]
    after_gap = (graph.previous >= 0) & ~breaks & (graph.frame - graph.frame[graph.previous] > 1)
    track = graph.track.copy()
    track[after_gap] = track.max(initial=0) + 1 + np.arange(after_gap.sum())
    return graph._replace(track=track[find_heads(graph.previous, breaks | after_gap)])


def find_founders(graph: Graph) -> np.ndarray:
    """Give each object the track of its oldest ancestor, which it shares with its relatives."""
    return graph.track[find_heads(graph.previous, np.zeros(len(graph.track), bool))]


def link_by_number(frame: np.ndarray, track: np.ndarray, mothers: Mapping[int, int]) -> np.ndarray:
    """Find the row that each object follows, given its track and the mothers of the tracks."""
    previous, latest = np.full(len(track), -1), dict[int, int]()
    followers = np.zeros(len(track), int)
    for row, number in enumerate(track.tolist()):
        before, latest[number] = latest.get(number, latest.get(mothers.get(number, 0), -1)), row
        if before >= 0 and frame[before] < frame[row] and followers[before] < 2:
            previous[row] = before
            followers[before] += 1
    return previous

"""The solver against brute force, and on trees whose frames disagree."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from moving import draw, walk
from skimage.segmentation import relabel_sequential

from napari_scaleset.apps.tracking.solver import linking
from napari_scaleset.apps.tracking.solver.events import Events, Limits, estimate_probabilities
from napari_scaleset.apps.tracking.solver.objects import Detections, Proposals, measure_proposals
from napari_scaleset.apps.tracking.solver.program import choose
from napari_scaleset.apps.tracking.solver.tracking import Problem, solve
from napari_scaleset.method.tree.tree import Tree


def is_feasible(objects, chosen, events):
    rows = np.flatnonzero(chosen)
    ports = events.list_ports()[1]
    above = [set(objects.list_ancestors(np.array([row]))[1]) for row in range(len(objects))]
    return (
        all(len(each & set(rows)) <= 1 for each in above)
        and all(above[row] & set(rows) for row in np.flatnonzero(objects.required))
        and len(set(ports)) == len(ports)
        and chosen[ports // 2].all()
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_choice_is_the_best_of_all(seed):
    rng, tree, leaves = np.random.default_rng(seed), Tree([2, 2, 2], 2), np.array([[1, 2]] * 2)
    required = np.array([seed % 2, seed % 2, 0], bool)
    frame = Proposals(tree, leaves, np.zeros(3), required, required)
    objects = Detections.concatenate([measure_proposals(frame, t) for t in range(2)])
    every = [(a, b, -1) for a in range(3) for b in range(3, 6)] + [(a, 3, 4) for a in range(3)]
    events = Events(*rng.permutation(every)[:6].T, rng.uniform(0, 3, 6))
    gains = rng.normal(-0.5, 1, 6)
    masks = [np.array(each) for each in itertools.product([False, True], repeat=6)]
    best = max(
        gains @ chosen + events.gain @ taken
        for chosen in masks
        if is_feasible(objects, chosen, events.select(masks[0]))
        for taken in masks
        if taken.sum() < 3 and is_feasible(objects, chosen, events.select(taken))
    )
    chosen, taken = choose(objects, np.arange(6), gains, events)
    assert is_feasible(objects, chosen, events.select(taken))
    assert gains @ chosen + events.gain @ taken == pytest.approx(best)


def test_probabilities_are_exact_where_rivals_form_no_loop():
    events = Events(np.array([0, 0, 1]), np.array([2, 3, 3]), np.full(3, -1), np.log([2, 3, 5]))
    total = 1 + 2 + 3 + 5 + 2 * 5
    assert estimate_probabilities(events, 30) == pytest.approx(np.array([12, 3, 15]) / total)


def track_pair(gains, picked):
    """Two touching discs and their union, in each frame."""
    count, parts = len(gains), []
    labels = draw(
        {1: walk((20, 14), (0, 1), range(count)), 2: walk((20, 26), (0, 1), range(count))},
        (40, 60),
        count,
    )
    for t, leaves in enumerate(labels):
        own = np.array(gains[t], float), np.array(picked[t], bool), np.zeros(3, bool)
        parts.append(measure_proposals(Proposals(Tree([2, 2, 2], 2), leaves, *own), t))
    problem = Problem(
        Detections.concatenate(parts), count, np.array([40, 60]), np.ones(2), Limits()
    )
    return solve(problem, lambda fraction: None).graph


APART, JOINED = ([1, 1, 0.8], [1, 1, 0]), ([0.5, 0.5, 1.8], [0, 0, 1])
FAINT = [1, -0.15, np.nan], [1, 0, 0]


@pytest.mark.parametrize(
    "usual, odd, count", [(APART, JOINED, 2), (JOINED, APART, 1), (APART, FAINT, 2)]
)
@pytest.mark.parametrize("window", [2500, 1])
def test_neighbours_in_time_mend_one_frame(usual, odd, count, window, monkeypatch):
    monkeypatch.setattr(linking, "_WINDOW_OBJECTS", window)
    graph = track_pair(*zip(*[usual] * 6, odd, *[usual] * 7, strict=True))
    assert np.bincount(graph.track)[1:].tolist() == [14] * count


def link_labels(film):
    """Give the graph of a film whose frames each have the labels from 1 on."""
    parts = [
        measure_proposals(Proposals.from_labels(relabel_sequential(f)[0], len(np.unique(f)) - 1), t)
        for t, f in enumerate(film)
    ]
    shape = np.array(film.shape[1:])
    objects = Detections.concatenate(parts)
    return solve(Problem(objects, len(film), shape, np.ones(len(shape)), Limits()), abs).graph


@pytest.mark.parametrize("pieces, radius, divides", [(2, 7, True), (2, 3, False), (4, 3, False)])
def test_debris_is_no_daughter(pieces, radius, divides):
    paths = {k: walk((20, 30 * k), (0.5, 0), range(8), 10) for k in range(1, 5)}
    paths[5] = walk((60, 60), (0, 0), range(4), 10)
    for k, turn in enumerate(np.arange(pieces) * 2 * np.pi / pieces):
        place = 60 + 7 * np.array([np.sin(turn), np.cos(turn)])
        paths[6 + k] = walk(place, (0, 0), range(4, 7), radius)
    previous = link_labels(draw(paths, (90, 150), 8)).previous
    assert np.bincount(previous[previous >= 0]).max() == 1 + divides


@pytest.mark.parametrize("direction", [1, -1])
def test_a_sliver_at_the_border_belongs_to_its_track(direction):
    paths = {k: walk((22 * k, -7.9 - 4 * (k % 3)), (0, 4), range(8), 8) for k in range(1, 6)}
    paths |= {k + 5: walk((22 * k, 40), (0, 4), range(8), 8) for k in range(1, 6)}
    film = draw(paths, (132, 90), 8)[::direction]
    assert np.count_nonzero(link_labels(film).previous < 0) == 10


_FORKED = """
import os, signal
import numpy as np
from scipy import optimize
from napari_scaleset.apps.tracking.solver.events import Events
from napari_scaleset.apps.tracking.solver.objects import Detections
from napari_scaleset.apps.tracking.solver.program import choose

optimize.milp([1.0], bounds=(0, 1), options={"threads": 4})  # the default on eight cores
rng, rows, every = np.random.default_rng(0), np.arange(60), np.ones(60, bool)
objects = Detections(rows // 20 > 0, rows, 0 * rows, *[every] * 7)
pairs = np.array([20 + rng.permutation(40)[:2] for _ in range(200)])
events = Events(rng.integers(0, 20, 200), *pairs.T, rng.uniform(1, 2, 200))
expected = choose(objects, rows, np.ones(60), events)[1]
if not os.fork():
    signal.alarm(20)
    os._exit(int((choose(objects, rows, np.ones(60), events)[1] != expected).any()))
raise SystemExit(os.wait()[1] != 0)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_forked_child_can_solve_after_its_parent():
    assert subprocess.run([sys.executable, "-c", _FORKED], capture_output=True).returncode == 0

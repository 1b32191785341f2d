"""Learning the costs from the film itself, by expectation and maximisation.

Each round links the frames' own picks softly under the model, and fits the model to those links.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from .distributions import fit_logistic, fit_variance, student_cost, student_weights
from .events import (
    PRIOR_BREAKS,
    PRIOR_DIVISIONS,
    Events,
    Measures,
    MotionModel,
    Scorer,
    estimate_probabilities,
    select_measures,
)
from .motion import Motion, estimate_drift, measure_spacing, predict_from_neighbours

_ROUNDS = 10
# In the first rounds objects seldom come from nowhere, so that the look of a division is learned
# before their rate is. Otherwise daughters pass for new objects, and divisions for rare.
_WARM_UP, _FIRST_STARTS = 2, (-7.0, 6.0, 0.0)
_SETTLED = 0.01  # the share of the links, and of the divisions, that may change in the last round
_ELONGATIONS = (0.0, 0.5, 0.8, 0.95)
_LEAST_STEP = 0.08  # radii: outlines are never steadier than this
_LEAST_SCALE = {1: 0.05, 2: 0.03}  # the same for sizes and shapes, by their dimensions
_CENTRED = {"deformation", "division deformation", "sister sizes", "sister shapes"}
_LEAST_COVERAGE = 0.3  # a frame that shows fewer of the objects tells nothing of their motion


class _Pair(NamedTuple):
    """The likely events from one frame to the next that shows the scene."""

    sources: np.ndarray
    targets: np.ndarray
    events: Events
    probability: np.ndarray
    links: Measures
    divisions: Measures


def calibrate(scorer: Scorer, n_frames: int, report: Callable[[float], None]) -> None:
    """Give the scorer a model of this film."""
    objects = scorer.objects
    picked = [rows[objects.picked[rows]] for rows in map(objects.rows_in, range(n_frames))]
    scorer.model = model = _guess_model(scorer, picked)
    shown = [rows for t, rows in enumerate(picked) if model.coverage[t] >= _LEAST_COVERAGE]
    model.starting = np.array(_FIRST_STARTS if len(shown) > 1 else PRIOR_BREAKS)
    priors, before = dict(model.spreads), np.empty(0, int)
    for number in range(_ROUNDS if len(shown) > 1 else 0):
        pairs = []
        for sources, targets in pairwise(shown):
            pairs.append(_link_softly(scorer, sources, targets))
            report((number + len(pairs) / len(shown)) / _ROUNDS)
        if number >= _WARM_UP:
            _fit_rates(scorer, pairs)
        _fit_spreads(model, pairs, priors)
        _fit_motion(scorer, pairs)
        sure = Events.concatenate([pair.events.select(pair.probability > 0.5) for pair in pairs])
        links = sure.source * len(objects) + np.maximum(sure.target, sure.sister)
        new, divides = ~np.isin(links, before), sure.sister >= 0
        if number > _WARM_UP and all(
            new[kind].sum() <= _SETTLED * kind.sum() for kind in (divides, ~divides)
        ):
            break
        before = links


def _guess_model(scorer: Scorer, picked: list[np.ndarray]) -> MotionModel:
    """Make a first model from the sizes of the objects and the distances to their nearest."""
    count, points, size = scorer.dimensions, scorer.points, scorer.objects.size
    every = np.concatenate(picked)
    every = every if len(every) else np.arange(len(size))
    logs = scorer.log_size[every] if len(every) else np.zeros(1)
    ball = math.pi * (1 if count == 2 else 4 / 3)
    radius = (math.exp(np.median(logs)) * scorer.spacing.prod() / ball) ** (1 / count)
    numbers = np.array([len(rows) for rows in picked])
    coverage = (numbers / ndimage.median_filter(numbers, 7, mode="nearest").clip(1)).clip(0, 1)
    density = numbers.clip(1) / scorer.field.prod()
    for t in np.flatnonzero(numbers > 8):
        reach = np.median(KDTree(points[picked[t]]).query(points[picked[t]], [5])[0])
        density[t] = max(density[t], 4 / (ball * max(reach, radius) ** count))
    shown = np.flatnonzero(coverage >= _LEAST_COVERAGE)
    shifts, variances = [], []
    for a, b in pairwise(picked[t] for t in shown):
        tolerance = min(measure_spacing(points[b], 4 * radius) / 4, 2 * radius)
        shifts.append(estimate_drift(points[a], points[b], (size[a], size[b]), tolerance))
        nearest = KDTree(points[b]).query(points[a] + shifts[-1])[0]
        variances.append(np.median(nearest) ** 2 + (radius / 3) ** 2)
    variances = list((np.array(variances) + np.median(variances or [0])) / 2)
    motion = _spread_over_frames(shown, shifts, variances, len(picked), count, radius**2)
    spread = 1.48 * np.median(abs(logs - np.median(logs)))
    log_size = float(np.median(logs)), max(spread, 0.2)
    model = MotionModel(motion, density, coverage, radius, log_size, np.ones(count))
    shapes = scorer.shapes[every]
    unlike = math.sqrt(shapes.var(axis=0).sum() / 2) if len(every) else 0.0
    for name, each in model.spreads.items():
        chance = spread if each.dimensions == 1 else unlike
        model.spreads[name] = each._replace(chance=max(chance, _LEAST_SCALE[each.dimensions]))
    return model


def _spread_over_frames(
    shown: np.ndarray, shifts: list, variances: list, n_frames: int, count: int, usual: float
) -> Motion:
    """Add up the steps between the frames that show the scene, and fill in the other frames."""
    frames, shown = np.arange(n_frames), shown if len(shown) else np.zeros(1, int)
    drift = np.cumsum([np.zeros(count), *shifts], axis=0)
    clock = np.interp(frames, shown, np.cumsum([0, *variances]))
    clock += (frames - frames.clip(shown[0], shown[-1])) * np.median(variances or [usual])
    return Motion(np.column_stack([np.interp(frames, shown, each) for each in drift.T]), clock, {})


def _link_softly(scorer: Scorer, sources: np.ndarray, targets: np.ndarray) -> _Pair:
    events, links, divisions = scorer.list_events(sources, targets)
    probability = estimate_probabilities(events, 12)
    likely, is_link = probability > 0.02, events.sister < 0
    measures = select_measures(links, likely[is_link]), select_measures(divisions, likely[~is_link])
    return _Pair(sources, targets, events.select(likely), probability[likely], *measures)


def _sum_by(rows: np.ndarray, among: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Sum weights for each of the sorted rows `among`. Rows of -1 are left out."""
    total = np.zeros((len(among), *weights.shape[1:]))
    np.add.at(total, np.searchsorted(among, rows[rows >= 0]), weights[rows >= 0])
    return total


def _fit_rates(scorer: Scorer, pairs: list[_Pair]) -> None:
    """Fit how often tracks end, start and divide, and what links and breaks usually cost."""
    model = scorer.model
    sources, targets = (np.concatenate([pair[side] for pair in pairs]) for side in (0, 1))
    events = Events.concatenate([pair.events for pair in pairs])
    weight = np.concatenate([pair.probability for pair in pairs])
    is_link = events.sister < 0
    breaks = scorer.price_ends(events.source) + scorer.price_starts(events.target)
    links = weight * is_link
    if links.sum() > 0:
        model.usual_link = float(links @ (breaks - events.gain) / links.sum())
        model.usual_break = max(float(links @ events.gain / links.sum()) / 2, 1.0)
    leaving, arriving = scorer.describe(sources, 1), scorer.describe(targets, -1)
    arrived = _sum_by(events.target, targets, weight) + _sum_by(events.sister, targets, weight)
    model.ending = fit_logistic(leaving, 1 - _sum_by(events.source, sources, weight), PRIOR_BREAKS)
    model.starting = fit_logistic(arriving, 1 - arrived, PRIOR_BREAKS)
    divided = _sum_by(events.source, sources, weight * ~is_link)
    model.dividing = fit_logistic(leaving, divided, PRIOR_DIVISIONS)


def _fit_spreads(model: MotionModel, pairs: list[_Pair], priors: dict) -> None:
    for divides in (False, True):
        measures = [pair.divisions if divides else pair.links for pair in pairs]
        weight = np.concatenate([p.probability[(p.events.sister >= 0) == divides] for p in pairs])
        weight /= np.concatenate([each.slack for each in measures]) ** 4
        for name in measures[0].values:
            values = np.concatenate([each.values[name] for each in measures])
            least = _LEAST_SCALE[priors[name].dimensions] * (1 + divides)
            fitted = priors[name].fit(values, weight, centred=name in _CENTRED, least=least)
            model.spreads[name] = fitted


def _fit_motion(scorer: Scorer, pairs: list[_Pair]) -> None:
    """Fit the drift, then predict each object's step from its neighbours' and from its last."""
    model, frame, count = scorer.model, scorer.objects.frame, scorer.dimensions
    old = model.motion
    shown = frame[[pairs[0].sources[0], *(pair.targets[0] for pair in pairs)]]
    last = np.zeros_like(scorer.points[pairs[0].sources])
    shifts, predictors, moves, weights = [], [], [], []
    for pair, (before, after) in zip(pairs, pairwise(shown), strict=True):
        events, points = pair.events, scorer.points[pair.sources]
        place = np.searchsorted(pair.sources, events.source)
        residual = np.vstack([pair.links.residual, pair.divisions.residual])
        squares = (residual**2).sum(axis=1) / (old.clock[after] - old.clock[before])
        weight = pair.probability * student_weights(squares, count).clip(max=1)
        move = residual + old.predict_steps(before, points)[place] * (after - before) ** 0.5
        common = weight @ move / (weight.sum() + 2)
        move -= common
        shifts.append(old.drift[after] - old.drift[before] + common)
        weighted = move * pair.probability[:, None]
        known = _sum_by(events.source, pair.sources, pair.probability)
        own = _sum_by(events.source, pair.sources, weighted) / (known[:, None] + 1e-9)
        predictors.append(np.stack([*predict_from_neighbours(points, own, known), last], axis=2))
        last = sum(_sum_by(rows, pair.targets, weighted) for rows in (events.target, events.sister))
        moves.append((place, move))
        weights.append(weight)

    design = np.concatenate([each[at] for each, (at, _) in zip(predictors, moves, strict=True)])
    move, weight = np.concatenate([move for _, move in moves]), np.concatenate(weights)
    normal = np.einsum("e,eai,eaj->ij", weight, design, design)
    normal += np.eye(3) * (4 * np.median(np.diff(old.clock)))
    blend = np.linalg.solve(normal, np.einsum("e,eai,ea->i", weight, design, move))
    variances = _fit_steps(scorer, pairs, move - design @ blend, np.diff(old.clock[shown]), shown)
    model.motion = _spread_over_frames(shown, shifts, variances, len(old.clock), count, 0.0)
    for pair, each, (before, after) in zip(pairs, predictors, pairwise(shown), strict=True):
        steps = each @ blend / (after - before) ** 0.5
        model.motion.flow[int(before)] = scorer.points[pair.sources], steps


def _fit_steps(
    scorer: Scorer, pairs: list[_Pair], residual: np.ndarray, old: np.ndarray, shown: np.ndarray
) -> list[float]:
    """Fit the shape of the steps that are left unpredicted, and give each pair's variance."""
    model, count, spans = scorer.model, scorer.dimensions, np.diff(shown)
    events = Events.concatenate([pair.events for pair in pairs])
    probability = np.concatenate([pair.probability for pair in pairs])
    lengths = [len(pair.probability) for pair in pairs]
    variance, is_link = np.repeat(old, lengths), events.sister < 0
    weight = probability * is_link
    if count == 3:  # depth is sampled, and moved through, unlike the other two axes
        robust = weight * student_weights((residual**2).sum(axis=1) / variance, count)
        along = robust @ (residual**2 / variance[:, None]) + 4 + 0.05 * robust.sum()
        model.axis_scales = np.sqrt(along / along.prod() ** (1 / count))

    def square(elongation: float, rows: slice) -> np.ndarray:
        rounding = scorer.shape_steps(events.source[rows], elongation)
        return (np.einsum("eij,ej->ei", rounding, residual[rows]) ** 2).sum(axis=1)

    some = slice(None, None, len(weight) // 3000 + 1)
    model.elongation = min(
        _ELONGATIONS,
        key=lambda each: weight[some] @ student_cost(square(each, some) / variance[some], count),
    )
    squares, least = square(model.elongation, slice(None)), (_LEAST_STEP * model.radius) ** 2
    usual = fit_variance(squares / np.repeat(spans, lengths), weight, count, np.median(old / spans))
    total = fit_variance(squares, probability * ~is_link, count, usual + 0.1 * model.radius**2)
    model.division_slack = math.sqrt(max(total - usual, least)) / model.radius
    parts = (np.split(each, np.cumsum(lengths)[:-1]) for each in (squares, weight))
    return [
        fit_variance(part, weights, count, (usual + least) * span) + least
        for part, weights, span in zip(*parts, spans, strict=True)
    ]

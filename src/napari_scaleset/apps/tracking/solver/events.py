"""The links and divisions that may join the objects of two frames, and what each one costs.

A cost is a negative log likelihood ratio: against the later objects being there by chance.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from .distributions import Spread, student_cost
from .motion import Motion
from .objects import Detections

_NEAREST, _KEPT = 20, 7  # objects looked at by distance, and those kept by the source's shape
_KEPT_OVER_GAP = 2
_MARGIN = 4.0  # by which an event may fall short of the clear links that it would oust
_ABRUPT, _LEAP = 0.03, 0.5  # the share of abrupt changes; their scale in radii and in log size
_MISS = 0.02  # the probability that an object goes unseen; it then stays so with one of a half
_BORDER_SLACK = 3.0  # the image's edge changes the size and shape of an object that it cuts
_LEAST_WIDTH = 0.6  # of two daughters as one, over their mother's; less is debris of a dead cell
# Logistic weights of 1, of nearness to the border and of size.
PRIOR_BREAKS, PRIOR_DIVISIONS = np.array([-4.0, 3.0, 0.0]), np.array([-3.5, 0.0, 0.0])


class Events(NamedTuple):
    """Each row joins an object to a later one, or to two in a division."""

    source: np.ndarray
    target: np.ndarray
    sister: np.ndarray  # the second target, or -1
    gain: np.ndarray  # over ending the source's track and starting those of the targets

    @staticmethod
    def concatenate(parts: "list[Events]") -> "Events":
        none = np.empty(0, int)
        return Events(
            *map(np.concatenate, zip((none, none, none, none * 1.0), *parts, strict=True))
        )

    def select(self, kept: np.ndarray) -> "Events":
        return Events(*(column[kept] for column in self))

    def list_ports(self) -> tuple[np.ndarray, np.ndarray]:
        """Pair each event with the ports that it takes: 2 × row leads in, and the next out."""
        divides = np.flatnonzero(self.sister >= 0)
        event = np.concatenate([np.arange(len(self.gain))] * 2 + [divides])
        return event, np.concatenate(
            [2 * self.source + 1, 2 * self.target, 2 * self.sister[divides]]
        )


@dataclass(frozen=True)
class Limits:
    """The user's bounds on what may be linked."""

    max_distance: float | None = None  # for each frame that passes, after drift is taken out
    max_gap: int = 3
    divisions: bool = True


def _prior_spreads() -> dict[str, Spread]:
    return {
        "growth": Spread(0.0, 0.2, 0.0),  # log of the ratio of sizes
        "deformation": Spread(0.0, 0.1, 0.0, 2),  # distance between the shapes
        "division growth": Spread(0.2, 0.4, 0.0),  # of both daughters over their mother
        "division deformation": Spread(0.0, 0.25, 0.0, 2),
        "sister sizes": Spread(0.0, 0.2, 0.0),
        "sister shapes": Spread(0.0, 0.15, 0.0, 2),
        "separation": Spread(0.75, 0.4, 0.0),  # log of its ratio to the mother's extent
    }


@dataclass
class MotionModel:
    """What was learned from a film. The defaults are the priors."""

    motion: Motion
    density: np.ndarray  # of the objects in each frame
    coverage: np.ndarray  # the share of the usual objects that each frame shows
    radius: float  # of the usual object
    log_size: tuple[float, float]  # the median and the spread
    axis_scales: np.ndarray  # of steps along each axis; their product is 1
    elongation: float = 0.5  # how far steps follow an object's long axis, from 0 to 1
    division_slack: float = 0.3  # the extra step of a dividing object, in radii
    spreads: dict[str, Spread] = field(default_factory=_prior_spreads)
    ending: np.ndarray = field(default_factory=PRIOR_BREAKS.copy)
    starting: np.ndarray = field(default_factory=PRIOR_BREAKS.copy)
    dividing: np.ndarray = field(default_factory=PRIOR_DIVISIONS.copy)
    usual_link: float = 0.0  # the mean cost of a true link
    usual_break: float = 4.0  # how much more than half of that it costs to end or start a track


class Measures(NamedTuple):
    """What was measured of some events, to which the model is fitted."""

    residual: np.ndarray  # the step, less the predicted one
    values: dict[str, np.ndarray]
    slack: np.ndarray


class Scorer:
    """The events, and their costs, among a film's objects."""

    def __init__(
        self, objects: Detections, spacing: np.ndarray, shape: np.ndarray, limits: Limits
    ) -> None:
        self.objects, self.limits, self.spacing = objects, limits, spacing
        self.field = shape * spacing
        self.points = (objects.centre + 0.5) * spacing
        self.covariance = objects.covariance * np.outer(spacing, spacing)
        self.extent = np.sqrt(np.trace(self.covariance, axis1=1, axis2=2))
        self.shapes = self.covariance / self.extent[:, None, None] ** 2
        self.log_size, self.dimensions = np.log(objects.size), len(spacing)

    model: MotionModel

    @cached_property
    def _half_widths(self) -> np.ndarray:
        return 2 * np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2))

    def describe(self, rows: np.ndarray, direction: int) -> np.ndarray:
        """Give the features that say how likely tracks are to end (1) or start (-1) here."""
        model, frame = self.model, self.objects.frame[rows]
        motion = model.motion
        other = (frame + direction).clip(0, len(motion.clock) - 1)
        places = self.points[rows] + motion.drift[other] - motion.drift[frame]
        room = (np.minimum(places, self.field - places) - self._half_widths[rows]).min(axis=1)
        reach = model.radius + 2 * np.sqrt(abs(motion.clock[other] - motion.clock[frame]))
        size = (self.log_size[rows] - model.log_size[0]) / model.log_size[1]
        near_border = np.exp(-room.clip(0) / reach)
        return np.column_stack([np.ones(len(rows)), near_border, size.clip(-3, 3)])

    def price_ends(self, rows: np.ndarray) -> np.ndarray:
        return -special.log_expit(self.describe(rows, 1) @ self.model.ending)

    def price_starts(self, rows: np.ndarray) -> np.ndarray:
        """Give the cost of starting a track. A whole object of a rare size seldom just appears."""
        features = self.describe(rows, -1)
        rarity = (features[:, -1] ** 2 - 1) / 2 * ~self.objects.on_border[rows]
        return rarity - special.log_expit(features @ self.model.starting)

    def shape_steps(self, rows: np.ndarray, elongation: float) -> np.ndarray:
        """Give matrices of determinant 1 that turn the steps of these objects into round ones."""
        count = self.dimensions
        blend = elongation * count * self.shapes[rows] + (1 - elongation) * np.eye(count)
        inverse = np.linalg.inv(np.linalg.cholesky(blend))
        inverse /= np.linalg.det(inverse)[:, None, None] ** (1 / count)
        return inverse / self.model.axis_scales

    def list_events(
        self, sources: np.ndarray, targets: np.ndarray, divisions: bool = True
    ) -> tuple[Events, Measures, Measures]:
        """List the events that gain something, from objects of one frame to those of a later one.

        The links come first. The measures are those of the links and of the divisions.
        """
        model, objects, count = self.model, self.objects, self.dimensions
        before, after = int(objects.frame[sources[0]]), int(objects.frame[targets[0]])
        motion, span = model.motion, after - before
        drifted = self.points[sources] + motion.drift[after] - motion.drift[before]
        expected = drifted + motion.predict_steps(before, self.points[sources]) * span**0.5
        variance = motion.clock[after] - motion.clock[before]
        rounding = self.shape_steps(sources, model.elongation)

        nearest = np.arange(min(_NEAREST, len(targets))) + 1
        near = KDTree(self.points[targets]).query(expected, nearest)[1]
        steps = (self.points[targets[near]] - expected[:, None]) @ rounding.transpose(0, 2, 1)
        order = np.argsort((steps**2).sum(axis=2), axis=1, kind="stable")
        near = np.take_along_axis(near, order[:, : _KEPT if divisions else _KEPT_OVER_GAP], axis=1)
        allowed = np.ones(near.shape, bool)
        if self.limits.max_distance is not None:
            travelled = np.linalg.norm(self.points[targets[near]] - drifted[:, None], axis=2)
            allowed = travelled <= self.limits.max_distance * span

        features = self.describe(sources, 1)
        ends, divides = features @ model.ending, features @ model.dividing
        starts, log_density = self.price_starts(targets), math.log(model.density[after])
        missed = model.coverage[before + 1 : after].sum()  # a dark frame misses every object
        going_on = -ends + min(missed, 1) * math.log(_MISS) + max(missed - 1, 0) * math.log(0.5)

        def price_step(place: np.ndarray, residual: np.ndarray, variance: float) -> np.ndarray:
            squares = (np.einsum("eij,ej->ei", rounding[place], residual) ** 2).sum(axis=1)
            cost = student_cost(squares / variance, count)
            return cost + count / 2 * math.log(variance) + log_density

        place, column = np.nonzero(allowed)
        a, b = sources[place], targets[near[place, column]]
        values = {
            "growth": self.log_size[b] - self.log_size[a],
            "deformation": _distance(self.shapes[a], self.shapes[b]),
        }
        slack = np.where(objects.on_border[a] | objects.on_border[b], _BORDER_SLACK, 1) * span**0.5
        linked = Measures(self.points[b] - expected[place], values, slack)
        gain = (going_on + special.log_expit(-divides))[place] + starts[near[place, column]]
        usual = price_step(place, linked.residual, variance) + self._price_values(linked)
        leap = price_step(place, linked.residual, variance + (_LEAP * model.radius) ** 2)
        cost = _allow_abrupt(usual, leap + _price_loosely(values["growth"]))
        # Any share of an object may lie beyond the edge, so there only its place can be judged.
        hidden = objects.on_border[np.where(values["growth"] > 0, a, b)]
        gain -= np.where(hidden, np.minimum(cost, leap), cost)
        links = Events(a, b, np.full(len(a), -1), gain)
        # An event is worth listing only if it comes near the gain of the clear links that it ousts.
        stakes = _share_clear_gains(place, near[place, column], gain, len(sources), len(targets))
        worthy = gain > (stakes[0][place] + stakes[1][near[place, column]] - _MARGIN).clip(0)

        first, second = np.triu_indices(near.shape[1] * (divisions and self.limits.divisions), 1)
        place, pair = np.nonzero(allowed[:, first] & allowed[:, second])
        one, other = near[place, first[pair]], near[place, second[pair]]
        least = (stakes[0][place] + stakes[1][one] + stakes[1][other] - _MARGIN).clip(0)
        b, c = targets[one], targets[other]
        share = (objects.size[b] / (objects.size[b] + objects.size[c]))[:, None]
        apart = self.points[b] - self.points[c]
        residual = self.points[c] + share * apart - expected[place]
        separation = np.linalg.norm(apart, axis=1) + self.spacing.min() / 10
        spread = model.spreads["separation"]
        relative = np.log(separation / self.extent[sources[place]])
        gain = (going_on + special.log_expit(divides))[place] + starts[one] + starts[other]
        gain -= price_step(place, residual, variance + (model.division_slack * model.radius) ** 2)
        gain -= student_cost(((relative - spread.mean) / spread.scale) ** 2, 1) + log_density
        gain -= np.log(spread.scale * (count - 1) * math.pi * separation**count)
        inherited = (objects.size[b] + objects.size[c]) / objects.size[sources[place]]
        whole = (inherited > _LEAST_WIDTH**count) | objects.on_border[b] | objects.on_border[c]
        hopeful = np.flatnonzero((gain > least - _MARGIN) & whole)
        hopeful = hopeful[~objects.are_nested(b[hopeful], c[hopeful])]
        a, b, c = sources[place[hopeful]], b[hopeful], c[hopeful]
        values = self._measure_divisions(a, b, c)
        cut = objects.on_border[a] | objects.on_border[b] | objects.on_border[c]
        divided = Measures(residual[hopeful], values, np.where(cut, _BORDER_SLACK, 1))
        loose = _price_loosely(values["division growth"]) + _price_loosely(values["sister sizes"])
        cost = _allow_abrupt(self._price_values(divided), loose)
        hidden = objects.on_border[np.where(values["sister sizes"] < 0, b, c)]
        splits = Events(a, b, c, gain[hopeful] - np.where(hidden, np.minimum(cost, 0), cost))
        values["separation"] = relative[hopeful]

        kept = worthy, splits.gain > least[hopeful]
        events = Events.concatenate([links.select(kept[0]), splits.select(kept[1])])
        return events, select_measures(linked, kept[0]), select_measures(divided, kept[1])

    def _measure_divisions(self, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> dict:
        size, apart = self.objects.size, self.points[b] - self.points[c]
        share = (size[b] / (size[b] + size[c]))[:, None, None]
        union = share * self.covariance[b] + (1 - share) * self.covariance[c]
        union += share * (1 - share) * apart[:, :, None] * apart[:, None, :]
        union /= np.trace(union, axis1=1, axis2=2)[:, None, None]
        return {
            "division growth": np.log((size[b] + size[c]) / size[a]),
            "division deformation": _distance(self.shapes[a], union),
            "sister sizes": self.log_size[b] - self.log_size[c],
            "sister shapes": _distance(self.shapes[b], self.shapes[c]),
        }

    def _price_values(self, measures: Measures) -> np.ndarray:
        spreads = self.model.spreads
        costs = [spreads[name].cost(each, measures.slack) for name, each in measures.values.items()]
        return np.sum(costs, axis=0)


def _allow_abrupt(usual: np.ndarray, abrupt: np.ndarray) -> np.ndarray:
    """Mix two costs. In mitosis, or under a bad outline, all measures go astray at once."""
    return -np.logaddexp(-usual, math.log(_ABRUPT) - abrupt)


def _price_loosely(log_ratio: np.ndarray) -> np.ndarray:
    return student_cost((log_ratio / _LEAP) ** 2, 1) - student_cost(np.array(1.0), 1)


def _share_clear_gains(
    sources: np.ndarray, targets: np.ndarray, gain: np.ndarray, *counts: int
) -> list[np.ndarray]:
    """Give half a link's gain to each of its ends, if it is the best link of both."""
    clear = gain > 0
    for places, count in zip((sources, targets), counts, strict=True):
        best = np.zeros(count)
        np.maximum.at(best, places, gain)
        clear &= gain == best[places]
    stakes = [np.zeros(count) for count in counts]
    stakes[0][sources[clear]] = stakes[1][targets[clear]] = gain[clear] / 2
    return stakes


def select_measures(measures: Measures, kept: np.ndarray) -> Measures:
    values = {name: each[kept] for name, each in measures.values.items()}
    return Measures(measures.residual[kept], values, measures.slack[kept])


def _distance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    difference = a - b
    return np.sqrt(np.einsum("eij,eij->e", difference, difference))


def estimate_probabilities(events: Events, rounds: int) -> np.ndarray:
    """Estimate each event's probability, given that an object has one way in and one way out.

    This is belief propagation. Few rounds leave close rivals in doubt, and many decide them.
    """
    event, ports = events.list_ports()
    port = np.unique(ports, return_inverse=True)[1]
    gain, free = events.gain.clip(max=30), np.zeros(len(port))  # log P(a port is otherwise free)
    for number in range(rounds):
        offer = np.exp((gain + np.bincount(event, free, len(gain)))[event] - free)
        rivals = (np.bincount(port, offer)[port] - offer).clip(0)
        free = -np.log1p(rivals) if not number else 0.3 * free - 0.7 * np.log1p(rivals)
    offer = np.exp((gain + np.bincount(event, free, len(gain)))[event] - free)
    probability = np.ones(len(gain))
    np.minimum.at(probability, event, offer / (1 + np.bincount(port, offer)[port]))
    return probability

"""The method done slowly and plainly, with dictionaries and enumeration, to test against."""

import itertools
import math
from collections import defaultdict

import numpy as np


def faces(labels, relief=None, spacing=None):
    """Yield (label, label, area, mean relief) for every face between different labels."""
    spacing = spacing or (1.0,) * labels.ndim
    relief = np.zeros(labels.shape) if relief is None else relief
    labels, relief = np.pad(labels, 1), np.pad(np.asarray(relief, float), 1)
    for axis, step in enumerate(spacing):
        a, b = np.moveaxis(labels, axis, 0)[:-1], np.moveaxis(labels, axis, 0)[1:]
        level = (np.moveaxis(relief, axis, 0)[:-1] + np.moveaxis(relief, axis, 0)[1:]) / 2
        for i, j, height in zip(a[a != b], b[a != b], level[a != b], strict=True):
            yield int(i), int(j), math.prod(spacing) / step, height


def pixel_terms(image, labels, spacing=None):
    """Σ SE and Σ C of a partition, from the pixels. Channels, if any, come last."""
    spacing = spacing or (1.0,) * labels.ndim
    values = np.asarray(image, float).reshape(labels.size, -1)[labels.ravel() > 0]
    _, region, count = np.unique(labels[labels > 0], return_inverse=True, return_counts=True)
    means = np.stack([np.bincount(region, column) / count for column in values.T], axis=1)
    length = 0.0
    for axis, step in enumerate(spacing):
        padded = np.moveaxis(np.pad(labels, 1), axis, 0)
        a, b = padded[:-1], padded[1:]
        sides = np.count_nonzero(a[a != b]) + np.count_nonzero(b[a != b])
        length += sides * math.prod(spacing) / step
    return math.prod(spacing) * ((values - means[region]) ** 2).sum(), length


def pixel_energy(image, labels, lam, spacing=None):
    error, length = pixel_terms(image, labels, spacing)
    return error + lam * length


def same_partition(a, b):
    a, b = np.asarray(a).ravel(), np.asarray(b).ravel()
    pairs = len(set(zip(a.tolist(), b.tolist(), strict=True)))
    return pairs == len(np.unique(a)) == len(np.unique(b)) and np.array_equal(a == 0, b == 0)


class Reference:
    """Nodes are numbered like leaf labels, from 1. `weights` breaks ties, as in the product."""

    def __init__(self, image, initial, relief, energy, spacing=None, weights=None, k=5.0, r0=1.0):
        self.energy, self.k, self.r0, self.initial = energy, k, r0, initial
        values = np.asarray(image, float).reshape(*initial.shape, -1)
        pixel = math.prod(spacing or (1.0,))
        self.volume, self.mean, self.error, self.inner, self.data = {}, {}, {}, {}, {}
        self.length, self.weight, self.children = defaultdict(float), {}, {}
        self.edges = {}
        for leaf in range(1, initial.max() + 1):
            own = values[initial == leaf]
            self.volume[leaf], self.mean[leaf] = pixel * len(own), own.mean(axis=0)
            self.error[leaf] = pixel * ((own - own.mean(axis=0)) ** 2).sum()
            self.inner[leaf], self.children[leaf], self.edges[leaf] = 0.0, [], {}
            self.weight[leaf] = leaf if weights is None else int(weights[leaf - 1])
            self.data[leaf] = self.error[leaf] * self._factor(0.0, None) * (energy != "boundary")
        for a, b, area, level in faces(initial, relief, spacing):
            for here, there in ((a, b), (b, a)):
                self.length[here] += area
                if here and there:
                    old = self.edges[here].get(there, (0.0, 0.0))
                    self.edges[here][there] = (old[0] + area, old[1] + area * level)

    def _factor(self, inner, outer):
        if self.energy != "contrast":
            return 1.0
        if inner > 0 and not outer:
            return 2.0
        return 1 + 1 / (1 + math.exp(-self.k * ((inner / outer if inner else 0) - self.r0)))

    def _outer_edges(self, group):
        joined = {}
        for member in group:
            for other, (area, relief) in self.edges[member].items():
                if other not in group:
                    old = joined.get(other, (0.0, 0.0))
                    joined[other] = (old[0] + area, old[1] + relief)
        return joined

    def _plan(self, group):
        """What merging a centre, given first, with the rest would make."""
        volume = sum(self.volume[m] for m in group)
        first = self.mean[group[0]]
        mean = first + sum(self.volume[m] * (self.mean[m] - first) for m in group) / volume
        spread = sum(self.volume[m] * ((self.mean[m] - mean) ** 2).sum() for m in group)
        error = sum(self.error[m] for m in group) + spread
        inside = [
            self.edges[a][b] for a, b in itertools.combinations(group, 2) if b in self.edges[a]
        ]
        saving = 2 * sum(area for area, _ in inside)
        levels = [self.edges[group[0]][m][1] / self.edges[group[0]][m][0] for m in group[1:]]
        inner = max(levels + [self.inner[m] for m in group])
        rise = sum(relief for _, relief in inside) if self.energy == "boundary" else spread
        if self.energy == "contrast":
            outer = min((r / a for a, r in self._outer_edges(group).values()), default=None)
            rise = error * self._factor(inner, outer) - sum(self.data[m] for m in group)
        weight = sum(self.weight[m] for m in group)
        return (rise / saving, weight), group, (volume, mean, error, inner, rise, saving)

    def _merge(self, plan):
        (_, weight), group, (volume, mean, error, inner, rise, saving) = plan
        node = len(self.volume) + 1
        self.volume[node], self.mean[node], self.error[node] = volume, mean, error
        self.inner[node], self.weight[node], self.children[node] = inner, weight, list(group)
        self.data[node] = rise + sum(self.data[m] for m in group)
        self.length[node] = sum(self.length[m] for m in group) - saving
        self.edges[node] = self._outer_edges(group)
        for other, edge in self.edges[node].items():
            self.edges[other] = {r: e for r, e in self.edges[other].items() if r not in group}
            self.edges[other][node] = edge
        for member in group:
            del self.edges[member]

    def _groups(self, most):
        for centre, around in self.edges.items():
            for size in range(1, min(most, len(around)) + 1):
                for rest in itertools.combinations(around, size):
                    if size > 1 or centre < rest[0]:
                        yield (centre, *rest)

    def run(self, heuristic):
        most = {"sm5": 4, "sm": math.inf}.get(heuristic, 1)
        known = {}  # a plan stays valid while its members live, unless it depends on Ext
        while True:
            known = {} if self.energy == "contrast" else known
            known = {g: known.get(g) or self._plan(g) for g in self._groups(most)}
            plans = sorted(known.values(), key=lambda plan: plan[0])
            if not plans:
                return self
            taken = set()
            for plan in plans if heuristic.startswith("mm") else plans[:1]:
                free = taken.isdisjoint(plan[1])
                if free:
                    self._merge(plan)
                if free or heuristic == "mm1":
                    taken.update(plan[1])

    def solve(self, lam):
        """The energy and labels of the optimal cut, by dynamic programming at this one λ."""
        best, whole = {}, {}
        for node, children in self.children.items():
            own = self.data[node] + lam * self.length[node]
            split = sum(best[child] for child in children) if children else math.inf
            best[node], whole[node] = min(own, split), own <= split
        region = dict.fromkeys(self.children, 0)
        for node in reversed(self.children):
            region[node] = region[node] or (node if whole[node] else 0)
            for child in self.children[node]:
                region[child] = region[node]
        table = np.array([0, *region.values()])
        return sum(best[root] for root in self.edges), table[self.initial]


def all_connected(labels):
    from skimage.measure import label

    return label(labels, connectivity=1).max() == np.count_nonzero(np.unique(labels))


def nests_in(fine, coarse):
    pairs = np.unique(np.stack([fine.ravel(), coarse.ravel()]), axis=1)
    return pairs.shape[1] == len(np.unique(fine))


def matched_objects(truth, labels):
    """How many true objects a region overlaps with an IoU above 0.5."""
    found = 0
    for each in np.unique(truth[truth > 0]):
        own = truth == each
        best = np.bincount(labels[own]).argmax()
        found += best > 0 and (own & (labels == best)).sum() > 0.5 * (own | (labels == best)).sum()
    return found

"""Kernels that pass up and down a parent array for `Tree`, which hands them all their arrays."""

import numpy as np

from ...runtime.jit import inline, kernel

_SUM, _MAX, _MIN = range(3)
OPERATIONS = {"sum": (_SUM, 0.0), "max": (_MAX, -np.inf), "min": (_MIN, np.inf)}


@kernel
def accumulate(parents: np.ndarray, rows: np.ndarray, operation: int) -> None:
    for node in range(parents.size):
        parent = parents[node]
        if parent != node:
            for c in range(rows.shape[1]):
                here, there = rows[node, c], rows[parent, c]
                if operation == _SUM:
                    rows[parent, c] = here + there
                elif here > there if operation == _MAX else here < there:
                    rows[parent, c] = here


@kernel
def inherit(parents: np.ndarray, marks: np.ndarray) -> None:
    """Hand each mark that is not negative down to everything under its node."""
    for node in range(parents.size - 1, -1, -1):
        if marks[parents[node]] >= 0:
            marks[node] = marks[parents[node]]


@kernel
def choose(
    parents: np.ndarray, n_leaves: int, best: np.ndarray, below: np.ndarray, chosen: np.ndarray
) -> None:
    """Leave `chosen` only the nodes that are worth as much as the best cut of their children."""
    for node in range(parents.size):
        if node >= n_leaves and not best[node] >= below[node]:
            best[node], chosen[node] = below[node], False
        below[parents[node]] += best[node]


@kernel
def climb(parents: np.ndarray, node: int, path: np.ndarray) -> int:
    path[0], count = node, 1
    while parents[path[count - 1]] != path[count - 1]:
        path[count] = parents[path[count - 1]]
        count += 1
    return count


@kernel
def lay_out(parents: np.ndarray, counts: np.ndarray, starts: np.ndarray, free: np.ndarray) -> None:
    """Give each node the first of `counts` places in a row, within those of its parent."""
    top = 0
    for node in range(parents.size - 1, -1, -1):
        if parents[node] == node:
            starts[node] = top
            top += counts[node]
        else:
            starts[node] = free[parents[node]]
            free[parents[node]] += counts[node]
        free[node] = starts[node]


@kernel
def link(
    parents: np.ndarray, order: np.ndarray, label: np.ndarray, size: np.ndarray, links: np.ndarray
) -> None:
    """Replay the merges in a union-find forest, by size and without path compression.

    The rows of `links` are (next leaf label, node at which the two were linked). Two leaves meet
    at the latest link on the short path between them.
    """
    for node in order:
        parent, small = parents[node], label[node]
        large = label[parent]
        if large == 0:
            label[parent] = small
        elif parent != node:
            if size[small] > size[large]:
                small, large = large, small
            links[small, 0], links[small, 1], label[parent] = large, parent, large
            size[large] += size[small]


@inline
def find_meeting(links: np.ndarray, n_nodes: int, a: int, b: int) -> int:
    """Find the lowest node above two different leaves, given by their labels, or else -1."""
    node = -1
    while a != b:
        if links[a, 1] > links[b, 1]:
            a, b = b, a
        if links[a, 1] == n_nodes:
            return -1
        a, node = links[a, 0], links[a, 1]
    return node


@kernel
def find_meetings(
    links: np.ndarray, n_nodes: int, a: np.ndarray, b: np.ndarray, out: np.ndarray
) -> None:
    for i in range(out.size):
        out[i] = find_meeting(links, n_nodes, a[i], b[i])


@kernel
def lift(
    parents: np.ndarray,
    size: np.ndarray,
    limits: np.ndarray,
    given: tuple[np.ndarray, ...],
    row_of: np.ndarray,
    found: tuple[np.ndarray, ...],
) -> int:
    """Count the rows of `Tree._lift`, and fill `found` unless it is empty, in linear time.

    Each leaf climbs until it meets an earlier path of the same partner. So the sums can follow
    the paths from the last to the first, each from its leaf upwards.
    """
    leaves, partners, amounts = given
    nodes, owners, sums = found
    count = first = 0
    for i in range(leaves.size):
        node, start = leaves[i], count
        while row_of[node] < first and size[node] <= limits[partners[i]]:
            row_of[node] = count
            if sums.size:
                nodes[count], owners[count] = node, partners[i]
                sums[count] = amounts[i] if count == start else 0.0
            count += 1
            node = parents[node]
        if i + 1 == leaves.size or partners[i + 1] != partners[i]:
            stop, j = count, i
            while sums.size and stop > first:
                start = row_of[leaves[j]]
                if start >= first:
                    for row in range(start, stop):
                        above = row_of[parents[nodes[row]]]
                        if above >= first and above != row:
                            sums[above] += sums[row]
                    stop = start
                j -= 1
            first = count
    return count

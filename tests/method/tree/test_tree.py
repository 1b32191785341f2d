"""The tree's routines against sets of leaves and plain loops."""

import itertools

import numpy as np
import pytest

from napari_scaleset.method.tree.tree import Tree

seeds = pytest.mark.parametrize("seed", range(12))


def random_tree(rng):
    """A forest whose nodes have one to three children, and the leaves under each node."""
    count = int(rng.integers(1, 10))
    parents, under, tops = list(range(count)), [{i} for i in range(count)], list(range(count))
    for _ in range(rng.integers(0, count + 1)):
        rng.shuffle(tops)
        children = [tops.pop() for _ in range(min(len(tops), rng.integers(1, 4)))]
        for child in children:
            parents[child] = len(under)
        tops.append(len(under))
        parents.append(len(under))
        under.append(set().union(*(under[child] for child in children)))
    return Tree(np.array(parents), count), under


def path(tree, node):
    return [node] + ([] if tree.parents[node] == node else path(tree, tree.parents[node]))


@seeds
def test_accumulating_and_listing(seed):
    rng = np.random.default_rng(seed)
    tree, under = random_tree(rng)
    assert tree.is_valid()
    for how, shape in itertools.product(["sum", "max", "min"], [(), (3,)]):
        values = rng.normal(size=(tree.n_leaves, *shape))
        expected = [getattr(np, how)(values[list(each)], axis=0) for each in under]
        np.testing.assert_allclose(tree.accumulate(values, how), expected)
    assert [set(tree.list_leaves(node)) for node in range(tree.n_nodes)] == under
    assert tree.nodes_around(np.array([[0, 1]]), (0, 1)).tolist() == path(tree, 0)
    assert not len(tree.nodes_around(np.array([[0, 1]]), (0, 0)))


@seeds
def test_lowest_common_ancestors(seed):
    tree, _ = random_tree(np.random.default_rng(seed))
    nodes = np.arange(tree.n_nodes)
    expected = [
        [min(set(path(tree, a)) & set(path(tree, b)), default=-1) for b in nodes] for a in nodes
    ]
    assert tree.lowest_common_ancestor(nodes[:, None], nodes).tolist() == expected


@seeds
def test_the_optimal_cut_beats_every_other(seed):
    rng = np.random.default_rng(seed)
    tree, under = random_tree(rng)
    values = rng.normal(size=tree.n_nodes)

    def totals(node):
        children = [each for each in range(node) if tree.parents[each] == node]
        parted = map(sum, itertools.product(*map(totals, children))) if children else []
        return [values[node], *parted]

    cut = tree.optimal_cut(values)
    assert all(set(np.flatnonzero(cut == node)) == under[node] for node in cut)
    best = sum(max(totals(root)) for root in np.flatnonzero(tree.is_root))
    assert values[np.unique(cut)].sum() == pytest.approx(best)


@seeds
@pytest.mark.parametrize(("min_iou", "max_size"), [(0, np.inf), (0.2, np.inf), (0, 15), (0.1, 25)])
def test_overlaps(seed, min_iou, max_size):
    rng = np.random.default_rng(seed)
    (one, under), (other, other_under) = random_tree(rng), random_tree(rng)
    a, b = (rng.integers(0, each.n_leaves + 1, (5, 6)).repeat(2, 1) for each in (one, other))
    expected = set()
    for (i, first), (j, second) in itertools.product(enumerate(under), enumerate(other_under)):
        p, q = np.isin(a - 1, list(first)), np.isin(b - 1, list(second))
        shared = (p & q).sum()
        if shared and shared / (p | q).sum() >= min_iou and max(p.sum(), q.sum()) <= max_size:
            expected.add((i, j, shared, shared / (p | q).sum()))
    found = one.overlaps(a, other, b, min_iou=min_iou, max_size=max_size)
    assert sorted(zip(*found, strict=True)) == sorted(expected)


def test_bounded_overlaps_of_deep_trees_stay_few():
    count = 50_000
    inner = np.arange(count, 2 * count - 1)
    chain = Tree(np.concatenate([[count], inner, inner[1:], inner[-1:]]), count)
    leaves = np.arange(1, count + 1)
    assert len(chain.overlaps(leaves, chain, leaves, max_size=10).nodes) < 2 * count


def test_empty_and_broken_trees():
    empty, blank = Tree.flat(0), np.zeros((2, 2), int)
    assert empty.accumulate(np.empty((0, 2))).shape == (0, 2)
    assert not len(empty.optimal_cut([])) + len(empty.overlaps(blank, empty, blank).iou)
    assert not any(Tree(np.array(each), 2).is_valid() for each in ([1, 1], [2, 2, 0], [0, 1, 2]))
    with pytest.raises(ValueError, match="needs 2 values"):
        Tree.flat(2).accumulate([1, 2, 3])

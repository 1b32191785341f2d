"""Compiled indexing and calls against plain Python."""

from typing import NamedTuple

import numba
import numpy as np
import pytest

from napari_scaleset.core.runtime import jit


class Pair(NamedTuple):
    grid: np.ndarray
    records: np.ndarray
    wanted: bool


def _add_up(pair, row, column):
    if pair.wanted:
        pair.records[row].total += pair.grid[row, column]
    pair.records[0] = pair.records[-1]


add_up = jit.helper(_add_up)


def _shuffle(pair, rows, columns):
    for i in range(rows.size):
        pair.grid[rows[i], columns[i]] = max(pair.grid[-1, 0] / 2, pair.grid[rows[i]][1] + 1)
        add_up(pair, rows[i], columns[i])


shuffle = numba.njit(**jit._KERNEL)(_shuffle)


def new_pair(order):
    grid = np.arange(35, dtype=np.int16).reshape(5, 7).copy(order)
    return Pair(grid, np.zeros(5, [("flag", "?"), ("total", "f8")]), True)


@pytest.mark.parametrize("order", "CF")
def test_indexing_agrees_with_numpy(order, monkeypatch):
    rng, ours, plain = np.random.default_rng(0), new_pair(order), new_pair(order)
    places = rng.integers(-5, 5, 200, np.int8), rng.integers(0, 7, 200, np.uint32)
    shuffle(ours, *places)
    monkeypatch.setitem(globals(), "add_up", _add_up)
    _shuffle(plain._replace(records=plain.records.view(np.recarray)), *places)
    np.testing.assert_array_equal(ours.grid, plain.grid)
    np.testing.assert_array_equal(ours.records, plain.records)


@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="bounds checks are off")
@pytest.mark.parametrize(("row", "column"), [(5, 0), (-6, 0), (0, 7)])
def test_bounds_are_checked(row, column):
    with pytest.raises(IndexError):
        shuffle(new_pair("C"), np.array([row], np.int8), np.array([column], np.uint32))


@pytest.mark.skipif("pipeline_class" not in jit._KERNEL, reason="numba's own compiler is in use")
def test_a_kernel_with_helpers_can_be_cached_without_optimising():
    shuffle(new_pair("C"), np.zeros(1, np.int8), np.zeros(1, np.uint32))
    assert not any(each.library.has_dynamic_globals for each in shuffle.overloads.values())

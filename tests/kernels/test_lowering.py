"""Kernels against the same functions run by Python."""

import sys

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from xcompound.kernels.compiler import cache, kernel

pytestmark = pytest.mark.usefixtures("empty_cache")


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "digest", lambda module: "tests")


def shuffle(table, rows):
    for i in range(rows.size):
        for j in range(-table.shape[1], 1):
            table[rows[i], j] += table[-1, j + 1] * table.size + table.strides[0]


@pytest.mark.parametrize(
    ("view", "rows"),
    [
        (lambda table: table, np.array([-3, 0, 199])),
        (np.asfortranarray, np.array([-3, 127], np.int8)),
        (lambda table: table[::-1, ::2], np.array([2, 199], np.uint8)),
    ],
    ids=["by row", "by column", "strided"],
)
def test_elements_are_those_that_numpy_finds(view, rows):
    ours, expected = (view(np.arange(1200.0).reshape(200, 6)) for _ in range(2))
    kernel(shuffle)(ours, rows)
    shuffle(expected, rows)
    assert_array_equal(ours, expected)


def count(start, stop):
    total, last = 0, -99
    numbers = range(start, stop)
    for last in numbers:
        for other in numbers:
            total += last * other
    for other in range(stop):
        total += other
    for other in range(stop, start, -2):
        total = 3 * total + other
    return total, last


def test_ranges_count_as_in_python():
    compiled = kernel(count)
    for ends in (0, 0), (3, 1), (-4, -1), (-2, 5), (2, 3):
        assert compiled(*ends) == count(*ends)


def choose(kept, replaced, fresh):
    if fresh:
        replaced = np.zeros(3)
    return kept, kept[1:], replaced


@pytest.mark.parametrize("fresh", [False, True])
def test_returned_arguments_live_as_long_as_they_are_used(fresh):
    arrays = np.arange(3.0), np.ones(3)
    before = list(map(sys.getrefcount, arrays))
    returned = kernel(choose)(*arrays, fresh)
    for ours, expected in zip(returned, choose(*arrays, fresh), strict=True):
        assert_array_equal(ours, expected)
    assert sys.getrefcount(arrays[0]) > before[0] + 1
    del returned, ours, expected
    assert list(map(sys.getrefcount, arrays)) == before

import lmoments3
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from xcompound.kernels import lanes, series
from xcompound.kernels.distributions.lmoments import lmoments

seeds = st.integers(0, 2**32)


def tied_with_gaps(seed, rows, width=3):
    random = np.random.default_rng(seed)
    x, y = random.normal(size=(2, rows, width)).round(1)
    gaps = np.where(random.random(x.shape) < 0.1, np.nan, 0)
    gaps[:8] = 0
    return x + gaps, (x + y).round(1) + gaps


@given(seeds, st.sampled_from([10, 17, 30, 65, 1600]), st.sampled_from([1, 3, 67]))
def test_ranks_and_tau_match_scipy(seed, rows, width):
    x, y = tied_with_gaps(seed, rows, width if rows < 100 else 2)
    ranks = stats.rankdata(x, axis=0, nan_policy="omit") / (np.isfinite(x).sum(axis=0) + 1)
    np.testing.assert_allclose(lanes.pseudo_observations(x), ranks, rtol=1e-15)
    np.testing.assert_allclose(lanes.pseudo_observations(np.nan_to_num(x), y), ranks, rtol=1e-15)
    for lane in (0, -1):
        tau = stats.kendalltau(x[:, lane], y[:, lane], nan_policy="omit").statistic
        assert lanes.kendall_tau(x, y)[lane] == pytest.approx(tau, abs=1e-14)


def test_tau_matches_scipy_for_tiny_probabilities_beside_tied_and_constant_lanes():
    x, y = np.random.default_rng(0).random((2, 30, 20))
    x[:, :3], y[:, :3] = x[:, :3] * [1e-170, 1e-300, 1], y[:, :3] * [1e-170, 1e-300, 1e-310]
    x[:5, 7], y[3:9, 8], x[:, 9] = 0, 1, 0.5
    expected = [stats.kendalltau(a, b).statistic for a, b in zip(x.T, y.T, strict=True)]
    np.testing.assert_allclose(lanes.kendall_tau(x, y), expected, atol=1e-14)


@given(seeds, st.integers(10, 140))
def test_lmoments_match_lmoments3(seed, rows):
    x, _ = tied_with_gaps(seed, rows)
    expected = [lmoments3.lmom_ratios(lane[np.isfinite(lane)], nmom=3) for lane in x.T]
    np.testing.assert_allclose(np.transpose(lmoments(x)), expected, atol=1e-12)


@given(seeds, st.integers(2, 120), st.floats(0.05, 1), st.booleans(), st.integers(0, 119))
def test_windows_match_pandas(seed, window, coverage, mean, phase):
    random = np.random.default_rng(seed)
    x = random.gamma(0.3, 10, (200, 5))
    x[random.random(x.shape) < 0.01] = np.nan
    needed = int(np.ceil(coverage * window)) if seed % 2 else window
    expected = pd.DataFrame(x).rolling(window, min_periods=needed).mean() * (1 if mean else window)
    found = series.trailing(x, window, phase=phase % window, needed=needed, mean=mean)
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)


def test_a_wild_value_leaves_no_trace_in_later_windows():
    x = np.array([0.1, 1e20, 0.3, 0.7, 0, 0, 0, 0.25, 0, 0])[:, None]
    sums = series.trailing(x, 3, phase=1, needed=3, mean=False)[:, 0]
    assert sums[5:].tolist() == [0.7, 0, 0.25, 0.25, 0.25]


@pytest.mark.parametrize("order", "CF")
def test_a_single_finite_value_at_any_time_counts_as_data(order):
    tile = np.full((700, 5), np.nan, np.float32, order)
    tile[0, 0], tile[256, 1], tile[-1, 2], tile[:, 3] = 1, 0, -1, np.inf
    assert series.has_data(tile).tolist() == [True, True, True, False, False]


@pytest.mark.parametrize("cells", [np.r_[3:22], np.r_[3:10, 11:22], np.r_[7]])
def test_cells_are_loaded_and_stored_whether_or_not_they_are_adjacent(cells):
    tile = np.arange(90, dtype=np.float32).reshape(3, 30)
    tile[0, 7] = np.inf
    expected = np.where(np.isinf(tile), np.nan, tile)[[2, 1, 0]][:, cells]
    expected[1] = np.nan
    rows, unsigned = np.array([2, -1, 0]), cells.astype(np.uint64)
    series.load(tile, unsigned, rows, loaded := np.empty(expected.shape))
    np.testing.assert_array_equal(loaded, expected)
    series.store(loaded, rows, 70.0, unsigned, stored := np.zeros_like(tile))
    np.testing.assert_array_equal(stored[::2, cells], expected[::-2].clip(max=70))
    assert not stored[1].any()
    assert not np.delete(stored, cells, axis=1).any()

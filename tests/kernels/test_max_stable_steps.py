from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from scipy.differentiate import hessian, jacobian

from xcompound.kernels.extremes import checks, max_stable

PAIRS = np.array(list(combinations(range(6), 2))).T.copy()
SPANS = np.linspace(-1.5, 1.5, 15)


@pytest.fixture
def gappy():
    rng = np.random.default_rng(0)
    values = rng.random((6, 40))
    values[rng.random(values.shape) < 0.2] = np.nan
    return values


def own_by_numpy(schlather, point):
    level, smooth, *nugget = (one[..., None] for one in point)
    power = np.exp(level + smooth * SPANS)
    return 1 - (1 - sum(nugget)) * np.exp(-power) if schlather else np.log(2 * power) / 2


@pytest.mark.parametrize(
    ("schlather", "point"), [(False, [0.3, 1.2]), (True, [0.3, 1.2]), (True, [-1.0, 0.7, 0.2])]
)
def test_the_chain_rule_gives_scipys_derivatives(schlather, point):
    point = np.array(point)
    own, slopes, bends = max_stable.pair_dependence(schlather, SPANS, point)
    np.testing.assert_allclose(own, own_by_numpy(schlather, point), rtol=1e-13)
    sums = np.array([np.sin(own), np.cos(own), -np.sin(own)])
    found = max_stable.chain_rule(sums, slopes, bends, SPANS, point)

    def total(at):
        return np.sin(own_by_numpy(schlather, at)).sum(axis=-1)

    np.testing.assert_allclose(found[0], jacobian(total, point).df, rtol=1e-7)
    np.testing.assert_allclose(found[1], hessian(total, point).ddf, rtol=1e-6)


@pytest.mark.parametrize("schlather", [False, True])
def test_the_start_is_the_line_through_the_coefficients(gappy, schlather):
    inverses = np.minimum(gappy, 2 * np.random.default_rng(1).random(40))
    p, q = inverses[PAIRS]
    theta = np.nansum(p + q, axis=1) / np.nansum(np.minimum(p, q), axis=1) / 2
    assert 1.001 < theta.min() <= theta.max() < 1.69
    powers = -np.log(1 - 2 * (theta - 1) ** 2) if schlather else 2 * stats.norm.ppf(theta / 2) ** 2
    line = stats.linregress(SPANS[::2], np.log(powers)[::2])
    found = max_stable.moment_estimate(schlather, inverses, PAIRS, SPANS, 2)
    np.testing.assert_allclose(found, [line.intercept, line.slope, 0], rtol=1e-9)


@pytest.mark.parametrize(
    ("km", "distinct"), [([7.0], 1), ([7, 7.0001], 1), ([7.0, 9], 2), ([7.0, 9, 7, 20, 30], 3)]
)
def test_pairs_need_a_distance_and_a_common_step(gappy, km, distinct):
    gappy[0, :20] = gappy[1, 20:] = np.nan
    km = np.resize(km, 15)
    km[[0, 4]] = 500, 0
    used = np.setdiff1d(range(15), [0, 4])
    pairs, spans, typical, count = max_stable.usable_pairs(gappy, PAIRS, km)
    np.testing.assert_array_equal(pairs, PAIRS[:, used])
    np.testing.assert_allclose(typical * np.exp(spans), km[used])
    assert (typical, count) == (pytest.approx(stats.gmean(km[used])), distinct)


def test_mean_differences_are_numpys(gappy):
    gaps = np.abs(gappy[PAIRS[0]] - gappy[PAIRS[1]])
    enough = np.isfinite(gaps).sum(axis=1) >= 27
    assert 0 < enough.mean() < 1
    of_pairs, of_steps = checks.mean_differences(gappy, PAIRS, 27)
    np.testing.assert_allclose(of_pairs, np.where(enough, np.nanmean(gaps, axis=1), np.nan))
    np.testing.assert_allclose(of_steps, np.nanmean(gaps, axis=0))


def test_the_trend_of_blocks_is_scipys(gappy):
    values, starts = gappy.T + np.arange(40)[:, None] / 200, np.array([0, 3, 9, 12, 20, 21, 33])
    values[9:12] = np.nan
    means = [np.nanmean(block) for block in np.split(values, starts[1:]) if np.any(block > 0)]
    line = stats.linregress(np.delete(starts, 2), means)
    assert checks.block_trend(values, starts) == pytest.approx((line.slope / line.stderr, 6))

"""Dependence between the columns of an event table."""

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from numpy.testing import assert_allclose
from scipy import stats

from xcompound import InputError, SettingError
from xcompound.diagnostics import correlation, goodness_of_fit, tail_dependence

PEERS = {"pearson": stats.pearsonr, "spearman": stats.spearmanr, "kendall": stats.kendalltau}


@pytest.fixture
def table(weather):
    return weather.tasmax[:, 0, 0].compound.events(threshold=26, tail="upper")


def drawn(family, parameter, size, seed=0):
    copula = pv.Bicop(family=getattr(pv.BicopFamily, family), parameters=np.array([[parameter]]))
    return copula, pd.DataFrame(copula.sample(size, seeds=[seed]), columns=["volume", "peak"])


@pytest.mark.parametrize("method", PEERS)
def test_correlation_is_scipys_whatever_the_order_of_rows(table, method):
    some = table[:40].sort_values("duration").astype({"duration": "Int64"})
    some.loc[[3, 7], "duration"], some.loc[9, "onset_rate"] = pd.NA, np.inf
    found = correlation(some.duration, some.onset_rate, method=method)
    whole = some.drop([3, 7, 9])
    expected = PEERS[method](whole.duration.astype(int), whole.onset_rate)
    assert_allclose([found.correlation, found.p_value], tuple(expected), rtol=1e-8)
    assert found.sample_size == found.effective_size == 37
    assert found.attrs["autocorrelated"] == "false"


def test_tail_dependence_is_that_of_pyvinecopulibs_copula():
    copula, sample = drawn("gumbel", 2.0, 40_000)
    low, high = copula.cdf(np.array([[0.1, 0.1], [0.9, 0.9]]))
    found = tail_dependence(sample.volume, np.exp(sample.peak), share=0.1)
    assert_allclose([found.lower, found.upper], [low / 0.1, (high - 0.8) / 0.1], atol=0.02)


def test_the_statistics_of_fit_are_those_of_pyvinecopulibs_transform(table):
    found = goodness_of_fit(table[["deficit", "peak"]], families="gumbel", simulations=19)
    u = pv.to_pseudo_obs(table[["deficit", "peak"]].to_numpy())
    controls = pv.FitControlsBicop(
        family_set=[pv.BicopFamily.gumbel], allow_rotations=False, preselect_families=False
    )
    fitted = pv.Bicop.from_data(u, controls=controls)
    e, n = np.column_stack([u[:, 0], fitted.hfunc1(u)]), len(u)
    cvm = n / 9 - (1 - e**2).prod(1).sum() / 2 + (1 - np.maximum(e[:, None], e)).prod(2).sum() / n
    ks = np.sqrt(n) * np.abs((e[:, None] >= e).all(2).mean(1) - e.prod(1)).max()
    assert_allclose(found.statistic.sel(test=["cvm", "ks"]), [cvm, ks], rtol=1e-3)
    assert found.sample_size == n
    for same in (
        [table.deficit, table.peak],
        [table.deficit.rename(None), table.peak.rename(None)],
        {"a": table.deficit, "b": table.peak},
    ):
        assert goodness_of_fit(same, families="gumbel", simulations=19).identical(found)


@pytest.mark.parametrize(("family", "least", "most"), [("gumbel", 0, 3), ("clayton", 15, 20)])
def test_the_wrong_tail_is_rejected_and_the_right_one_seldom(family, least, most):
    rejected = 0
    for seed in range(20):  # at 5%, more than 3 of 20 has a chance of 1.6%
        _, sample = drawn("gumbel", 3.0, 300, seed)
        sample["volume"] = np.ceil(-8 * np.log1p(-sample.volume))  # ties, as durations have
        found = goodness_of_fit(sample, families=family, simulations=19)
        rejected += found.rejected.sel(test="cvm").item()
    assert least <= rejected <= most


def test_three_columns_get_a_vine(table):
    columns = table[["duration", "deficit", "peak"]]
    found = goodness_of_fit(columns, order=["peak", "deficit", "duration"], simulations=19)
    moved = goodness_of_fit(columns.iloc[:, ::-1], simulations=19)
    assert_allclose(found.statistic, moved.statistic)


@pytest.mark.parametrize("rows", [0, 9])
def test_too_few_events_give_nan(table, rows):
    few = table[["deficit", "peak"]][:rows]
    assert correlation(few.deficit, few.peak).correlation.isnull()
    assert tail_dependence(few.deficit, few.peak).upper.isnull()
    assert goodness_of_fit(few).rejected.isnull().all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: correlation(t.deficit[1:], t.peak[:-1]), "same rows"),
        (lambda t: correlation(t.start, t.peak), "'start'"),
        (lambda t: correlation(t.deficit, t.peak.to_xarray()), "rows are years"),
        (lambda t: correlation(*[t.set_index("start").peak] * 2), "to_xarray"),
        (lambda t: goodness_of_fit(t), "'start', 'end', 'truncated'"),
        (lambda t: goodness_of_fit(t[["peak"]]), "two or more"),
        (lambda t: goodness_of_fit(t[["lat", "peak"]]), "'lat' is constant"),
    ],
)
def test_other_input_is_refused(table, call, message):
    with pytest.raises(InputError, match=message):
        call(table)


@pytest.mark.parametrize(
    "call",
    [
        lambda t: correlation(t.deficit, t.peak, lag=1),
        lambda t: correlation(t.deficit, t.peak, detrend=True),
        lambda t: tail_dependence(t.deficit, t.peak, lag=[0, 1]),
        lambda t: goodness_of_fit(t, "smi"),
        lambda t: goodness_of_fit(t, slots=[715]),
        lambda t: goodness_of_fit(t, baseline=(1991, 2000)),
    ],
)
def test_settings_that_need_dates_are_refused(table, call):
    with pytest.raises(SettingError, match="table"):
        call(table[["deficit", "peak"]])

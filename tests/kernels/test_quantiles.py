import numpy as np
import pytest

from xcompound.kernels.quantiles import quantiles, sorted_quantiles

SHARES = np.array([0, 0.01, 0.25, 0.5, 0.9, 1])


@pytest.mark.parametrize("method", ["weibull", "hazen", "linear"])
def test_quantiles_are_numpys(method):
    random = np.random.default_rng(0)
    sample = np.where(random.random((20, 15)) < 0.3, np.nan, random.normal(size=(20, 15)))
    expected = np.nanquantile(sample, SHARES, axis=1, method=method).T
    np.testing.assert_allclose(quantiles(sample, SHARES, method), expected, atol=1e-14)


def test_a_tied_value_is_met_exactly():
    assert (quantiles(np.full(30, 0.1), np.linspace(0, 1, 1000), "linear") == 0.1).all()


def test_no_values_or_no_share_give_nan():
    found = quantiles(np.array([[np.nan, np.nan], [1, 2]]), np.array([0.5, np.nan]), "hazen")
    np.testing.assert_array_equal(found, [[np.nan, np.nan], [1.5, np.nan]])


def test_places_can_be_left_out():
    ordered, without = np.sort(np.random.default_rng(1).normal(size=12)), np.array([0, 5, 6, 11])
    expected = np.quantile(np.delete(ordered, without), SHARES, method="weibull")
    found = sorted_quantiles(ordered, np.array([8]), SHARES, "weibull", without)
    np.testing.assert_allclose(found, expected)

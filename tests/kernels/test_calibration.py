import numpy as np
import pytest
from scipy.special import ndtr

from xcompound.kernels.calibration import pooled_quantiles, remap, ties_at_least
from xcompound.kernels.quantiles import quantiles

KNOTS = np.linspace(-2.4, 2.4, 13)


@pytest.mark.parametrize("rows", [3, 40, 5000])
@pytest.mark.parametrize("decimals", [0, 2, 6])
def test_quantiles_are_numpys(rows, decimals):
    random = np.random.default_rng(rows)
    values = (3 * random.normal(size=(rows, 37))).round(decimals).clip(-6, 6).astype("f4")
    values[random.random(values.shape) < 0.1] = np.nan
    slot, used = np.arange(rows) % 5, random.random((5, 37)) < 0.8
    used[:, 20] = False
    found, sizes = pooled_quantiles(values, slot, used, ndtr(KNOTS), 6.0)
    plain = quantiles(np.where(used[slot], values, np.nan).T, ndtr(KNOTS), "weibull")
    np.testing.assert_allclose(found, plain.T, atol=1e-6)
    for cell in range(37):
        own = values[used[slot, cell] & ~np.isnan(values[:, cell]), cell].astype(float)
        assert sizes[cell] == own.size
        expected = np.quantile(own, ndtr(KNOTS), method="weibull") if own.size else np.nan
        np.testing.assert_allclose(found[:, cell], expected, atol=1e-6)


def test_ties_are_counted_at_each_slots_least_value():
    values = np.random.default_rng(0).integers(0, 6, (60, 19)).astype("f4")
    values[values == 1] = np.nan
    by_slot = values.reshape(20, 3, 19)
    expected = (by_slot == np.nanmin(by_slot, axis=0)).sum(axis=0)
    np.testing.assert_array_equal(ties_at_least(values, np.arange(60) % 3, 3), expected)


def test_maps_interpolate_as_numpy_does():
    maps = np.stack([np.sinh(KNOTS / 2), KNOTS])[..., None].astype("f4")
    x = np.linspace(-1.5, 1.5, 99, dtype="f4")[:, None]
    first = np.arange(99)[:, None] % 3 > 0
    expected = np.where(first, np.interp(x, maps[0, :, 0], KNOTS), x)
    np.testing.assert_allclose(remap(x, first, maps, KNOTS, 6.0), expected, atol=2e-6)


def test_maps_go_on_straight_past_their_ends():
    maps = np.stack([KNOTS, 1.25 * KNOTS])[..., None].astype("f4")
    x = np.array([-6, -5, np.nan, 4, 6], "f4")[:, None]
    found = remap(x, np.zeros(x.shape, bool), maps, KNOTS, 6.0)[:, 0]
    np.testing.assert_allclose(found, [-np.inf, -4, np.nan, 3.2, np.inf], atol=2e-6)

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from xcompound import extremes
from xcompound.errors import FitError, SettingError


def test_events_are_seeded_and_in_the_datas_units(fit, data):
    events = extremes.simulate(fit, 3000, seed=1)
    assert (events.dims, events.name, events.units) == (("time", "site"), "level", "m")
    xr.testing.assert_identical(events, extremes.simulate(fit, 3000, seed=1))
    assert not events.equals(extremes.simulate(fit, 3000, seed=2))
    for ours, theirs in zip(events.values.T, data.values.T, strict=True):
        assert stats.ks_2samp(ours, theirs).pvalue > 0.05


def test_the_far_tail_is_the_fitted_distribution(fit):
    events, site = extremes.simulate(fit, 40_000).values[:, 0], fit.isel(site=0)
    location, scale, shape = (site[name].item() for name in ("location", "scale", "shape"))
    if "GEV" in fit.location.long_name:
        assert stats.kstest(events, stats.genextreme(-shape, location, scale).cdf).pvalue > 0.01
    else:
        beyond = events[events > location]
        assert beyond.size / events.size == pytest.approx(0.1, abs=0.007)
        assert stats.kstest(beyond, stats.genpareto(shape, location, scale).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    "name", ["max_stable", "multivariate_pareto", "fisher_copula", "skew_t", "factor_copula"]
)
def test_selected_sites_keep_their_dependence(storms, name):
    fit, chosen = getattr(extremes, name)(storms(300, 4)), ["D", "A", "B"]
    whole = extremes.simulate(fit, 20_000).sel(site=chosen)
    part = extremes.simulate(fit.sel(site=chosen), 20_000, seed=1)
    high = [(x > whole.quantile(0.9, "time")).values for x in (whole, part)]
    np.testing.assert_allclose(*(np.corrcoef(marks.T) for marks in high), atol=0.04)


def test_water_stays_positive_and_temperature_need_not(storms):
    low = 50 - storms(100, 2)
    low -= low.min("time")
    for units, negative in (("mm", False), ("m3 s-1", False), ("degC", True)):
        fit = extremes.bivariate_gev(low.assign_attrs(units=units), tail="lower")
        assert (extremes.simulate(fit, 3000).min() < 0) == negative


def test_what_is_not_a_whole_fit_is_refused(storms):
    fit = extremes.heffernan_tawn(storms(200, 3))
    for broken, words in (
        (fit.a, "Expected the Dataset"),
        (fit.drop_vars("b"), "lacks 'b'"),
        (fit.isel(site=0), "lost the dimension"),
        (fit.isel(given=[0]), "lacks some of its sites"),
        (fit.assign_attrs(xcompound_extremes_format=3), "Upgrade"),
        (fit.assign_attrs(method="a_later_model"), "Upgrade"),
    ):
        with pytest.raises(FitError, match=words):
            extremes.simulate(broken, 10)
    with pytest.raises(SettingError, match="simulations"):
        extremes.simulate(fit, 0)


def test_one_site_of_a_fit_has_events(fit, data):
    events = extremes.simulate(fit.isel(site=[1]), 2000)
    assert stats.ks_2samp(events[:, 0], data[:, 1]).pvalue > 0.05


@pytest.mark.parametrize(
    ("name", "settings", "parameter"),
    [
        ("max_stable", {"model": "brown-resnick"}, "range"),
        ("max_stable", {"model": "schlather"}, "range"),
        ("max_stable", {"model": "smith"}, "range"),
        ("multivariate_pareto", {}, "variogram"),
        ("fisher_copula", {}, "correlation"),
    ],
)
def test_a_seed_gives_the_same_events_whatever_the_last_digits(storms, name, settings, parameter):
    # A square grid has equal distances and equal eigenvalues, between which rounding must not pick.
    km = 30.0 * np.indices((5, 5)).reshape(2, -1)
    coords = {axis: ("site", one, {"units": "km"}) for axis, one in zip("xy", km, strict=True)}
    fit = getattr(extremes, name)(storms(200, 25).assign_coords(coords), **settings)
    if name != "max_stable":
        apart = 1 - np.eye(25)
        fit[parameter].values = apart if parameter == "variogram" else 1 - 0.4 * apart
    events = extremes.simulate(fit, 50, seed=0)
    for change in (1e-15, 1e-14, 1e-13):
        rounded = fit.assign({parameter: fit[parameter] * (1 - change)})
        np.testing.assert_allclose(extremes.simulate(rounded, 50, seed=0), events, rtol=1e-6)

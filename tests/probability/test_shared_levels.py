"""`frequency_analysis` with ``hierarchical=True``, on synthetic maps whose truth is known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import genextreme

from xcompound import XCompoundWarning
from xcompound.fits.status import Status
from xcompound.probability import frequency_analysis
from xcompound.warning import collecting

pytestmark = pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")

SIDE = 14
YEARS = np.arange(1991, 2021)
CELLS = {"lat": 40 + 0.25 * np.arange(SIDE), "lon": 0.25 * np.arange(SIDE)}
NORTH, EAST = np.indices((SIDE, SIDE)) / SIDE
TRUTH = genextreme(-0.05 - 0.1 * NORTH, 40 + 8 * np.sin(3 * EAST), 10 + 3 * NORTH * EAST)
WARMING = xr.DataArray(np.linspace(0, 1, 30), {"year": YEARS})


@pytest.fixture
def maxima():
    values = TRUTH.rvs((30, SIDE, SIDE), np.random.default_rng(0))
    return xr.DataArray(values, {"year": YEARS, **CELLS}, attrs={"units": "mm"})


def fit(maxima, **options):
    defaults = {"return_periods": [100], "simulations": 0, "hierarchical": True}
    return frequency_analysis(maxima, **defaults | options).squeeze("period")


def error(result, truth=TRUTH.isf(0.01)):
    return np.sqrt(np.nanmean((result.return_level.values / truth - 1) ** 2))


def test_the_error_is_halved_on_a_smooth_map_without_a_warning(maxima):
    shared = fit(maxima, simulations=99, bootstrap=99, levels=[80])
    assert error(shared.sel(interval="estimate")) < error(fit(maxima, hierarchical=False)) / 2
    lower, _, upper = shared.return_level.values
    assert np.mean((lower < TRUTH.isf(0.01)) & (TRUTH.isf(0.01) < upper)) > 0.75
    periods = shared.return_period.sel(interval="estimate", level=80)
    np.testing.assert_allclose(
        periods, 1 / genextreme.sf(80, shared["shape"], shared.location, shared.scale)
    )
    assert shared.attrs["hierarchical"] == "lat lon"


def test_copies_of_one_series_know_no_more_than_it_does(maxima):
    copies = maxima[:, :5, :5].copy(data=np.tile(maxima.values[:, :1, :1], (1, 5, 5)))
    many = fit(copies, bootstrap=39).return_level[:, 2, 2]
    two = fit(copies[:, :1, :2], bootstrap=39).return_level[:, 0, 0]
    np.testing.assert_allclose(many, two, rtol=1e-6)
    alone = fit(maxima[:, 0, 0], hierarchical=False).return_level
    np.testing.assert_allclose(many.sel(interval="estimate"), alone, rtol=1e-4)


def test_sea_and_cells_without_a_fit_take_no_part(maxima):
    land = maxima.where(maxima.lon > 0.6)
    spoiled = land.copy()
    spoiled[:, 0, 0] = 5
    spoiled[:4, 1, 0] = [1, 900, 3, 4]
    shared = fit(spoiled)
    np.testing.assert_allclose(shared.return_level[:, 3:], fit(maxima[:, :, 3:]).return_level)
    assert shared.return_level[:, :3].isnull().all()
    expected = [Status.CONSTANT, Status.TOO_FEW_VALUES, Status.NO_DATA]
    assert shared.status[:3, 0].values.tolist() == expected


def test_the_same_places_give_the_same_answer_in_any_layout(maxima):
    expected = fit(maxima).return_level.values
    lon = maxima.lon.values + 178.5
    across = maxima.assign_coords(lon=(lon + 180) % 360 - 180)
    lat, lon = xr.broadcast(maxima.lat, maxima.lon)
    rotated = xr.DataArray(
        maxima.values,
        {"year": YEARS, "lat": (("j", "i"), lat.values), "lon": (("j", "i"), lon.values)},
        ("year", "j", "i"),
    )
    stations = rotated.stack(site=["i", "j"]).reset_index("site")
    np.testing.assert_allclose(fit(rotated).return_level, expected)
    np.testing.assert_allclose(fit(stations).return_level, expected.T.ravel())
    shifted = fit(across.sortby("lon")).return_level.sel(lon=across.lon)
    np.testing.assert_allclose(shifted, expected, rtol=1e-4)


def test_members_are_fitted_apart_and_lazily(maxima, no_compute):
    members = xr.concat([maxima, 100 - maxima], "member").stack(site=["lat", "lon"])
    members = members.reset_index("site")
    # Joining files often repeats the positions for each member.
    members = members.assign_coords(lat=members.lat.expand_dims(member=2))
    with no_compute():
        lazy = fit(members.chunk(member=1, site=50, year=7))
    assert lazy.attrs["hierarchical"] == "site"
    expected = fit(maxima).return_level.values.ravel()
    np.testing.assert_allclose(lazy.return_level.isel(member=0), expected)


def test_a_map_with_one_place_or_none_left_gives_what_there_is(maxima):
    few = maxima[:, :2, :2].expand_dims(member=2).copy()
    few[0] = few[1, :, 1] = few[1, :, 0, 1] = np.nan
    levels = fit(few).return_level
    assert levels.count() == 1
    alone = fit(maxima[:, 0, 0], hierarchical=False).return_level
    np.testing.assert_allclose(levels[1, 0, 0], alone, rtol=1e-4)


def test_each_model_follows_its_own_covariate(maxima):
    warming = xr.concat([WARMING, 2 * WARMING], "model")
    slopes = fit(maxima[:, :3, :3].chunk(), covariate=warming, at=[1]).location_slope.compute()
    np.testing.assert_allclose(slopes.isel(model=0), 2 * slopes.isel(model=1))


def test_a_point_mass_stays_beside_the_shared_distribution(maxima):
    dry = maxima.copy()
    dry[::3] = 0
    shared = fit(dry)
    np.testing.assert_allclose(shared.point_mass_rate, 1 / 3)
    assert error(shared, TRUTH.isf(0.015)) < 0.08


@pytest.mark.parametrize("record", [2.6, 3.2, 8])  # where the other cells end at 2.5
def test_no_observed_value_is_rarer_than_once_in_all_the_maps_years(record):
    values = genextreme.rvs(0.4, size=(30, SIDE, SIDE), random_state=np.random.default_rng(1))
    values[7, 3, 3] = record
    shared = fit(xr.DataArray(values, {"year": YEARS, **CELLS}))
    fitted = genextreme(shared["shape"], shared.location, shared.scale)
    assert fitted.sf(values).min() > 0.999 / values.size
    assert fitted.cdf(values).min() > 0


def test_no_observed_value_is_impossible_under_a_sharp_bound():
    values = genextreme.rvs(2, size=(30, SIDE, SIDE), random_state=np.random.default_rng(1))
    with collecting():
        shared = fit(xr.DataArray(values, {"year": YEARS, **CELLS}))
    chances = genextreme.sf(values, shared["shape"], shared.location, shared.scale)
    assert chances.min() > 0.999 / values.size


@pytest.mark.parametrize("wild", [9999, 1e20, -999])
@pytest.mark.parametrize("years", [[3], [3, 20]])
def test_a_wild_value_names_its_place_and_moves_no_other(maxima, wild, years):
    clean = fit(maxima)
    maxima[years, 4, 6] = wild
    with pytest.warns(XCompoundWarning, match=r"1 of the places \(lat=41, lon=1.5\)"):
        shared = fit(maxima)
    assert np.argwhere(shared.at_edge.values).tolist() == [[4, 6]]
    assert abs(shared.return_level / clean.return_level - 1).where(shared.at_edge == 0).max() < 0.01


def test_a_place_without_a_label_is_named_by_its_position(maxima):
    maxima[3, 4, 6] = 9999
    with pytest.warns(XCompoundWarning, match="lat=41.000, lon=1.500"):
        fit(maxima.stack(site=["lat", "lon"]).reset_index("site"))


def test_a_value_that_may_be_real_moves_other_places_little(maxima):
    clean = fit(maxima).return_level
    maxima[3, 4, 6] = 400
    change = fit(maxima).return_level / clean - 1
    change[4, 6] = 0
    assert abs(change).max() < 0.05


@pytest.mark.parametrize("xi", [0.3, 0.5])
def test_heavy_tails_have_no_wild_values(xi):
    values = genextreme(-xi, 40, 10).rvs((5, 30, SIDE, SIDE), np.random.default_rng(0))
    with collecting() as doubts:
        fit(xr.DataArray(values, {"member": range(5), "year": YEARS, **CELLS}))
    assert "wild value" not in doubts


@pytest.mark.parametrize("hierarchical", [False, True])
@pytest.mark.parametrize("moving", [{}, {"covariate": WARMING, "at": [1]}])
def test_rain_has_no_negative_level_or_limit(maxima, hierarchical, moving):
    rain = maxima[:, :2, :3].copy(data=abs(np.random.default_rng(0).normal(12, 5, (30, 2, 3))))
    rain[0, 0, 0] = -1  # so this place holds something else, such as a balance
    options = {"tail": "lower", "return_periods": [1000], "levels": [-0.01], "bootstrap": 20}
    options |= {"hierarchical": hierarchical, **moving}
    with collecting() as of_rain:
        floored = fit(rain, **options).squeeze()
    with collecting() as of_heat:
        free = fit(rain.assign_attrs(units="degC"), **options).squeeze()
    assert "levels at the floor" in of_rain.keys() - of_heat.keys()
    is_rain = (rain >= 0).all("year")
    assert (free.return_level.sel(interval="estimate") < 0).sum() > 1
    expected = free.return_level.clip(min=0).where(is_rain, free.return_level)
    np.testing.assert_array_equal(floored.return_level, expected)
    np.testing.assert_array_equal(floored.return_period, free.return_period.where(~is_rain, np.inf))


@pytest.mark.parametrize(("shift", "factor"), [(20, 1), (-40, 2)])
def test_a_coast_warns_and_keeps_most_of_its_jump(maxima, shift, factor):
    coast = maxima.where(maxima.lon < 1.7, shift + factor * maxima)
    with pytest.warns(XCompoundWarning, match="change sharply"):
        shared = fit(coast)
    level = TRUTH.isf(0.01)
    jump = shared.return_level[:, 7] - shared.return_level[:, 6]
    assert jump.mean() > 0.5 * np.mean(shift + factor * level[:, 7] - level[:, 6])
    assert shared.at_edge[:, 6:8].any()
    assert not shared.at_edge[:, :3].any()


def test_a_lone_peak_keeps_its_own_location(maxima):
    maxima[:, 5, 5] += 25
    with pytest.warns(XCompoundWarning, match="at 1 of the places"):
        shared = fit(maxima)
    assert shared.location[5, 5] - shared.location[5, 3] > 20


@pytest.mark.parametrize("sign", [1, -1])
def test_a_covariate_shifts_or_scales_the_maxima(maxima, sign):
    options = {"covariate": WARMING, "at": [1], "tail": "upper" if sign > 0 else "lower"}
    shifted = fit(sign * (maxima + 10 * WARMING), **options).squeeze()
    assert error(shifted, sign * (TRUTH.isf(0.01) + 10)) < 0.06
    np.testing.assert_allclose(shifted.location_slope, sign * 10, atol=3)
    scaled = fit(sign * maxima * np.exp(0.3 * WARMING), varying="proportional", **options).squeeze()
    assert error(scaled, sign * TRUTH.isf(0.01) * np.exp(0.3)) < 0.06
    np.testing.assert_allclose(scaled.log_scale_slope, 0.3, atol=0.06)


def test_stations_with_different_years_share_one_climate(maxima):
    swings = WARMING.copy(data=np.sin(YEARS))
    moved = maxima + 20 * WARMING - 5 * swings
    moved[:12, ::2] = np.nan
    covariates = xr.Dataset({"warming": WARMING, "swings": swings})
    options = {"covariate": covariates, "at": {"warming": [0], "swings": 0}}
    shared = fit(moved, **options).squeeze()
    np.testing.assert_allclose(shared.location_slope.mean(["lat", "lon"]), [20, -5], atol=1.5)
    assert error(shared) < error(fit(moved, hierarchical=False, **options).squeeze()) / 2


def test_a_table_of_events_gives_the_answer_of_its_maxima(maxima):
    table = maxima[:, :4, :4].to_dataframe("peak").reset_index()
    table["start"] = pd.to_datetime(table.pop("year").astype(str))
    options = {"characteristic": "peak", "years": (1991, 2020), "tail": "upper"}
    shared = fit(table, by=["lat", "lon"], **options)
    np.testing.assert_allclose(shared.return_level, fit(maxima[:, :4, :4]).return_level)
    with pytest.raises(ValueError, match="not of peaks over a threshold"):
        fit(table, by=["lat", "lon"], threshold=30, **options)


def test_years_of_two_kinds_are_rejected(maxima):
    with pytest.warns(XCompoundWarning, match="rejects"):
        fit(maxima[:, :5, :5] + 100 * (maxima.year % 2), simulations=99)


def test_what_cannot_be_shared_is_refused(maxima):
    with pytest.raises(ValueError, match="none along 'lat', 'lon'"):
        fit(maxima.drop_vars(["lat", "lon"]))
    in_km = {name: maxima[name].assign_attrs(units="km") for name in CELLS}
    with pytest.raises(ValueError, match="'lat', 'lon' are lengths, not degrees"):
        fit(maxima.assign_coords(in_km))
    with pytest.raises(ValueError, match="392 series along 'site', but only 196 positions"):
        fit(maxima.expand_dims(member=2).stack(site=["member", "lat", "lon"]))
    with pytest.raises(ValueError, match="found one place"):
        fit(maxima[:, :1, :1])
    with pytest.raises(ValueError, match="not 'location-scale'"):
        fit(maxima, covariate=WARMING, varying="location-scale")
    with pytest.raises(ValueError, match="values but no coordinates"):
        fit(maxima.assign_coords(lat=maxima.lat.where(maxima.lat > 40)))

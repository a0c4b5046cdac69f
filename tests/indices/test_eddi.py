import numpy as np
import pytest
import xarray as xr
from climate_indices import compute, indices
from scipy import stats

import xcompound
from xcompound import XCompoundWarning


@pytest.fixture(scope="module")
def demand(_catchments):
    """Return daily PET alone, at three catchments."""
    daily = _catchments.drop_sel(site="texas").isel(site=[0, 3, 6])
    return daily.compound.pet().sel(time=slice("1982", "2019")).to_dataset(name="pet")


def test_it_follows_the_papers_equations(demand):
    """The paper ranks from the greatest sum, and inverts by Abramowitz and Stegun's 26.2.23."""
    pet = demand.pet.isel(site=0).to_series().astype(float)
    sums = np.array([pet[f"{year}-07-02" : f"{year}-07-15"].sum() for year in range(1982, 2020)])
    p = (stats.rankdata(-sums) - 0.33) / (sums.size + 0.33)
    w = np.sqrt(-2 * np.log(np.minimum(p, 1 - p)))
    fraction = np.polyval([0.010328, 0.802853, 2.515517], w)
    fraction /= np.polyval([0.001308, 0.189269, 1.432788, 1], w)
    ours = demand.isel(site=0).compound.eddi(window=14)
    ours = ours[(ours.time.dt.month == 7) & (ours.time.dt.day == 15)]
    # The paper rounds a third to 0.33, which moves the lowest rank by 0.006.
    np.testing.assert_allclose(ours, np.sign(0.5 - p) * (w - fraction), atol=0.007)


@pytest.mark.parametrize("window", [1, 3, 12])
def test_it_agrees_with_climate_indices_in_the_baseline(demand, window):
    months = demand.compound.monthly().transpose("site", "time")
    ours = months.compound.eddi(window=window, baseline=(1983, 2019))
    for pet, own in zip(months.pet.values, ours.values, strict=True):
        peer = indices.eddi(
            pet.astype(float), window, 1982, 1983, 2019, compute.Periodicity.monthly
        )
        np.testing.assert_allclose(own[12:], peer[12:], atol=0.007)


def test_it_is_lazy_and_leaves_sea_and_gaps_missing(weather, no_compute):
    holed = weather.where(weather.lon > weather.lon[0]).where(weather.time != weather.time[500])
    with no_compute():
        lazy = xcompound.eddi(holed.chunk(time=4000, lon=2), window=7)
    xr.testing.assert_identical(lazy.compute(), holed.compound.eddi(window=7))
    assert lazy.isnull().sum("time").values.tolist() == [[lazy.sizes["time"], 6 + 7, 6 + 7]] * 2


@pytest.mark.parametrize("pet", ["penman-monteith", "thornthwaite"])
def test_a_saved_fit_scores_later_days(weather, pet, tmp_path):
    options = {"baseline": (1991, 2015), "pet": pet}
    weather.compound.fit("eddi", **options).to_netcdf(tmp_path / "fit.nc")
    late = weather.sel(time=slice("2019", None))
    applied = late.compound.eddi(fit=xr.load_dataset(tmp_path / "fit.nc")).sel(time="2020")
    xr.testing.assert_allclose(applied, weather.compound.eddi(**options).sel(time="2020"))


def test_high_values_are_the_drought(demand):
    index = demand.compound.eddi()
    percentiles = np.array([1, 4, 9, 19, 29, 50, 71, 81, 91, 96, 99])
    some = index.isel(site=0, time=slice(11)).copy(data=stats.norm.ppf(percentiles / 100))
    codes = some.compound.categories()
    assert codes.values.tolist() == list(range(-5, 6))
    assert codes.attrs["flag_meanings"] == "EW4 EW3 EW2 EW1 EW0 normal ED0 ED1 ED2 ED3 ED4"
    assert index.compound.events(threshold=1.3).duration.sum() == (index >= 1.3).sum()


def test_ranks_that_a_warming_record_outgrows_are_warned_of(shared):
    model = xcompound.open(shared / "data/cmip5/tasm*_day_CanESM2_*.nc").isel(lat=0).load()
    options = {"pet": "thornthwaite", "window": 90, "baseline": (1961, 1990)}
    with pytest.warns(XCompoundWarning, match="eddi .* baseline's highest.*dist='normal'"):
        index = model.compound.eddi(**options)
    assert index.max() == pytest.approx(stats.norm.ppf((30 - 1 / 3) / (30 + 1 / 3)))
    assert index.sel(time=slice("2071", None)).mean() > 1


def test_a_run_is_extended_from_its_fit(weather, tmp_path):
    out, options = tmp_path / "out.zarr", {"baseline": (1991, 2010), "progress": False}
    xcompound.run("eddi", weather.sel(time=slice("2018")), out, **options)
    xcompound.run("eddi", weather, out, extend=True, progress=False)
    expected = weather.compound.eddi(baseline=(1991, 2010))
    np.testing.assert_allclose(xr.open_zarr(out).eddi, expected, atol=1e-4)

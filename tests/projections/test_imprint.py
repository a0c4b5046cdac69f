import sys

import numpy as np
import pytest
import xarray as xr

import xcompound
from xcompound import InputError, SettingError
from xcompound.projections import downscale

DECADE = (1991, 2000)


def years(data, first, last):
    return data.sel(time=slice(str(first), str(last)))


def warming(series):
    return float(years(series, 2071, 2100).mean() - years(series, 1951, 1980).mean())


@pytest.fixture(scope="module")
def vancouver(shared):
    """Return the raw model in the station's units, the station, and the corrected model."""
    model = xr.load_dataset(shared / "data/cmip5/CanESM2_points_1950-2100.nc")
    station = xr.load_dataset(shared / "data/stations/ahccd_1950-2013.nc").sel(location="Vancouver")
    corrected = downscale(model, station, baseline=(1951, 1980))
    model = model.sel(location="Vancouver")
    raw = xr.Dataset({"tasmax": model.tasmax - 273.15, "pr": model.pr * 86400})
    raw.tasmax.attrs, raw.pr.attrs = {"units": "degC"}, {"units": "mm d-1"}
    return raw, station, corrected


@pytest.mark.parametrize("name", ["tasmax", "pr"])
@pytest.mark.parametrize("quantile", [None, 0.05, 0.95])
def test_vancouver_is_closer_to_the_station_after_the_baseline(vancouver, name, quantile):
    months = [years(data[name], 1981, 2010).groupby("time.month") for data in vancouver]
    raw, station, corrected = (m.quantile(quantile) if quantile else m.mean() for m in months)
    before, after = (float(abs(side - station).mean()) for side in (raw, corrected))
    assert after < before


def test_vancouver_keeps_its_warming_unless_plainly_mapped(vancouver):
    raw, station, corrected = vancouver
    plain = downscale(raw[["tasmax"]], station, baseline=(1951, 1980), mapping="quantile")
    assert warming(corrected.tasmax) == pytest.approx(warming(raw.tasmax), rel=0.1)
    assert warming(plain.tasmax) < 0.9 * warming(raw.tasmax)


@pytest.fixture(scope="module")
def model():
    return xcompound.synthetic_weather((1991, 2010), (2, 2), calendar="360_day", seed=3)


def test_all_inputs_of_penman_monteith_cross_calendars_units_and_forms(model, weather):
    saturated = 0.6108 * np.exp(17.27 * model / (model + 237.3))
    hurs = 200 * saturated.tdps / (saturated.tasmax + saturated.tasmin)
    biased = model.drop_vars(["tdps", "sfcWind"]).assign(
        hurs=(0.8 * hurs).assign_attrs(units="%"),
        uas=model.sfcWind,
        vas=model.sfcWind,
        pr=(model.pr * 2 / 86400).assign_attrs(units="kg m-2 s-1"),
        tasmax=(model.tasmax + 278).assign_attrs(units="K"),
    )
    observed = weather.isel(lat=[0], lon=[1])
    observed["ps"] = (observed.ps * 1000).assign_attrs(units="Pa")
    fine = downscale(biased, observed, baseline=(1991, 2010))
    assert set(fine) == set(weather)
    assert fine.time.dt.calendar == "360_day"
    assert (fine.tasmin <= fine.tasmax).all()
    fine["pet"], observed["pet"] = fine.compound.pet(), observed.compound.pet()
    for name, result in fine.items():
        target = years(observed[name], 1991, 2010)
        assert result.units == target.units
        levels = [0.1, 0.5, 0.9]
        np.testing.assert_allclose(
            result.quantile(levels), target.quantile(levels), atol=0.1 * target.std(), err_msg=name
        )


def test_a_planted_change_survives_and_dry_days_are_the_observed_ones(weather):
    past = xcompound.synthetic_weather((1991, 2020), (1, 1), calendar="noleap", seed=5)
    past = past[["pr", "tasmax"]].assign(pr=(past.pr + 0.3).assign_attrs(units="mm d-1"))
    later = past.assign(
        pr=past.pr.copy(data=1.5 * past.pr), tasmax=past.tasmax.copy(data=past.tasmax + 4)
    )
    later["time"] = xr.date_range("2071", periods=past.time.size, calendar="noleap")
    model = xr.concat([past, later], "time")
    observed = weather.isel(lat=0, lon=1).assign_coords(lat=45.0)
    fine = downscale(model, observed, baseline=(1991, 2020))
    before, after = years(fine, 1991, 2020), years(fine, 2071, 2100)
    np.testing.assert_allclose(after.tasmax.values - before.tasmax.values, 4, atol=0.02)
    assert float(after.pr.mean() / before.pr.mean()) == pytest.approx(1.5, abs=0.01)
    dry = float((observed.pr < 0.05).mean())
    assert float((before.pr == 0).mean()) == pytest.approx(dry, abs=0.02)


def test_a_model_that_is_too_dry_gives_no_absurd_rain_as_it_wets(weather):
    observed = weather[["pr"]].isel(lat=0, lon=0)
    rain = observed.pr.where((observed.pr > 8) | (observed.time.dt.year > 2005), 0)
    fine = downscale(rain.to_dataset(), observed, baseline=DECADE)
    assert float(fine.pr.max()) < 2 * float(observed.pr.max())


def test_it_is_lazy_and_the_same_for_any_chunks_and_runs(model, weather, no_compute):
    one = years(model[["pr"]], *DECADE)
    other = one.roll(time=360)
    observed = weather.where(weather.lon > 3)
    with no_compute():
        both = xr.concat([one, other], "model").chunk(time=1000, lat=1)
        lazy = downscale(both, observed.chunk(lon=2), baseline=DECADE)
    assert lazy.pr.dims == ("model", "time", "lat", "lon")
    tree = xr.DataTree.from_dict({"other": other})
    eager = downscale(tree, observed, baseline=DECADE)["other"].pr
    xr.testing.assert_identical(lazy.pr[1].compute(), eager)
    assert eager.isnull().any("time").values.tolist() == [[True, False, False]] * 2


def test_bad_input_gets_an_error_that_says_what_to_do(model, weather, monkeypatch):
    with pytest.raises(SettingError, match=r"outside the observations, 1991-2020. Choose"):
        downscale(model, weather, baseline=(1981, 2000))
    with pytest.raises(SettingError, match=r"outside the model's record, 1991-2010. Choose"):
        downscale(model, weather, baseline=(1991, 2020))
    with pytest.raises(SettingError, match="at least 5"):
        downscale(model, weather, baseline=(1991, 1992))
    with pytest.raises(InputError, match=r"do not overlap. Use"):
        downscale(model, weather.assign_coords(lon=weather.lon + 100), baseline=DECADE)
    with pytest.raises(InputError, match="nothing in common"):
        downscale(model[["pr"]], weather[["tasmax"]], baseline=DECADE)
    with pytest.raises(InputError, match="needs daily data"):
        downscale(model[["pr"]].compound.monthly(), weather, baseline=DECADE)
    with pytest.warns(UserWarning, match="'pr' is not among the observations"):
        downscale(model[["pr", "ps"]].chunk(), weather[["ps"]], baseline=DECADE)
    monkeypatch.setitem(sys.modules, "xsdba", None)
    with pytest.raises(SettingError, match=r'pip install "\.\[downscale\]"'):
        downscale(model, weather, baseline=DECADE)


@pytest.mark.parametrize(
    ("seen", "before", "after"), [(0.3, 0.7, 0.56), (0.3, 0.6, 0.72), (0.5, 0.25, 0.2)]
)
def test_a_change_in_the_number_of_wet_days_survives(seen, before, after):
    rng, size = np.random.default_rng(0), (30 * 365, 2)

    def rain(share, start):
        values = (rng.random(size) < share) * rng.gamma(0.8, 5, size)
        time = xr.date_range(start, periods=size[0], calendar="noleap")
        return xr.Dataset({"pr": (("time", "cell"), values, {"units": "mm d-1"})}, {"time": time})

    model = xr.concat([rain(before, "1961"), rain(after, "2071")], "time")
    fine = downscale(model, rain(seen, "1961"), baseline=(1961, 1990)).pr
    past, future = years(fine, 1961, 1990), years(fine, 2071, 2100)
    assert float(future.mean() / past.mean()) == pytest.approx(after / before, rel=0.04)
    assert float((future > 0).mean() / (past > 0).mean()) == pytest.approx(after / before, rel=0.04)

import numpy as np
import pytest
import xarray as xr

from xcompound import InputError, SettingError, XCompoundWarning
from xcompound.projections import global_warming


def globe(first=1850, last=2000, freq="MS", calendar="standard"):
    """Return tas at 287 K, in which the cap north of 30°, a quarter of the globe, gains 4 K."""
    time = xr.date_range(f"{first}", f"{last}-12-30", freq=freq, calendar=calendar)
    coords = {"time": time, "lat": np.arange(-75, 90, 30), "lon": [60, 180, 300]}
    tas = xr.DataArray(287.0, coords, list(coords), name="tas")
    return (tas + 4 * (tas.time.dt.year > 1950) * (tas.lat > 30)).assign_attrs(units="K")


@pytest.mark.parametrize(
    ("freq", "calendar"), [("MS", "standard"), ("D", "360_day"), ("YS", "noleap")]
)
def test_cells_weigh_as_their_area(freq, calendar):
    warming = global_warming(globe(freq=freq, calendar=calendar).chunk(time=10_000))
    assert warming.chunks
    assert (warming.dims, warming.units) == (("year",), "K")
    np.testing.assert_allclose(warming, warming.year > 1950, atol=1e-4)


def test_yearly_means_serve_with_their_bounds_or_by_their_numbers():
    tas = globe(freq="YS-JUL")
    bounds = tas.time + xr.DataArray(np.array([-166, 168], "m8[D]"), dims="bnds")  # as from CDO
    dated = tas.to_dataset(name="tas").assign(time_bnds=bounds)
    dated.time.attrs["bounds"] = "time_bnds"
    dated.time_bnds.encoding["source"] = "tas.nc"
    for run in (dated, tas.groupby("time.year").mean()):
        warming = global_warming(run)
        np.testing.assert_allclose(warming, warming.year > 1950, atol=1e-4)


def test_months_weigh_as_their_days_and_a_part_of_a_year_is_missing():
    tas = globe().isel(time=slice(None, -1))
    tas.loc["1931-02"] += 3.65
    warming = global_warming(tas)
    assert float(warming.sel(year=1931)) == pytest.approx(0.28, abs=1e-4)
    assert warming.isnull().values.nonzero()[0].tolist() == [150]


def test_each_member_of_a_scenario_is_measured_from_its_own_history():
    offsets = xr.DataArray([0, 1.5], {"member": ["r1", "r2"]})
    run = (globe() + offsets).assign_attrs(units="K").to_dataset(name="tas")
    parts = {"historical": slice("1950"), "ssp245": slice("1951", None)}
    tree = xr.DataTree.from_dict({f"A/{name}": run.sel(time=part) for name, part in parts.items()})
    np.testing.assert_allclose(
        global_warming(tree)["A/ssp245"].warming.sel(year=2000), [1, 1], 1e-4
    )


def test_a_historical_run_without_a_scenario_has_its_warming_too():
    run = globe().to_dataset(name="tas")
    leaves = {"A/historical": run, "B/historical": run.sel(time=slice("1950"))}
    tree = xr.DataTree.from_dict(leaves | {"B/ssp245": run.sel(time=slice("1951", None))})
    warming = global_warming(tree)
    assert [leaf.path for leaf in warming.leaves] == ["/A/historical", "/B/ssp245"]
    assert float(warming["A/historical"].warming[-1]) == pytest.approx(1, abs=1e-4)


def test_a_field_that_scatters_as_a_few_cells_do_warns():
    tas = globe()
    with pytest.warns(XCompoundWarning, match="scatters by 0.71 K"):
        global_warming((tas + tas.time.dt.year % 2).rename("tas").assign_attrs(units="K"))


def test_a_global_mean_is_taken_as_it_is():
    series = globe().isel(lat=-1, lon=0, drop=True)
    assert float(global_warming(series)[-1]) == pytest.approx(4, abs=1e-4)


@pytest.mark.parametrize(
    ("spoil", "finding"),
    [
        (lambda tas: tas.sel(lat=slice(0, 90)), "50.0% of the globe"),
        (lambda tas: tas.where(tas.lon < 200), "only 67%"),
        (lambda tas: tas.isel(lat=4, lon=0), "one place"),
        (lambda tas: tas.isel(lon=0, drop=True), "along 'lat'"),
        (lambda tas: tas.isel(lat=4, lon=0, drop=True) + 10, "mean is 23"),
        (lambda tas: tas.isel(lat=4, lon=0, drop=True) + tas.time.dt.year % 2, "scatter"),
    ],
)
def test_a_temperature_that_is_not_global_is_refused(spoil, finding):
    with pytest.raises(InputError, match=finding):
        global_warming(spoil(globe()).rename("tas").assign_attrs(units="K"))


def test_runs_without_the_pre_industrial_years_are_refused():
    with pytest.raises(SettingError, match="covers 1861-2000"):
        global_warming(globe(1861))
    tas = globe()
    with pytest.raises(SettingError, match="only 20 of those"):
        global_warming(tas.where(tas.time.dt.year > 1880))
    assert float(global_warming(globe(1861), baseline=(1861, 1900))[-1]) == pytest.approx(1, 1e-4)

"""A tile holds its land alone. The truth is the same call in memory, which keeps its sea."""

import numpy as np
import pytest
import xarray as xr

import xcompound
from xcompound.batch import job
from xcompound.indices.catalogue import INDICES

YEARS = np.arange(1991, 2004)


@pytest.fixture(scope="module")
def _islands():
    weather = xcompound.synthetic_weather((1991, 2003), (3, 4))
    is_land = xr.DataArray([[0, 1, 0, 0], [1, 0, 0, 1], [0, 1, 1, 0]], dims=("lat", "lon"))
    weather = weather.where(is_land)
    weather.pr[:, 2, 1] = np.nan  # a cell that lacks one variable
    weather.tasmax[4000, 2, 3] = 20  # and one at sea with a single value
    return weather


@pytest.fixture
def islands(_islands):
    return _islands.copy(deep=True)


def in_slabs(weather):
    return weather.chunk(time=2000)


def on_map(values, **attrs):
    return ("lat", "lon"), np.broadcast_to(values, (3, 4)).astype(float), attrs


def assert_stored(out, weather, name, **settings):
    """Hold a store's index and fit to those of the weather in memory."""
    index = weather.compound.indices({name: settings})[name]
    assert index.notnull().any()
    np.testing.assert_array_equal(xr.open_zarr(out)[name].transpose(*index.dims), index)
    fit = settings.get("fit") or weather.compound.fit(name, **settings)
    stored = xr.open_zarr(out, group=f"fit/{name}")
    for field, expected in fit.items():
        np.testing.assert_array_equal(stored[field].transpose(*expected.dims), expected, field)


def noted_shapes(monkeypatch):
    """Return a list that gets the cells' shape in each tile, after that in the lazy outline."""
    evaluate = job.evaluate_all
    shapes = []

    def noting(dataset, *rest):
        shapes.append(dataset.tasmax.shape[1:])
        return evaluate(dataset, *rest)

    monkeypatch.setattr(job, "evaluate_all", noting)
    return shapes


@pytest.mark.parametrize("arrange", [in_slabs, lambda weather: weather])
def test_a_tile_holds_its_land_and_one_cell_of_sea(run, islands, out, monkeypatch, arrange):
    shapes = noted_shapes(monkeypatch)
    with pytest.warns(xcompound.XCompoundWarning, match="counted in 6 cells"):
        run(["sti", "spi"], arrange(islands), out)
    assert shapes == [(3, 4), (6 + 1,)]


@pytest.mark.filterwarnings("ignore::xcompound.XCompoundWarning")
@pytest.mark.parametrize("name", INDICES)
def test_every_index_and_fit_has_its_sea_back(run, islands, out, name):
    # Maps that differ from one cell of sea to the next.
    maps = {"orog": on_map(range(4), units="m"), "capacity": on_map([50, 90, 130, 170], units="mm")}
    weather = islands.drop_vars("ps").assign(maps)
    settings = {"awc": "capacity"} if "awc" in INDICES[name].defaults else {}
    run({name: settings}, in_slabs(weather), out, tile_cells=6)
    assert_stored(out, weather, name, **settings)


@pytest.mark.parametrize(
    "change",
    [
        lambda ds: ds.transpose("lon", "lat", "time"),
        lambda ds: ds.transpose("lon", "time", "lat"),
        lambda ds: xr.concat([ds, ds.roll(lon=1)], "member"),
        lambda ds: xr.concat([ds, ds.roll(lon=1)], "member").transpose("time", ...),
        lambda ds: ds.assign(pr=xr.concat([ds.pr, ds.pr.roll(lon=1)], "member")),
        lambda ds: ds.isel(lat=[1]),
        lambda ds: ds.stack(site=["lat", "lon"]).reset_index("site").transpose(),
    ],
)
@pytest.mark.filterwarnings("ignore:The fit of")
def test_any_layout_has_its_sea_back(run, islands, out, change):
    weather = change(islands)
    run("sapei", in_slabs(weather), out, tile_cells=8, pet="hargreaves", calibrate=True)
    assert_stored(out, weather, "sapei", pet="hargreaves", calibrate=True)


@pytest.mark.filterwarnings("ignore:The fit of")
def test_a_saved_fit_is_stored_whole_where_the_weather_has_no_values(run, islands, out):
    fit = islands.compound.fit("scdhi")
    later = islands.where((islands.lon == islands.lon[1]) & (islands.lat == islands.lat[0]))
    run("scdhi", in_slabs(later), out, fit=fit, tile_cells=6)
    assert_stored(out, later, "scdhi", fit=fit)


@pytest.mark.parametrize("dim", ["member", "lon"])
def test_a_covariate_finds_its_cells(run, islands, out, dim):
    weather = islands[["tasmax"]].where(islands.tasmax[0].notnull())
    weather = weather.expand_dims(member=["a", "b"]).isel(lat=1)
    slopes = np.arange(1, weather.sizes[dim] + 1)[:, None]
    labels = {dim: weather[dim].values, "year": YEARS}
    warming = xr.DataArray(np.linspace(0, 1, 13) ** slopes, labels, name="warming")[::-1]
    run("sti", in_slabs(weather), out, covariate=warming)
    assert_stored(out, weather, "sti", covariate=warming)


def test_a_map_of_heights_is_not_taken_for_the_height_of_the_wind(run, islands, out):
    weather = islands.assign_coords(height=on_map(3, units="m", standard_name="height"))
    weather.sfcWind.attrs.pop("height", None)
    run("eddi", weather, out, tile_cells=3)
    assert_stored(out, weather, "eddi")


@pytest.mark.parametrize("standard_name", ["height", "unknown"])
def test_a_tile_of_one_station_reads_its_height_as_the_network_does(
    run, islands, out, standard_name
):
    weather = islands.stack(site=["lat", "lon"]).reset_index("site").isel(site=[0, 1, 4])
    attrs = {"units": "m", "standard_name": standard_name}
    weather = weather.assign_coords(height=("site", [30.0, 3, 25], attrs))
    weather.sfcWind.attrs.pop("height", None)
    run("eddi", weather, out, tile_cells=1)
    assert_stored(out, weather, "eddi")


def test_a_rotated_axis_is_not_taken_for_the_latitude(run, islands, out):
    weather = islands.assign_coords(
        true_lat=on_map([-30, -10, 20, 60], units="degrees_north"),
        pole=((), 0, {"grid_mapping_name": "rotated_latitude_longitude"}),
    )
    run("eddi", weather, out, pet="hargreaves")
    assert_stored(out, weather, "eddi", pet="hargreaves")


def test_the_history_stays_that_of_the_first_variable(run, islands, out):
    months = islands[["pr"]].compound.monthly()
    months.pr.attrs = {"units": "mm d-1"}
    months.pr.encoding["source"] = "pr.nc"
    months["orog"] = xr.Variable(*on_map(5, units="m"), {"source": "orog.nc"})
    months["tas"] = (0 * months.pr + 15).assign_attrs(units="degC")
    months.attrs["history"] = "cdo monsum daily.nc pr.nc"
    run("spi", months, out)
    assert_stored(out, months.drop_vars("orog"), "spi")


def test_hours_in_a_region_reach_a_tile_without_their_sea(run, tmp_path, out, monkeypatch):
    random = np.random.default_rng(0)
    places = {"latitude": [51.0, 50], "longitude": [0.0, 1, 2, 3]}
    is_land = np.array([[0, 1, 0, 1], [0, 0, 1, 1]], bool)
    for year in range(2001, 2013):
        hours = xr.date_range(str(year), str(year + 1), freq="h", inclusive="left")
        kelvin = np.where(is_land, random.normal(285, 5, (hours.size, 2, 4)), np.nan)
        hourly = xr.Dataset({"t2m": (("time", *places), kelvin, {"units": "K"})}, places)
        hourly.assign_coords(time=hours).to_netcdf(tmp_path / f"{year}.nc")
    shapes = noted_shapes(monkeypatch)
    run("eddi", tmp_path / "*.nc", out, pet="hargreaves", region=(0, 50, 2, 51))
    assert shapes == [(2, 3), (2 + 1,)]
    days = xcompound.open(tmp_path / "*.nc").compute()
    assert_stored(out, days.isel({days.tasmax.dims[-1]: slice(3)}), "eddi", pet="hargreaves")

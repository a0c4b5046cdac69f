"""Large lazy data: reduced in slabs, and one task for a tile. Here all data count as large."""

import warnings

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xcompound
from xcompound import FitError, InputError, XCompoundWarning
from xcompound.chunking import tiles, transposing
from xcompound.indices.tiling import graph, job
from xcompound.kernels import evapotranspiration

STEPS = 4748  # 1991 to 2003


@pytest.fixture(scope="module")
def _coast():
    weather = xcompound.synthetic_weather((1991, 2003), (2, 3))
    top = weather.soil_moisture.assign_attrs(units="m3 m-3")
    layers = {"swvl1": top, "swvl2": top.roll(time=9), "swvl3": top.roll(time=40)}
    weather = weather.drop_vars("soil_moisture").assign(layers)
    # The west is sea, but for one cell that has data from 1993 on.
    late = (weather.lat > 45) & (weather.time.dt.year > 1992)
    return weather.where((weather.lon > 3) | late)


@pytest.fixture
def coast(_coast):
    return _coast.copy(deep=True)


@pytest.fixture(autouse=True)
def _all_large(monkeypatch, tmp_path):
    monkeypatch.setattr(graph, "_LEAST_VALUES", 0)
    monkeypatch.setattr(transposing, "_HELD_VALUES", 0)
    monkeypatch.setattr(transposing, "_SLAB_VALUES", 1)
    monkeypatch.setattr(tiles, "_TILE_VALUES", 3 * STEPS)
    monkeypatch.setattr(job, "PART_VALUES", 10_000)
    with dask.config.set({"xcompound.scratch": tmp_path / "scratch"}):
        yield


def in_slabs(weather):
    return weather.chunk(time=(1, 2400, weather.sizes["time"] - 2401))


def tasks(lazy, prefix):
    return [key for key in lazy.__dask_graph__() if key[0].startswith(prefix)]


def test_only_four_series_go_to_scratch_and_a_tile_is_one_task(coast, monkeypatch, no_compute):
    shapes = []
    write = transposing.write_pieces

    def noting(path, values, pieces):
        shapes.append(values.shape)
        write(path, values, pieces)

    monkeypatch.setattr(transposing, "write_pieces", noting)
    with no_compute():
        lazy = in_slabs(coast).compound.indices(["scdhi", "smi"])
    xr.testing.assert_identical(lazy.compute(), coast.compound.indices(["scdhi", "smi"]))
    assert sorted(shapes) == [(4, 1, 2, 3), (4, 2347, 2, 3), (4, 2400, 2, 3)]
    assert len(tasks(lazy, "indices-")) == 2
    assert lazy.smi.isel(lat=1, lon=0).notnull().any()


WARMING = pd.Series(np.linspace(0, 1, 13), range(1991, 2004))


@pytest.mark.parametrize(
    "call",
    [
        lambda ds: ds.compound.sapei(pet="hargreaves", calibrate=True),
        lambda ds: ds.compound.spei(pet="thornthwaite"),
        lambda ds: ds.compound.sapei(covariate=WARMING),
        lambda ds: ds.compound.fit("sapei", sample_dims="lat"),
        lambda ds: ds.compound.ssmi(variables={"soil_moisture": {"swvl1": 0.1, "swvl3": 0.9}}),
        lambda ds: ds.compound.indices({"eddi": {}, "e": {"index": "eddi", "pet": "hargreaves"}}),
        lambda ds: ds.stack(cell=["lat", "lon"]).compound.eddi(pet="hargreaves"),
        lambda ds: ds.compound.pdsi(),
        lambda ds: ds.tasmin.rename(None).compound.standardize(),
    ],
)
def test_any_call_gives_the_bits_of_numpy(coast, call, no_compute):
    with no_compute():
        lazy = call(in_slabs(coast))
    assert tasks(lazy, "indices-")
    xr.testing.assert_identical(lazy.compute(), call(coast))


def with_depths(weather):
    names = ["swvl1", "swvl2", "swvl3"]
    depth = ("depth", [0.05, 0.3, 0.75], {"units": "m", "positive": "down", "bounds": "edges"})
    soil = weather[names].to_dataarray("depth").assign_attrs(units="m3 m-3")
    edges = ("depth", "side"), [[0, 0.1], [0.1, 0.5], [0.5, 1]]
    return (
        weather.drop_vars(names).assign(soil_moisture=soil, edges=edges).assign_coords(depth=depth)
    )


@pytest.mark.parametrize(
    "change",
    [
        lambda ds: ds.assign(tdps=ds.tdps.transpose("lon", "time", "lat"), pr=ds.pr.astype("f8")),
        lambda ds: ds.assign(tasmin=ds.tasmin.compute(), ps=ds.ps.chunk(time=1000)),
        lambda ds: ds.drop_vars("ps").assign(
            orog=(0 * ds.ps[-1] + 300).drop_attrs().assign_attrs(units="m").drop_vars("time")
        ),
        lambda ds: ds.isel(time=np.r_[:STEPS, 5]),
        lambda ds: ds.isel(time=slice(None, None, -1)).rename(time="valid_time"),
        lambda ds: ds.assign(pr=ds.pr.expand_dims(member=2)).drop_vars("lon"),
        lambda ds: ds.convert_calendar("noleap"),
        with_depths,
        lambda ds: ds.isel(lat=1, lon=2),
    ],
)
def test_any_layout_gives_the_bits_of_numpy(coast, change):
    lazy = change(in_slabs(coast))
    names = ["sapei", "ssmi"]
    xr.testing.assert_identical(
        lazy.compound.indices(names).compute(), lazy.compute().compound.indices(names)
    )


def test_saved_fits_are_cut_with_the_data(coast):
    fits = {name: coast.compound.fit(name) for name in ("sapei", "ssmi")}
    part = coast.isel(lon=[2, 0, 1])
    expected = part.compound.indices(list(fits), fit=fits)
    lazy = in_slabs(part).compound.indices(list(fits), fit=fits)
    xr.testing.assert_identical(lazy.compute(), expected)
    lazy = in_slabs(part).compound.sapei(fit=fits["sapei"].chunk(lon=1))
    assert tasks(lazy, "indices-")
    xr.testing.assert_identical(lazy.compute(), expected.sapei)
    with pytest.raises(FitError, match="does not hold the cells"):
        in_slabs(part).compound.sapei(fit=fits["sapei"].isel(lon=[0]))


def test_each_warning_comes_once(coast):
    coast.tdps[[5, 3000], :, -1] = -999
    coast.pr[7, :, -1] = -999
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", XCompoundWarning)
        lazy = in_slabs(coast).compound.sapei().compute()
    assert len(caught) == 2
    assert sorted("'pr'" in str(warning.message) for warning in caught) == [False, True]
    assert all("one chunk alone" in str(warning.message) for warning in caught)
    with pytest.warns(XCompoundWarning):
        xr.testing.assert_identical(lazy, coast.compound.sapei())


def test_a_day_of_zeros_in_a_slab_of_its_own_is_still_a_gap(coast):
    kelvin = (coast.tasmax + 273.15).assign_attrs(units="K")
    kelvin[0] = 0
    weather = coast.assign(tasmax=kelvin)
    with pytest.warns(XCompoundWarning, match="cannot be"):
        lazy = in_slabs(weather).compound.indices(["sti", "eddi"], window=1).compute()
    assert lazy.isel(time=0).to_dataarray().isnull().all()


def test_wrong_units_are_refused_in_a_slab(coast):
    coast.tdps.attrs["units"] = "K"
    with pytest.raises(InputError, match="'tdps' is labelled 'K'"):
        in_slabs(coast).compound.eddi().compute()


def test_pet_is_worked_out_on_land_alone(coast, monkeypatch):
    sizes = []
    formula = evapotranspiration.hargreaves
    monkeypatch.setattr(
        evapotranspiration,
        "hargreaves",
        lambda weather: sizes.append(weather["tasmax"].size) or formula(weather),
    )
    in_slabs(coast).compound.eddi(pet="hargreaves").compute()
    assert sum(sizes) == 4 * 1 + 5 * (STEPS - 1)  # the late cell is sea in the first slab


def test_a_variable_is_screened_where_the_others_have_sea(coast):
    coast.tdps[9, 0, 0] = -999
    with pytest.warns(XCompoundWarning, match="1 value of 'tdps'"):
        in_slabs(coast).compound.eddi().compute()


def test_a_lazy_elevation_is_screened_at_sea(coast):
    heights = xr.DataArray([[-9999.0, 5, 5], [5, 5, 5]], dims=("lat", "lon"), attrs={"units": "m"})
    weather = coast.drop_vars("ps").assign(orog=heights)
    with pytest.warns(XCompoundWarning, match="1 value of 'orog'"):
        in_slabs(weather).compound.eddi().compute()


def test_a_rotated_axis_is_not_taken_for_the_latitude_of_the_land(coast):
    rotated = coast.assign_coords(
        true_lat=(("lat", "lon"), [[-30.0, -31, -32], [60, 61, 62]], {"units": "degrees_north"}),
        pole=((), 0, {"grid_mapping_name": "rotated_latitude_longitude"}),
    )
    xr.testing.assert_identical(
        in_slabs(rotated).compound.eddi(pet="hargreaves").compute(),
        rotated.compound.eddi(pet="hargreaves"),
    )


def test_like_calls_have_like_graphs_and_others_do_not(coast):
    lazy = in_slabs(coast)
    names = [
        data.compound.sapei(**settings).data.name
        for data, settings in [
            (lazy, {}),
            (lazy, {}),
            (lazy, {"window": 30}),
            (lazy.assign_coords(lat=lazy.lat + 1), {}),
            (lazy.assign(pr=lazy.pr.assign_attrs(units="mm h-1")), {}),
        ]
    ]
    assert names[0] == names[1]
    assert len(set(names)) == 4


def test_later_changes_to_the_arguments_have_no_effect(coast):
    lazy = in_slabs(coast)
    baseline = [1991, 2003]
    sapei = lazy.compound.sapei(baseline=baseline)
    baseline[1] = 2002
    lazy.pr.attrs["units"] = "mm h-1"
    xr.testing.assert_identical(sapei.compute(), coast.compound.sapei())


def test_a_cluster_gives_the_same_values(coast, client):
    lazy = in_slabs(coast).compound.indices(["sapei", "ssmi"])
    xr.testing.assert_identical(lazy.compute(), coast.compound.indices(["sapei", "ssmi"]))


@pytest.mark.parametrize("names", [["spi"], ["sapei", "ssmi"]])
def test_a_tile_comes_from_scratch_without_its_sea(coast, monkeypatch, names):
    evaluate = job.Job.evaluate
    widths = set()

    def noting(self, region, arrays):
        widths.update((region["lat"].start, land.values.shape[-1]) for land in arrays.values())
        return evaluate(self, region, arrays)

    monkeypatch.setattr(job.Job, "evaluate", noting)
    islands = coast.where((coast.lat > 45) | (coast.lon == coast.lon[2]))
    in_slabs(islands).compound.indices(names).compute()
    assert widths == {(0, 1 + 1), (1, 3)}


def test_a_tile_of_sea_can_be_written_to(coast):
    (_, sea) = in_slabs(coast.where(coast.lat < 45)).compound.spi().data.to_delayed().ravel()
    values = sea.compute()
    assert values.flags.writeable
    assert np.isnan(values).all()


def test_without_scratch_the_land_goes_through_dask(coast):
    with dask.config.set({"xcompound.scratch": False}):
        lazy = in_slabs(coast).compound.indices(["sapei", "ssmi"])
    assert tasks(lazy, "reduce-")
    xr.testing.assert_identical(lazy.compute(), coast.compound.indices(["sapei", "ssmi"]))

import tracemalloc
import warnings
from collections import Counter

import numpy as np
import pytest
import xarray as xr

import xcompound
from xcompound import FitError, InputError, SettingError
from xcompound.batch.job import outline
from xcompound.batch.scheduling import execution
from xcompound.indices.several import parse_request


@pytest.mark.parametrize("chunks", [None, {"time": 1000}, {"lat": 1, "lon": 3}])
def test_indices_and_fits_equal_the_accessors(run, coast, out, chunks):
    wanted = {"scdhi": {}, "spei": {}, "wet": {"index": "spi", "window": 90}}
    data = coast if chunks is None else coast.chunk(chunks)
    report = run(wanted, data, out, baseline=(1992, 2002), pet="hargreaves", tile_cells=2)
    expected = coast.compound.indices(wanted, baseline=(1992, 2002), pet="hargreaves")
    with warnings.catch_warnings(action="error"):
        stored, fit = xr.open_zarr(out).load(), xr.open_zarr(out, group="fit/scdhi").load()
    xr.testing.assert_equal(stored, expected)
    assert stored.wet.attrs == expected.wet.attrs
    xr.testing.assert_equal(
        fit, coast.compound.fit("scdhi", baseline=(1992, 2002), pet="hargreaves")
    )
    assert report.status.loc["scdhi"].to_dict("index") == {
        "ok": {"cells": 4, "slots": 4 * 365},
        "no_data": {"cells": 4, "slots": 4 * 365},
    }
    assert [path.name for path in out.parent.iterdir()] == ["out.zarr"]


def test_each_needed_chunk_is_read_once_and_no_other(run, coast, out):
    reads = Counter()

    def counted(variable):
        def note(block, block_id=None):
            reads[variable.name, block_id] += 1
            return block

        lazy = variable.chunk(time=1000)
        return lazy.copy(data=lazy.data.map_blocks(note, meta=lazy.data._meta, name=variable.name))

    assert run("spi", coast.map(counted), out, tile_cells=1).tiles == 8
    assert reads == {("pr", (chunk, 0, 0)): 1 for chunk in range(5)}


def test_sea_tiles_compute_one_cell_and_write_no_index(run, coast, out, monkeypatch):
    evaluate, shapes = xcompound.batch.job.evaluate_all, []

    def noting(dataset, *rest):
        shapes.append(dataset.pr.shape[1:])
        return evaluate(dataset, *rest)

    monkeypatch.setattr(xcompound.batch.job, "evaluate_all", noting)
    report = run("spi", coast.chunk(time=1000), out, tile_cells=4)
    assert (report.tiles, report.sea) == (2, 1)
    assert sorted(shapes) == [(1,), (2, 4), (4,)]  # the second is the lazy outline
    assert {file.name for file in (out / "spi/c").glob("*/*/*")} == {"1"}


@pytest.mark.parametrize(
    "change",
    [
        lambda ds: ds.isel(lat=0, lon=3),
        lambda ds: ds.transpose("lon", "time", "lat").chunk(time=900),
        lambda ds: ds.convert_calendar("360_day", align_on="year").chunk(time=900),
        lambda ds: (
            ds.stack(site=["lat", "lon"]).reset_index("site").assign_coords(site=[*"abcdefgh"])
        ),
        lambda ds: ds.drop_vars(["lat", "lon"]),
        lambda ds: xr.concat([ds, ds.isel(time=[7])], "time").chunk(time=900),
        lambda ds: ds.compound.monthly(),
    ],
    ids=["one cell", "transposed", "360 days", "stations", "no labels", "a repeat", "monthly"],
)
def test_any_layout_of_the_input(run, coast, out, change):
    data = change(coast[["tasmax"]])
    run("sti", data, out, tile_cells=4)
    xr.testing.assert_equal(xr.open_zarr(out).sti, data.compound.sti())


def test_pooled_dimensions_stay_whole_and_calibration_passes_through(run, coast, out):
    land = coast[["tasmax"]].isel(lon=[2, 3]).rename(lat="member")
    settings = {"sample_dims": ("member",), "calibrate": True}
    assert run("sti", land, out, tile_cells=1, **settings).tiles == 2
    expected = land.compound.sti(**settings)
    xr.testing.assert_equal(xr.open_zarr(out).sti, expected)
    run("sti", land, out.with_name("again.zarr"), fit=out, tile_cells=1)
    xr.testing.assert_equal(xr.open_zarr(out.with_name("again.zarr")).sti, expected)


@pytest.mark.parametrize("saved", ["store.zarr", "store.nc", "fit.nc", "lazy"])
def test_a_fit_is_reused_on_some_of_its_cells_and_new_scenarios(run, coast, out, saved):
    past, path = coast.sel(time=slice(None, "2001")), out.with_name(saved)
    fit = past.compound.fit("spi")
    if saved.startswith("store"):
        run("spi", past, path)
    elif saved == "fit.nc":
        fit.to_netcdf(path)
    recent = coast[["pr"]].sel(time="2003").isel(lon=[3, 1, 2])
    future = xr.concat([recent, recent.copy(data={"pr": recent.pr / 2})], "scenario")
    run("spi", future, out, fit=fit.chunk(lon=1) if saved == "lazy" else path, tile_cells=2)
    xr.testing.assert_equal(xr.open_zarr(out).spi, future.compound.spi(fit=fit))


def test_a_fit_that_is_absent_or_about_to_be_replaced_is_refused(run, coast, out):
    run("sti", coast, out)
    other = out.with_name("other.zarr")
    with pytest.raises(FitError, match="holds no fit of 'spi'"):
        run("spi", coast, other, fit=out)
    with pytest.raises(FitError, match="neither a finished store nor a saved fit"):
        run("sti", coast, other, fit=out.with_name("absent.nc"))
    for fit in (out, xr.open_zarr(out, group="fit/sti")):
        with pytest.raises(SettingError, match="The fit lies in the output"):
            run("sti", coast, out, fit=fit, overwrite=True)


def test_region_and_period(run, coast, out):
    data = coast.assign_coords(lon=[10.0, 100.0, 200.0, 350.0]).isel(lat=[1, 0])
    with pytest.warns(UserWarning, match="seam"):
        run("sti", data, out, region=(-20, 45, 20, 60), period=(1992, "2003-06"))
    part = data.sel(lat=[47.5], lon=[10, 350], time=slice("1992", "2003-06"))
    xr.testing.assert_equal(xr.open_zarr(out).sti, part.compound.sti())


def test_a_dry_run_reads_and_writes_nothing(run, coast, out, no_compute):
    with no_compute():
        report = run("spi", coast.chunk(time=1000), out, dry_run=True, tile_cells=1)
    size = f"{coast.pr.nbytes / 1024:.2f} kiB"
    for words in (
        "8 tiles, each with all dates of up to 1 cell (1 along lat, 1 along lon)",
        "read once",
        "Memory",
        f"Scratch  up to {size}",
        "Output",
    ):
        assert words in str(report)
    assert not list(out.parent.iterdir())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"region": (100, 0, 120, 10)}, "holds no cell"),
        ({"region": (0, 50, 10, 40)}, "west, south, east and north"),
        ({"period": (2050, 2060)}, "holds none of the input's dates"),
        ({"period": ("then", "now")}, "period must be"),
        ({"baseline": (1961, 1990)}, "outside the record"),
        ({"windoe": 3}, "windoe"),
        ({"utc_offset": 2}, "only applies to files"),
        ({"memory_limit": "lots"}, "an amount such as"),
        ({"memory_limit": "100MB"}, "at least 800 MB"),
        ({"tile_cells": 0}, "at least 1"),
        ({"scratch": "memory://a/../scratch"}, "Give a name within a bucket"),
        ({"extend": True}, "Only a finished zarr store"),
    ],
)
def test_bad_options_leave_nothing_behind(run, coast, out, options, message):
    with pytest.raises(SettingError, match=message):
        run("spi", coast, out, **options)
    assert not list(out.parent.iterdir())


def test_mended_input_needs_no_overwrite(run, coast, out):
    wrong = coast.isel(lon=[2, 3]).assign(tasmax=lambda ds: ds.tasmax.assign_attrs(units="K"))
    with pytest.raises(InputError, match="labelled 'K'"):
        run("scdhi", wrong, out)
    assert run("scdhi", coast, out).outcome == "written"


def test_scratch_goes_where_it_is_told_and_is_removed(run, coast, out, monkeypatch):
    scratch, compute, seen = out.with_name("scratch"), execution.compute_tile, []

    def looking(*args):
        seen.append(len(list(scratch.rglob("variable-0-0-0-0-0.slab"))))
        return compute(*args)

    monkeypatch.setattr(execution, "compute_tile", looking)
    run("sti", coast.chunk(time=1000), out, tile_cells=2, scratch=scratch)
    assert seen == [1] * 4
    assert not list(scratch.iterdir())


@pytest.mark.parametrize(
    ("names", "settings"),
    [
        (["sti"], {}),
        (["scdhi", "smi"], {}),
        (["spi"], {"calibrate": True}),
        (["smi"], {"calibrate": True}),
    ],
)
@pytest.mark.parametrize("first", [2, 0], ids=["inland", "with a little sea"])
def test_the_memory_of_a_cell_is_not_underestimated(coast, names, settings, first):
    def measured(copies):
        data = coast.isel(lon=[first, *[2] * (copies - 1)]).assign_coords(lon=np.arange(copies))
        work = outline(data, parse_request(names, settings))
        tracemalloc.start()
        work.job.evaluate(
            {}, {key: one.variable.values.copy() for key, one in work.sources.items()}
        )
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak, work.cell_bytes

    measured(1)
    (few, _), (many, estimate) = measured(40), measured(100)
    assert estimate / 4 < (many - few) / 120 < estimate

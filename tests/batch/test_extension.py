import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_array_equal

from xcompound import FitError, InputError, SettingError, XCompoundError, XCompoundWarning

BASELINE = {"baseline": (1991, 2001)}


def until(data, last, first=None):
    return data.sel(time=slice(first, last))


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_new_days_equal_a_full_run_and_fill_the_open_month(run, coast, out, calendar):
    coast = coast.convert_calendar(calendar, align_on="year") if calendar != "standard" else coast
    settings = {"pet": "thornthwaite", **BASELINE}
    run(["scdhi", "spei"], until(coast, "2002-02-10"), out, tile_cells=4, **settings)
    assert xr.open_zarr(out).spei[-1].isnull().all()
    # Neither piece holds enough years for a fit. The second crosses into a new chunk.
    for first, last in [("2001-11-01", "2002-02-11"), ("2001-11-01", "2003-06-15")]:
        assert run(None, until(coast, last, first), out, extend=True).outcome == "extended"
        expected = until(coast, last).compound.indices(["scdhi", "spei"], **settings)
        xr.testing.assert_equal(xr.open_zarr(out), expected)
    assert xr.open_zarr(out).spei.sel(month="2002-02").notnull().any()
    for last in ("2003-06-15", "2003-01-01"):
        assert run(None, until(coast, last), out, extend=True).outcome == "unchanged"


@pytest.mark.parametrize("monthly", [False, True])
def test_a_store_of_months_alone(run, coast, out, monthly):
    data = coast.compound.monthly() if monthly else coast
    run("spei", until(data, "2002-12-20"), out, window=12, pet="hargreaves", **BASELINE)
    run("spei", until(data, None, "2002"), out, extend=True, window=12, **BASELINE)
    expected = data.compound.spei(window=12, pet="hargreaves", **BASELINE)
    xr.testing.assert_equal(xr.open_zarr(out).spei, expected)


def test_last_days_that_lacked_a_variable_are_computed_again(run, coast, out):
    early = until(coast, "2002-12-31")
    early["pr"] = early.pr.where(early.time < np.datetime64("2002-12-29"))
    settings = {"min_coverage": 0.8, "region": (6, 40, 12, 45), **BASELINE}
    run(["spi", "sti"], early.rename(pr="rain"), out, variables={"pr": "rain"}, **settings)
    run(None, coast.rename(pr="rain"), out, extend=True)
    land = coast.isel(lat=[0], lon=[2, 3])
    expected = land.compound.indices(["spi", "sti"], min_coverage=0.8, **BASELINE)
    xr.testing.assert_equal(xr.open_zarr(out), expected)


def test_a_kill_at_any_point_leaves_the_old_store_readable(
    run, interrupted, coast, out, contents, monkeypatch
):
    land, twin = coast[["tasmax"]].isel(lon=[2, 3]), out.with_name("twin.zarr")
    for path in (out, twin):
        run("sti", until(land, "2002-01-10"), path, tile_cells=1, **BASELINE)
    old = xr.open_zarr(out).load()
    run(None, land, twin, extend=True)
    interrupted(None, land, out, extend=True)
    replace = Path.replace
    for fatal in ("sti/c/0/1/0", "time/c/0", "sti/zarr.json", "zarr.json"):

        def dying(self, target, fatal=fatal):
            if target == out / fatal:
                raise OSError("killed")
            return replace(self, target)

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", dying)
            with pytest.raises(XCompoundError, match="killed"):
                run(None, land, out, extend=True)
        xr.testing.assert_identical(xr.open_zarr(out), old)
    run(None, land, out, extend=True)
    assert contents(out) == contents(twin)


def test_what_would_give_wrong_days_is_refused(run, coast, out, contents):
    run("spi", until(coast, "2002-12-31"), out, **BASELINE)
    before = contents(out.parent)
    gap = coast.drop_sel(time="2002-12-20")
    for names, data, options, error, message in [
        (None, until(coast, None, "2002-12-04"), {}, InputError, "every step from 2002-12-03"),
        (None, gap, {}, InputError, "lacks 1, the first on 2002-12-20"),
        (None, coast.isel(lon=[0, 1]), {}, InputError, "the same cells"),
        (None, coast.isel(lat=[1, 0]), {}, InputError, "another order"),
        (None, coast.convert_calendar("noleap"), {}, InputError, "noleap"),
        (None, coast, {"window": 60}, FitError, "conflicts with the fit"),
        (None, coast, {"region": (0, 40, 12, 50)}, SettingError, "another 'region'"),
        ("sti", coast, {}, SettingError, "extended together"),
    ]:
        with pytest.raises(error, match=message):
            run(names, data, out, extend=True, **options)
    assert contents(out.parent) == before


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [("spi", {"save_fit": False}, "holds no fit"), ("pdsi", {}, "depends on the whole record")],
)
def test_stores_that_cannot_be_extended(run, coast, out, name, options, message):
    run(name, until(coast, "2002"), out, **options)
    with pytest.raises(XCompoundError, match=message):
        run(None, coast, out, extend=True)


@pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")
def test_a_region_across_the_seam_resumes_and_extends(run, interrupted, coast, out):
    data = coast[["tasmax"]].isel(lon=[2, 3, 3, 2]).assign_coords(lon=[0.0, 90, 180, 270])
    data = (data + data.lon / 100).assign(tasmax=lambda d: d.tasmax.assign_attrs(units="degC"))
    early, options = until(data, "2002"), {"region": (-90, 0, 90, 90), "tile_cells": 1, **BASELINE}
    expected = data.compound.sti(**BASELINE).isel(lon=[3, 0, 1])
    interrupted("sti", early, out, recenter=True, **options)
    assert run("sti", early, out, recenter=True, **options).computed == 4
    run(None, data, out, extend=True)
    xr.testing.assert_equal(xr.open_zarr(out).sti, expected.assign_coords(lon=[-90.0, 0, 90]))

    with pytest.warns(XCompoundWarning, match="seam"):
        run("sti", early, out, overwrite=True, **options)
    with pytest.raises(SettingError, match="another 'recenter'"):
        run(None, data, out, extend=True, recenter=True)
    run(None, data, out, extend=True)
    xr.testing.assert_equal(xr.open_zarr(out).sti, expected.sortby("lon"))


@pytest.mark.parametrize(("arma", "first"), [((2, 0), "2002-10"), ((1, 1), "1991-01")])
def test_residuals_need_the_months_before_the_window(run, coast, out, arma, first):
    months = coast[["pr", "tasmax"]].compound.monthly()
    settings = {"inputs": ("-tasmax", "pr"), "method": "N", "arma": arma, "window": 2, **BASELINE}
    run({"erhardt_czado": settings}, until(months, "2002"), out)
    with pytest.raises(InputError, match=f"every step from {first}"):
        run(None, until(months, None, "2002-11"), out, extend=True)
    with pytest.raises(SettingError, match="window=2, not 3"):
        run(None, months, out, extend=True, window=3)
    run(None, until(months, None, first), out, extend=True)
    expected = months.compound.erhardt_czado(**settings)
    xr.testing.assert_allclose(xr.open_zarr(out).erhardt_czado, expected)


def test_pet_as_an_array_is_cut_into_tiles(run, coast, out):
    pet = coast.compound.pet()
    settings = {"pet": pet, "region": (6, 0, 20, 90), **BASELINE}
    run("sapei", coast[["pr"]], out, period=(1991, 2002), tile_cells=1, **settings)
    run(None, coast[["pr"]], out, extend=True, pet=pet)
    expected = coast.compound.sapei(**BASELINE).isel(lon=[2, 3])
    xr.testing.assert_allclose(xr.open_zarr(out).sapei, expected, atol=1e-4)


def test_a_wider_limit_makes_another_store_and_extends_none(run, coast, out):
    hot = coast[["tasmax"]].copy(deep=True)
    hot.tasmax.loc["2002":] += 8
    with pytest.warns(XCompoundWarning, match="limit="):
        run("sti", until(hot, "2002"), out, **BASELINE)
    with pytest.raises(SettingError, match=r"limit=3\.0, not 30\.0"):
        run(None, hot, out, extend=True, limit=30)
    wide = out.with_name("wide.zarr")
    assert not run("sti", hot, wide, fit=out, limit=30).warnings
    xr.testing.assert_equal(xr.open_zarr(wide).sti, hot.compound.sti(limit=30, **BASELINE))


def test_stations_by_name(run, coast, out):
    data = coast[["tasmax"]].isel(lat=0, lon=[2, 3]).assign_coords(station=("lon", ["a", "b"]))
    data = data.swap_dims(lon="station")
    run("sti", until(data, "2002"), out, **BASELINE)
    with pytest.raises(InputError, match="another order"):
        run(None, data.isel(station=[1, 0]), out, extend=True)
    run(None, data, out, extend=True)
    np.testing.assert_array_equal(xr.open_zarr(out).sti, data.compound.sti(**BASELINE))


def test_days_before_1582_as_earlier_releases_numbered_them(run, coast, out):
    days = xr.date_range("1500-01-01", periods=coast.time.size, use_cftime=True)
    rain = coast[["pr"]].assign_coords(time=days)
    run("spi", rain.isel(time=slice(-30)), out, baseline=(1500, 1510))
    root = zarr.open_group(out, mode="r+")
    record = json.loads(root.attrs["xcompound_run"])
    last = days[-31].toordinal()
    record["time"] |= {"first": days[0].toordinal(), "last": last, "complete": last}
    root.attrs["xcompound_run"] = json.dumps(record | {"reading": 2})
    run(None, rain, out, extend=True)
    assert_array_equal(xr.open_zarr(out).spi, rain.compound.spi(baseline=(1500, 1510)))

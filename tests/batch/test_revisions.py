"""Inputs whose last months were preliminary."""

import datetime
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from xcompound import InputError, SettingError, XCompoundError, XCompoundWarning

BASELINE = {"baseline": (1991, 2001)}
pytestmark = pytest.mark.filterwarnings("error:The input has changed")


@pytest.fixture
def final(coast):
    return coast[["pr", "tasmax"]].isel(lon=[2, 3])


def preliminary(final, first, change=1, end=2002, **cell):
    """Return the weather up to a year's end, with another temperature from a date on."""
    early = final.sel(time=slice(str(end))).copy(deep=True)
    early.tasmax.loc[{"time": slice(first, None), **cell}] += change
    return early


@pytest.mark.parametrize(("first", "end"), [("2002-10-07", 2002), ("2002-03-05", 2003)])
def test_a_change_is_reported_and_its_advice_mends_it(run, final, out, first, end):
    run("sti", preliminary(final, first, lat=47.5, end=end), out, tile_cells=1, **BASELINE)
    old = xr.open_zarr(out).sti.load()
    expected = final.compound.sti(**BASELINE)
    largest = float(abs(expected - old).max())
    where = f"from {first} to {end}-12-31 in 2 cells, by up to {largest:.2g}.*--revise-from {first}"
    with pytest.warns(XCompoundWarning, match=where):
        run(None, final, out, extend=True)
    xr.testing.assert_equal(xr.open_zarr(out).sti.sel(time=old.time), old)
    assert run(None, final, out, extend=True, revise_from=first).outcome == "extended"
    xr.testing.assert_equal(xr.open_zarr(out).sti, expected)


def test_a_filled_gap_is_a_change_and_so_is_one_before_revise_from(run, final, out):
    run("sti", preliminary(final, "2002-11-01", np.nan, lat=47.5), out, **BASELINE)
    with pytest.warns(XCompoundWarning, match="from 2002-11-01 to 2002-11-30.*the store lacks"):
        run(None, final, out, extend=True, revise_from="2002-12")


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_days_and_months_are_revised_together(run, final, out, zarr_format):
    final = final.assign(tasmin=final.tasmax.copy(data=final.tasmax.values - 9))
    names, settings = ["sti", "spei"], {"pet": "hargreaves", **BASELINE}
    run(names, preliminary(final, "2002-10-07"), out, zarr_format=zarr_format, **settings)
    recent = final.sel(time=slice("2002-06", None))
    run(None, recent, out, extend=True, revise_from=datetime.date(2002, 10, 7))
    xr.testing.assert_equal(xr.open_zarr(out), final.compound.indices(names, **settings))


def test_a_kill_never_shows_some_tiles_revised(run, final, out, monkeypatch):
    pristine = out.with_name("pristine.zarr")
    run("sti", preliminary(final, "2002-10-07"), pristine, tile_cells=2, **BASELINE)
    old, expected = xr.open_zarr(pristine).sti.load(), final.compound.sti(**BASELINE)
    cut = old.sel(time=slice("2002-10-06"))
    recent, replace = final.sel(time=slice("2002-09-08", None)), Path.replace
    for fatal, shown, again in [
        ("zarr.json", old, "2002-10-07"),
        ("sti/zarr.json", cut, None),
        ("sti/c/*/1/0", cut, "2002-10-07"),
    ]:
        shutil.rmtree(out, ignore_errors=True)
        shutil.copytree(pristine, out)

        def dying(self, target, fatal=fatal):
            if target.match(f"out.zarr/{fatal}"):
                raise OSError("killed")
            return replace(self, target)

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", dying)
            with pytest.raises(XCompoundError, match="killed"):
                run(None, recent, out, extend=True, revise_from="2002-10-07")
        xr.testing.assert_equal(xr.open_zarr(out).sti, shown)
        run(None, recent, out, extend=True, revise_from=again)
        xr.testing.assert_equal(xr.open_zarr(out).sti, expected)


def test_what_cannot_be_revised(run, final, out, contents):
    run("sti", final, out, **BASELINE)
    before = contents(out.parent)
    for data, date, error, message in [
        (final, "01/10/2002", SettingError, "must be a date"),
        (final, "2002-02-30", SettingError, "must be a date"),
        (final, 1991, SettingError, "leave nothing.*--overwrite"),
        (final.sel(time=slice("2003-11")), "2003-10", InputError, "must reach its end, 2003-12-31"),
        (final.sel(time=slice("2003-10", None)), "2003-10", InputError, "from 2003-09-02 on"),
    ]:
        with pytest.raises(error, match=message):
            run(None, data, out, extend=True, revise_from=date)
    with pytest.raises(SettingError, match="Add --extend"):
        run("sti", final, out, revise_from="2003")
    assert contents(out.parent) == before

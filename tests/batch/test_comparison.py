"""Stores whose input was read otherwise, or may have been."""

import numpy as np
import pytest
import xarray as xr

from xcompound import InputError, XCompoundWarning
from xcompound.batch.stores import identity

BASELINE = {"baseline": (1991, 2001)}
TWO = "two different readings"
pytestmark = pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")


@pytest.fixture
def earlier(monkeypatch):
    """Return a function that makes a call as an xcompound with another reading does."""

    def call(function, *args, **kwargs):
        with monkeypatch.context() as patch:
            patch.setattr(identity, "READING", None)
            return function(*args, **kwargs)

    return call


@pytest.fixture
def land(coast):
    return coast[["pr", "tasmax"]].isel(lon=[2, 3])


def changed(data, name, dates, change):
    data = data.copy(deep=True)
    data[name].loc[dates, 47.5, data.lon[-1]] += change
    return data


@pytest.mark.parametrize("first", [None, "2002-08-17"])
def test_the_same_reading_extends_and_is_compared_once(run, earlier, land, out, first, capsys):
    names, settings = ["sti", "spei"], {"pet": "given", **BASELINE}
    land = land.assign(pet=xr.full_like(land.pr, 2))
    land["pet"].attrs = {"units": "mm/day"}
    earlier(run, names, land.sel(time=slice("2002-12-20")), out, tile_cells=2, **settings)
    for last, compared in [("2003-03", True), ("2003", False)]:
        run(None, land.sel(time=slice(first, last)), out, extend=True, progress=True)
        assert ("Comparing" in capsys.readouterr().err) == compared
    xr.testing.assert_equal(xr.open_zarr(out), land.compound.indices(names, **settings))
    assert list(out.parent.iterdir()) == [out]


@pytest.mark.parametrize(
    ("dates", "change", "reason"),
    [
        ("1995-03-04", np.nan, "on 1995-03-04, where this input has a gap"),
        ("2002-12-30", np.nan, "on 2002-12-30, where this input has a gap"),
        (slice(None), 0.1, "otherwise than it is stored, first on 1991-01-30"),
    ],
)
def test_one_cell_read_otherwise(run, earlier, land, out, contents, dates, change, reason):
    earlier(run, "sti", land.sel(time=slice("2002")), out, tile_cells=1, **BASELINE)
    before = contents(out.parent)
    with pytest.raises(InputError, match=f"{reason}.*{TWO}.*from 2002-12-03 on"):
        run(None, changed(land, "tasmax", dates, change).chunk(time=999), out, extend=True)
    assert contents(out.parent) == before


def test_revised_last_months_are_no_other_reading(run, earlier, land, out):
    earlier(run, "sti", land.sel(time=slice("2002")), out, **BASELINE)
    old = xr.open_zarr(out).load()
    with pytest.warns(XCompoundWarning, match="--revise-from 2002-10-01"):
        run(None, changed(land, "tasmax", slice("2002-10", None), 1), out, extend=True)
    xr.testing.assert_equal(xr.open_zarr(out).sel(time=slice("2002")), old)


def test_without_a_shared_step(run, earlier, land, out):
    new = land.sel(time=slice("2002-12-03", None))
    earlier(run, "spi", land.sel(time=slice("2002")), out, **BASELINE)
    with pytest.raises(InputError, match=f"at the bound.*{TWO}"):
        run(None, new.assign(pr=new.pr.copy(data=new.pr.values / 30)), out, extend=True)
    with pytest.warns(XCompoundWarning, match="no stored step"):
        assert run(None, new, out, extend=True).outcome == "extended"


def test_another_variable_for_a_role(run, land, out):
    both = land.assign(other=land.tasmax.copy(data=land.tasmax.values - 1))
    run("sti", both.sel(time=slice("2002")), out, variables={"tasmax": "tasmax"}, **BASELINE)
    with pytest.raises(InputError, match=TWO):
        run(None, both, out, extend=True, variables={"tasmax": "other"})


def test_resuming(run, earlier, interrupted, land, out, contents):
    lazy = land.chunk(time=999)
    earlier(interrupted, "spi", lazy, out, tile_cells=1)
    # Twice the rain gives the same SPI, from another fit.
    with pytest.raises(InputError, match=f"'fit/spi/spi_parameters'.*{TWO}"):
        run("spi", lazy.assign(pr=lazy.pr.copy(data=2 * lazy.pr.data)), out)
    assert run("spi", land.chunk(time=888), out).computed == 2
    xr.testing.assert_equal(xr.open_zarr(out).spi, land.compound.spi())


def test_slabs_of_another_reading_are_not_used(run, earlier, interrupted, land, out, monkeypatch):
    monkeypatch.setattr(identity, "of_dataset", lambda dataset: "the same files")
    earlier(interrupted, "sti", land.chunk(time=999), out, tile_cells=1)
    masked = changed(land, "tasmax", "1995-03-04", np.nan)  # in a tile that is not finished
    assert run("sti", masked.chunk(time=999), out).computed == 2
    xr.testing.assert_equal(xr.open_zarr(out).sti, masked.compound.sti())

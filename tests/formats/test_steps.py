"""Fits and stores of version 3, which are of dekads or weeks, still open whole.

The archive holds synthetic daily rain, and for each step what the first release with that version
made of it: a fit, the index that it gives, and a store that ends within a step of 2005.
"""

import shutil
from pathlib import Path

import pytest
import xarray as xr

import xcompound


@pytest.mark.parametrize("step", ["dekad", "week"])
def test_a_fit_applies_and_a_store_extends(step, tmp_path, monkeypatch):
    shutil.unpack_archive(Path(__file__).with_name("steps-version-3.zip"), tmp_path)
    monkeypatch.chdir(tmp_path)
    days = xr.load_dataset("weather.nc")
    expected = xr.load_dataset(f"{step}-spi.nc").spi
    spi = days.compound.aggregate(step).compound.spi(fit=xr.load_dataset(f"{step}-fit.nc"))
    xr.testing.assert_allclose(spi, expected.sel(time=slice("1991", None)), atol=1e-5)
    xcompound.run(None, days, f"{step}.zarr", extend=True, progress=False)
    stored = xr.open_zarr(f"{step}.zarr")
    assert stored.attrs["xcompound_store_format"] == 3
    xr.testing.assert_allclose(stored.spi.compute(), expected, atol=1e-5)

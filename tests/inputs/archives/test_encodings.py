"""Rare but lawful ways to store times, units and values."""

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xcompound
from xcompound.inputs.units import linear_map


def test_julian_days_begin_at_noon(make):
    # J2000 is Julian day 2451545, at noon on 1 January 2000.
    time = "T", np.float32(2451545 + np.arange(3)), {"units": "julian_day"}
    file = xr.Dataset({"pr": ("T", [1.0, 2, 3], {"units": "mm/day"})}, {"T": time})
    rain = xcompound.open(make.save(file)).pr
    assert rain.to_series().to_dict() == {pd.Timestamp(2000, 1, day): day for day in (1, 2, 3)}


@pytest.mark.parametrize(
    ("units", "per_day"),
    [
        ("mm 3h-1", 8),
        ("mm 3hr^-1", 8),
        ("mm 6 hours**-1", 4),
        ("mm 3h⁻¹", 8),
        ("mm (3h)-1", 8),
        ("mm 30min-1", 48),
        ("mm 10d-1", 0.1),
        ("0.1 mm h-1", 2.4),
    ],
)
def test_a_number_before_a_unit_of_time_belongs_to_it(units, per_day):
    assert linear_map(units, "mm d-1") == pytest.approx((per_day, 0))


@pytest.mark.parametrize(("bits", "middle"), [(8, 129), (16, 32769)])
def test_unsigned_values_have_no_default_fill(make, bits, middle):
    codes = (middle + np.arange(-1, 2)).astype(f"u{bits // 8}").view(f"i{bits // 8}")
    attrs = {"units": "K", "_Unsigned": "true", "scale_factor": 1.0, "add_offset": 280.0 - middle}
    file = xr.Dataset({"tas": ("time", codes, attrs)}, {"time": pd.date_range("2000", periods=3)})
    assert_allclose(xcompound.open(make.save(file)).tas, [279, 280, 281])


@pytest.mark.parametrize("size", [512, 2**16])
def test_a_user_block_of_any_size(make, size):
    (path,) = make.save(make.cmip(value=280))
    path.write_bytes(bytes(size) + path.read_bytes())
    assert h5py.is_hdf5(path)
    assert_allclose(xcompound.open(path).tas, 280)


def test_a_fixed_field_may_be_empty_at_both_ends(make):
    file = make.cmip(days=200, value=280)
    written = (np.arange(200) > 90) & (np.arange(200) < 120)
    file["orog"] = xr.full_like(file.tas, 350).where(written[:, None, None]).assign_attrs(units="m")
    assert_allclose(xcompound.open(make.save(file)).orog, np.full((2, 3), 350))

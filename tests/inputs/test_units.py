import numpy as np
import pytest
import xarray as xr

from xcompound import InputError
from xcompound.calendars.timeline import Timeline
from xcompound.inputs.units import convert


def converted(units, quantity, step="D"):
    time = xr.date_range("2000-01-01", periods=3, freq=step)
    ones = xr.DataArray(np.ones(3), {"time": time}, name="x", attrs={"units": units})
    return convert(ones, quantity, Timeline.of(ones)).values


@pytest.mark.parametrize(
    ("units", "quantity", "expected"),
    [
        ("kg m-2 s-1", "water", 86400),
        ("kg/m2/s", "water", 86400),
        ("kg.m-2.s-1", "water", 86400),
        ("m of water equivalent", "water", 1000),
        ("mm h^-1", "water", 24),
        ("inches", "water", 25.4),
        ("Kelvin", "temperature", -272.15),
        ("degrees_Celsius", "temperature", 1),
        ("C", "temperature", 1),
        ("°F", "temperature", -31 / 1.8),
        ("mb", "pressure", 0.1),
        ("m s**-1", "speed", 1),
        ("W m**-2", "radiation", 0.0864),
        ("J m**-2", "radiation", 1e-6),
        ("m**2 s**-2", "elevation", 1 / 9.80665),
        ("m**3 m**-3", "soil moisture", 1),
        ("%", "soil moisture", 0.01),
        ("s", "sunshine", 1 / 3600),
    ],
)
def test_usual_spellings_convert(units, quantity, expected):
    np.testing.assert_allclose(converted(units, quantity), expected, rtol=1e-12)


def test_monthly_rates_take_each_months_own_length():
    np.testing.assert_allclose(converted("mm/day", "water", "MS"), [31, 29, 31])
    for units in ("mm", "mm/month", "mm month-1"):
        np.testing.assert_allclose(converted(units, "water", "MS"), 1)
    with pytest.raises(InputError, match="W m-2"):
        converted("MJ m-2", "radiation", "MS")

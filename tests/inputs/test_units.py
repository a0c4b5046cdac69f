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
        ("0.1 mm", "water", 0.1),
        ("tenths of mm", "water", 0.1),
        ("MM/DAY", "water", 1),
        ("Mm/Day", "water", 1),
        ("mm/3hr", "water", 8),
        ("mm d⁻¹", "water", 1),
        ("kgm-2s-1", "water", 86400),
        ("kg/m2s", "water", 86400),
        ("DEG C", "temperature", 1),
        ("Celsius_scale", "temperature", 1),
        ("0.1 degrees C", "temperature", 0.1),
        ("tenths of degF", "temperature", -31.9 / 1.8),
        ("K @ 273.15", "temperature", 1),
        ("HPA", "pressure", 0.1),
        ("MBAR", "pressure", 0.1),
        ("ms-1", "speed", 1),
        ("M/S", "speed", 1),
        ("mph", "speed", 0.44704),
        ("w/m^2", "radiation", 0.0864),
        ("Wm-2", "radiation", 0.0864),
        ("mj/m2/day", "radiation", 1),
        ("kWh/m2/day", "radiation", 3.6),
        ("Percentage", "relative humidity", 0.01),
    ],
)
def test_usual_spellings_convert(units, quantity, expected):
    np.testing.assert_allclose(converted(units, quantity), expected, rtol=1e-12)


@pytest.mark.parametrize("units", ["s m-1", "lg(re m s-1)", "unknown", "0"])
def test_what_is_not_a_multiple_of_the_right_units_is_refused(units):
    with pytest.raises(InputError, match="needs units like 'm s-1'"):
        converted(units, "speed")


def test_monthly_rates_take_each_months_own_length():
    np.testing.assert_allclose(converted("mm/day", "water", "MS"), [31, 29, 31])
    for units in ("mm", "mm/month", "mm month-1"):
        np.testing.assert_allclose(converted(units, "water", "MS"), 1)
    with pytest.raises(InputError, match="W m-2"):
        converted("MJ m-2", "radiation", "MS")

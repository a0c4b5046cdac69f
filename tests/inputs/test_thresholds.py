import warnings

import numpy as np
import pytest
import xarray as xr

import xcompound
from xcompound import InputError
from xcompound.inputs.roles import likely_role
from xcompound.inputs.thresholds import in_units_of


def labelled(value, units, name=None, **attrs):
    return xr.DataArray(value, name=name, attrs={"units": units, **attrs})


@pytest.mark.parametrize(
    ("value", "given", "wanted", "expected"),
    [
        (86, "degF", "K", 303.15),
        (8.64, "mm/day", "kg m-2 s-1", 1e-4),
        (20, "mm", "kg m-2 s-1", 20 / 86400),
        (3, "", "K", 3),
        (3, "furlongs or so", "m", 3),
    ],
)
def test_a_threshold_is_converted(value, given, wanted, expected):
    converted = in_units_of(labelled(value, given), labelled(0, wanted), "threshold", daily=True)
    assert converted.item() == pytest.approx(expected)


def test_a_months_amount_is_no_rate():
    with pytest.raises(InputError, match=r"'mm d-1'.*'mm'"):
        in_units_of(labelled(2, "mm d-1"), labelled(0, "mm"), "threshold")


def test_a_threshold_that_was_converted_by_hand_is_not_converted_again():
    with pytest.raises(InputError, match="correct its attribute"):
        in_units_of(labelled([303.15 - 273.15], "K"), labelled(0, "degC"), "threshold")


@pytest.mark.parametrize(
    ("name", "units", "role"),
    [
        ("rain_mm", "mm", "pr"),
        ("Rainf", "kg m-2 s-1", "pr"),
        ("P", "mm", "pr"),
        ("temperature_2m_max", "degC", "tasmax"),
        ("Tmax_C", "degC", "tasmax"),
        ("drainage", "mm", None),
        ("precipitation_hours", "h", None),
        ("rain_anomaly", "mm", None),
        ("p", "hPa", None),
        ("pressure", "", None),
    ],
)
def test_a_word_in_a_name_suggests_a_role(name, units, role):
    assert likely_role(labelled(np.zeros(2), units, name)) == role


@pytest.mark.parametrize(
    "ask",
    [
        lambda tenths, level: xcompound.events.events(tenths, threshold=level, tail="upper"),
        lambda tenths, level: xcompound.probability.frequency_analysis(tenths, levels=level),
        lambda tenths, level: xcompound.probability.probability(
            tenths.to_dataset(), above={"tasmax": level}, copula="empirical"
        ),
    ],
)
def test_a_plain_threshold_on_tenths_of_a_degree_warns(ask):
    tasmax = xcompound.synthetic_weather((1991, 2020), (1, 1))["tasmax"].squeeze()
    tenths = (10 * (tasmax - 273.15)).assign_attrs(units="0.1 degC")
    with pytest.warns(xcompound.XCompoundWarning, match="30 means 3 whole units"):
        ask(tenths, 250)
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        ask(tenths, xr.DataArray(25, attrs={"units": "degC"}))
    assert not [warning for warning in heard if "whole units" in str(warning.message)]

"""Sums and means. CDO writes a cell method only where a variable has none."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xcompound
from xcompound import InputError, XCompoundWarning
from xcompound.inputs.weather import Weather

LENGTHS = np.array([31, 28, 31])


def write(path, name, values, units, method=None, cdo=None, freq="MS"):
    attrs = {"units": units} | ({"cell_methods": f"time: {method}"} if method else {})
    history = {"history": f"Mon Jan 05 10:00:00 2026: cdo {cdo} in.nc out.nc"} if cdo else {}
    time = {"time": xr.date_range("2001", periods=3, freq=freq)}
    xr.Dataset({name: ("time", np.ones(3) * values, attrs)}, time, history).to_netcdf(path / "a.nc")
    return xr.load_dataset, xcompound.open


@pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")
@pytest.mark.parametrize(
    ("values", "units", "method", "cdo"),
    [
        (2 * LENGTHS, "mm/day", "sum", "monsum"),
        (2 * LENGTHS, "mm/day", None, "-s -monsum -mulc,86400"),
        (2 * LENGTHS, "mm", "sum", "monsum"),
        (2 * LENGTHS, "mm", "sum", "-monmean -monsum"),
        (2 * LENGTHS, "mm", "mean", "-muldpm -monmean"),
        (2 * LENGTHS, "mm/month", "mean", "monmean"),
        (2 * LENGTHS, "mm", None, "merge -monmean tas.nc -monsum"),
        (2, "mm", "mean", "monmean"),
        (2, "mm", "sum", "-divdpm -monsum"),
        (2, "mm/day", "sum", "monmean"),
        (2 / 86400, "kg m-2 s-1", "mean", "monmean"),
    ],
)
def test_two_millimetres_a_day(tmp_path, values, units, method, cdo):
    for door in write(tmp_path, "pr", values, units, method, cdo):
        assert_allclose(Weather(door(tmp_path / "a.nc"))["pr"], 2 * LENGTHS)


@pytest.mark.parametrize(
    ("values", "units", "method"),
    [
        (200 * LENGTHS, "W m-2", "sum"),
        (17.28 * LENGTHS, "MJ m-2", "sum"),
        (17.28, "MJ m-2", "mean"),
    ],
)
def test_radiation_of_200_watts(tmp_path, values, units, method):
    for door in write(tmp_path, "rsds", values, units, method, f"mon{method}"):
        assert_allclose(Weather(door(tmp_path / "a.nc"))["rsds"], 17.28)


@pytest.mark.parametrize(
    ("values", "units", "method"), [(2 * LENGTHS, "mm/day", "sum"), (2, "mm", "mean")]
)
def test_a_cell_method_against_the_units_is_followed_with_a_warning(
    tmp_path, values, units, method
):
    for door in write(tmp_path, "pr", values, units, method):
        with pytest.warns(XCompoundWarning, match=f"'time: {method}', but its units are '{units}'"):
            assert_allclose(Weather(door(tmp_path / "a.nc"))["pr"], 2 * LENGTHS)


@pytest.mark.parametrize(
    ("units", "method", "cdo", "sides"),
    [
        ("mm/day", "mean", "monsum", "'time: mean'.*monsum"),
        ("mm", "sum", "monmean", "'time: sum'.*monmean"),
        ("mm", "mean", "-mulc,30 -monmean", "monmean.*arithmetic"),
        ("mm/hr", "sum", "monsum", "monsum.*'mm/hr'"),
    ],
)
def test_a_contradiction_names_both_sides_and_the_user_settles_it(
    tmp_path, units, method, cdo, sides
):
    for door in write(tmp_path, "pr", 2, units, method, cdo):
        with pytest.raises(InputError, match=f"{sides}.*accumulation="):
            Weather(door(tmp_path / "a.nc"))["pr"]
    day = 48 if units == "mm/hr" else 2
    for kind, expected in {"monthly": day, "daily": day * LENGTHS}.items():
        assert_allclose(Weather(xcompound.open(tmp_path, accumulation=kind))["pr"], expected)


def test_a_daily_mean_of_amounts_is_no_total(tmp_path):
    for door in write(tmp_path, "precip", 0.5, "mm", "mean", "daymean", "D"):
        with pytest.raises(InputError, match="daily mean"):
            Weather(door(tmp_path / "a.nc"))["pr"]
    assert_allclose(xcompound.open(tmp_path, accumulation="hourly").pr, 12)


def test_a_daily_sum_of_rates_is_refused(tmp_path):
    for door in write(tmp_path, "pr", 5, "mm/hr", "mean", "daysum", "D"):
        with pytest.raises(InputError, match=r"daysum.*'mm/hr'"):
            Weather(door(tmp_path / "a.nc"))["pr"]


@pytest.mark.parametrize(
    ("name", "method", "cdo", "freq", "role"),
    [
        ("tas", "point", "daymax", "D", "tasmax"),
        ("tx", "mean", "monmean", "MS", "tasmax"),
        ("tasmax", "maximum within days time: mean over days", None, "MS", "tasmax"),
        ("tasmax", "maximum within days time: maximum over days", None, "MS", None),
        ("tasmax", "maximum", "monmax", "MS", None),
        ("mx2t", "mean", "daymean", "D", None),
        ("mx2t", "maximum", "daymax", "D", "tasmax"),
    ],
)
def test_which_statistics_are_a_days_maximum(tmp_path, name, method, cdo, freq, role):
    for door in write(tmp_path, name, 290, "K", method, cdo, freq):
        found = Weather(door(tmp_path / "a.nc"))
        assert [one for one in ("tas", "tasmax") if one in found] == [role] * bool(role)


def test_files_of_sums_and_of_means_are_not_joined(tmp_path):
    for year, method in (("2001", "sum"), ("2002", "mean")):
        (tmp_path / year).mkdir()
        write(tmp_path / year, "pr", 2, "mm", method, f"mon{method}")
    with pytest.raises(InputError, match=r"'mean' in .*2002.*'sum' in .*2001"):
        xcompound.open(tmp_path)

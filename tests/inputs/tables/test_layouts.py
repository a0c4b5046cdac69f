"""Several stations, in each way that tables lay them out, and what the user supplies."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import xcompound
from xcompound import InputError, SettingError
from xcompound.cli import main

DAYS = pd.date_range("2003-08-11", periods=3, name="date")
RAIN = pd.DataFrame({"007": [1.0, 2, 3], "Köln": [4.0, np.nan, 6]}, DAYS)
HEAT = RAIN + 20
BOTH = pd.concat({"Precip (mm)": RAIN, "Tmax (C)": HEAT}, axis=1, names=[None, "Station"])
LONG = BOTH.stack(future_stack=True).reset_index()
ELEMENTS = LONG.melt(["Station", "date"], var_name="element")
LAYOUTS = {
    "long": {"all": LONG},
    "long by any name": {"all": LONG.rename(columns={"Station": "Ort"})},
    "a row for each value": {"all": ELEMENTS},
    "a file for each variable": {"precip (mm)": RAIN.reset_index(), "tmax [C]": HEAT.reset_index()},
    "a file for each station": {
        name: rows.drop(columns="Station") for name, rows in LONG.groupby("Station")
    },
    "a file for each day": {f"day{n}": LONG[2 * n : 2 * n + 2] for n in range(3)},
    "both in the header": {
        "all": BOTH.set_axis(
            ["pr_007 (mm)", "pr_Köln (mm)", "tmax_007 (C)", "tmax_Köln (C)"], axis=1
        ).reset_index()
    },
}


def check(found):
    assert found.station.values.tolist() == ["007", "Köln"]
    np.testing.assert_array_equal(found.pr.transpose("time", "station"), RAIN)
    np.testing.assert_array_equal(found.tasmax.transpose("time", "station"), HEAT)
    assert (found.pr.units, found.tasmax.units) == ("mm", "degC")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_stations(tmp_path, layout):
    for name, frame in LAYOUTS[layout].items():
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    check(xcompound.open(tmp_path))


@pytest.mark.parametrize("frame", [BOTH, BOTH.swaplevel(axis=1)])
def test_a_header_of_two_rows(tmp_path, frame):
    check(xcompound.open(frame))
    frame.to_excel(tmp_path / "both.xlsx")
    check(xcompound.open(tmp_path / "both.xlsx"))


def test_files_of_one_stations_years_are_joined(tmp_path):
    rain = RAIN["007"].rename("pr")
    rain[:2].to_csv(tmp_path / "early.csv")
    rain[1:].rename("PRCP").to_csv(tmp_path / "late.csv")
    assert xcompound.open(tmp_path, units="mm").pr.values.tolist() == [1, 2, 3]


def test_tables_beside_netcdf_files_in_a_folder_are_passed_over(tmp_path):
    xcompound.open(LONG).drop_attrs(deep=False).to_netcdf(tmp_path / "all.nc")
    (tmp_path / "gauges.csv").write_text("gauge,river\n007,Inn\n")
    check(xcompound.open(tmp_path))


def test_the_user_names_the_variable_of_a_column_for_each_station():
    found = xcompound.open(RAIN, units={"pr": "mm"})
    np.testing.assert_array_equal(found.pr, RAIN)


def test_columns_are_named_as_their_headers_spell_them():
    frame = LONG.rename(columns={"Precip (mm)": "Regen", "Tmax (C)": "Hitze (C)"})
    roles = {"pr": "regen", "tasmax": "Hitze (C)"}
    check(xcompound.open(frame, variables=roles, units={"Regen": "mm"}))


def test_rain_is_not_precipitation_where_both_are_there():
    check(xcompound.open(LONG.assign(**{"Total Rain (mm)": 0.5, "Flag": "E"})))


def test_places_come_from_columns_or_from_the_user():
    placed = LONG.assign(Latitude=[48.1, np.nan] * 3, Long=[11.5, 7.0] * 3)
    found = xcompound.open(placed, latitude={"Köln": 50.9})
    assert (found.lat.values.tolist(), found.lon.values.tolist()) == ([48.1, 50.9], [11.5, 7])
    assert xcompound.open(LONG, latitude=-12).lat == -12


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"latitude": {"007": 48}}, "lacks the stations 'Köln'"),
        ({"latitude": [48, 50]}, "by its name"),
        ({"latitude": 148}, "from -90 to 90"),
        ({"units": {"pr": "in"}}, "has it in 'mm'"),
        ({"units": {"wind": "m/s"}}, "units names 'wind'"),
        ({"decimal": ";"}, "decimal"),
    ],
)
def test_what_does_not_fit_the_table_is_refused(options, message):
    with pytest.raises(SettingError, match=message):
        xcompound.open(LONG, **options)


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    cell = xcompound.synthetic_weather((1991, 2020), (1, 1)).squeeze()[["pr", "tasmax", "tasmin"]]
    path = tmp_path_factory.mktemp("station") / "station.csv"
    table = cell.reset_coords(drop=True).astype(float).to_dataframe()
    table.set_axis(["PRCP", "TMAX", "TMIN"], axis=1).to_csv(path)
    return path, cell


def test_one_error_lists_all_that_is_lacking_and_its_advice_is_enough(station):
    path, cell = station
    with pytest.raises(InputError) as caught:
        xcompound.open(path).compound.scdhi()
    for advice in ("pet='hargreaves'", "latitude=", "'pr': 'mm'", "'tasmin': 'degC'"):
        assert advice in str(caught.value)
    units = {name: cell[name].units for name in cell}
    found = xcompound.open(path, units=units, latitude=cell.lat.item())
    expected = cell.astype(float).compound.scdhi(pet="hargreaves")
    np.testing.assert_allclose(found.compound.scdhi(pet="hargreaves"), expected, atol=1e-5)


def test_the_command_takes_units_and_latitude(station):
    bare = CliRunner().invoke(main, ["inspect", str(station[0])]).output
    assert (
        "latitude (give --latitude); 'pr', 'tasmax', 'tasmin' have no units (give --units)" in bare
    )
    given = [
        "--units",
        "PRCP=mm",
        "--units",
        "tasmax=degC",
        "--units",
        "TMIN=degC",
        "--latitude",
        "45",
    ]
    lines = CliRunner().invoke(main, ["inspect", str(station[0]), *given]).output.splitlines()
    assert next(line for line in lines if line.startswith("scdhi")).split()[1] == "yes"


def test_units_are_supplied_to_netcdf_files_too(tmp_path):
    xr.Dataset({"precip": ("time", [1.0, 2, 3])}, {"time": DAYS.values}).to_netcdf(
        tmp_path / "a.nc"
    )
    assert xcompound.open(tmp_path, units={"pr": "in"}).pr.units == "in"


def test_the_danube_gauges_are_what_pandas_reads(shared):
    path = shared / "data/stations/danube_discharge.csv"
    expected = pd.read_csv(path, index_col=0, parse_dates=True).asfreq("D")
    found = xcompound.open(path, units="m3 s-1").danube_discharge
    assert found.station.values.tolist() == list(expected.columns)
    np.testing.assert_allclose(found, expected, rtol=1e-15)


def test_a_row_of_hxl_tags_is_skipped(tmp_path):
    header, body = LONG.to_csv(index=False).split("\n", 1)
    tags = "#date,#adm2+code,#indicator+rain+num,"
    (tmp_path / "plain.csv").write_text(f"{header}\n{body}", "utf-8")
    (tmp_path / "tagged.csv").write_text(f"{header}\n{tags}\n{body}", "utf-8")
    tagged, plain = (xcompound.open(tmp_path / name) for name in ("tagged.csv", "plain.csv"))
    xr.testing.assert_equal(tagged, plain)

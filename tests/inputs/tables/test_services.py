"""Tables as services deliver them: their titles, legends, flags and layouts."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import xcompound
from xcompound import InputError, SettingError, XCompoundWarning
from xcompound.calendars.timeline import Timeline
from xcompound.cli import main
from xcompound.inputs.covariate import covariate_by_year
from xcompound.inputs.covariate_files import read_covariate
from xcompound.inputs.units import convert

NAN = np.nan
MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"


@pytest.fixture
def read(tmp_path):
    def opened(text, name="table.csv", **options):
        (tmp_path / name).write_text(text, options.get("encoding", "utf-8"))
        return xcompound.open(tmp_path / name, **options).compute().squeeze()

    return opened


def check(variable, values, units):
    np.testing.assert_array_equal(variable, values)
    assert variable.units == units


REPEATED = "date,src,pr (mm)\n20030811,a,1\n20030811,b,2\n20030812,a,3\n20030812,b,4\n"


def test_repeated_dates_are_stations_only_when_the_user_says_so(read):
    with pytest.raises(InputError, match=r"columns=\{'src': 'station'\}"):
        read(REPEATED)
    check(read(REPEATED, columns={"src": "station"}).pr.sel(station="b"), [2, 4], "mm")


def test_columns_are_no_stations_beside_a_column_of_places(read):
    data = read("station/location;date;rre150d0;tre200d0\nSIO;20030811;1;20\nSIO;20030812;2;21\n")
    assert set(data) == {"rre150d0", "tre200d0"}


def test_cells_that_name_variables_are_no_stations(read):
    data = read("date,what,value\n20030811,TMAX,30\n20030811,PRCP,2\n20030812,PRCP,0\n")
    np.testing.assert_array_equal([data.tasmax, data.pr], [[30, NAN], [2, 0]])


def test_columns_names_a_file_without_header_and_gives_parts(read):
    rows = "20030811;7;1.5\n20030812;7;2.5\n"
    check(read(rows, columns=["date", "code", "pr (mm)"]).pr, [1.5, 2.5], "mm")
    data = read("Dag;code;pr (mm)\n" + rows, columns={"Dag": "date", "code": "ignore"})
    assert list(data) == ["pr"]
    with pytest.raises(SettingError, match="columns names 'Ort'"):
        read(REPEATED, columns={"Ort": "station"})


def test_a_legend_overrules_a_short_name(read):
    data = read(
        "# RH = Etmaalsom (in 0.1 mm) / Daily precipitation amount (in 0.1 mm) (-1 for <0.05 mm)\n"
        "# SP = Percentage of maximum potential sunshine duration\n"
        "# STN,YYYYMMDD,   RH,   SP\n  260,20030811,   -1,   80\n  260,20030812,   25,   10\n"
    )
    check(data.pr, [0, 25], "0.1 mm")
    assert "hurs" not in data
    assert "legend" in data.SP.no_role


@pytest.mark.parametrize(
    ("title", "latitude"),
    [
        ("Lat: 33.5 S  Lon: 70.25 W", -33.5),
        ("latitude,longitude\n-33.5,-70.25", -33.5),
        ("Latitude: 33°30'S", None),
        ("Lat 1.5\nLat 2.5", None),
    ],
)
def test_a_title_gives_the_latitude_where_it_is_plain(read, title, latitude):
    text = f"{title}\ndate,pr (mm)\n2003-08-11,1\n2003-08-12,2\n"
    assert read(text).coords.get("lat") == latitude
    assert read(text, latitude=-33).lat == -33


def test_nasa_power(read):
    data = read(
        "-BEGIN HEADER-\nNASA/POWER Daily Data\nLocation: Latitude  9.5   Longitude -1.25\n"
        "Elevation from MERRA-2: Average for 0.5 x 0.625 degree lat/lon region = 140.5 meters\n"
        "The value for missing source data: -99\n"
        "T2M_MAX     MERRA-2 Temperature at 2 Meters Maximum (C)\n"
        "WS2M        MERRA-2 Wind Speed at 2 Meters (m/s)\n-END HEADER-\n"
        "YEAR,DOY,T2M_MAX,WS2M\n2003,1,31.5,2\n2003,2,-99,3\n"
    )
    check(data.tasmax, [31.5, NAN], "degC")
    assert (data.sfcWind.height, data.lon, data.elevation) == ("2 m", -1.25, 140.5)


def test_ghcn_daily_in_its_three_forms(read):
    days = "   12  7" + "  900 X7" + "    0T 7" + "-9999   " * 28
    flags = {"01": (12, ",,7"), "02": (900, ",X,7"), "03": (0, "T,,7")}
    long = "".join(f"US1XX000001,200302{d},PRCP,{v},{f},\n" for d, (v, f) in flags.items())
    wide = "".join(f'2003-02-{d},{v},"{f}"\n' for d, (v, f) in flags.items())
    check(read(f"US1XX000001200302PRCP{days}\n", "a.dly").pr, [12, NAN, 0], "0.1 mm")
    check(read(long).pr, [12, NAN, 0], "0.1 mm")
    check(read("DATE,PRCP,PRCP_ATTRIBUTES\n" + wide).pr, [12, NAN, 0], "0.1 mm")
    exported = read("DATE,PRCP,PRCP_ATTRIBUTES\n" + wide.replace(",12,", ",0.05,"))
    assert "units" not in exported.pr.attrs


def test_gsod_has_gaps_that_look_like_rain(read):
    rows = "2003-08-11,0.25,G,0\n2003-08-12,99.99,,0\n2003-08-13,0.00,I,0\n"
    check(read("DATE,PRCP,PRCP_ATTRIBUTES,FRSHTT\n" + rows).pr, [0.25, NAN, NAN], "in")


def test_ecad_files_are_sorted_by_the_station_in_their_title(tmp_path):
    for station in (1, 2):
        for source, name in enumerate(("RR", "HU")):
            (tmp_path / f"{name}{station}.txt").write_text(
                f"Series (STAID: {station})\nSOUID,DATE,{name},Q_{name}\n"
                f"{source},20030811,{station}0,0\n{source},20030812,70,1\n"
            )
    (tmp_path / "readme.txt").write_text("Cite the source.\n")
    with pytest.warns(XCompoundWarning, match="readme.txt"):
        data = xcompound.open(tmp_path)
    for name in ("pr", "hurs"):
        np.testing.assert_array_equal(data[name].sel(station=["1", "2"]), [[10, 20], [NAN, NAN]])


def test_a_file_for_each_variable_and_station(tmp_path):
    for number, name in enumerate(("pr_A", "pr_B", "tmax_A", "tmax_B")):
        text = f"date,{name[:-2]}\n2003-08-11,{number}\n2003-08-12,{number}\n"
        (tmp_path / f"{name}.csv").write_text(text)
    data = xcompound.open(tmp_path).sel(station="B").isel(time=0).compute()
    assert (data.pr, data.tasmax) == (1, 3)


def test_climpacts_format_is_said_and_must_fit(read):
    rows = "2003 8 11 0 30 15\n2003 8 12 -99.9 31 16\n"
    with pytest.warns(XCompoundWarning, match="Climpact"):
        check(read(rows).tasmin, [15, 16], "degC")
    with pytest.raises(InputError, match="columns="):
        read("2003 8 11 0 15 30\n2003 8 12 0 16 31\n")


def test_units_stand_under_their_columns(read):
    data = read(
        "year month  rain  count  tmax\n              mm         degC\n2003 1 5 2 9\n2003 2 6 2 8\n"
    )
    check(data.pr, [5, 6], "mm")
    check(data.tasmax, [9, 8], "degC")
    assert "last row gives units" in data.read_as


def test_a_ruled_line_gives_the_widths(read):
    text = "NAME      DATE     PRCP\n--------- -------- ----\n"
    text += "New Town  20030811 1\nNew Town  20030812\n"
    data = read(text, units="mm")
    check(data.pr, [1, NAN], "mm")
    assert data.station == "New Town"


def test_a_column_for_each_month(read):
    rows = "".join(
        f"{2001 + n},{','.join(map(str, range(12 * n, 12 * n + 12)))},9\n" for n in (0, 1)
    )
    check(read(f"Year,{MONTHS},Annual\n{rows}", "rain (mm).csv").pr, range(24), "mm")


def test_the_hour_24_ends_its_day(read):
    rows = "".join(
        f"200308{day},{hour},{day * (hour % 2 + 1)}\n" for day in (11, 12) for hour in range(1, 25)
    )
    data = read("date,hour,pr (mm)\n" + rows)
    assert data.pr.values.tolist() == [36 * 11, 36 * 12]


def test_an_unknown_months_name_is_refused(read):
    with pytest.raises(InputError, match="date"):
        read("date;pr\n1 marraskuu 2003;1\n2 marraskuu 2003;1\n")


@pytest.mark.parametrize(("encoding", "name"), [("cp1250", "Plzeň"), ("latin-1", "Köln")])
def test_an_encoding_is_named(read, encoding, name):
    text = f"date,station,pr\n2003-08-11,{name},1\n2003-08-12,{name},1\n"
    assert read(text, encoding=encoding).station == name


def test_a_stray_cell_adds_no_rows(tmp_path):
    frame = pd.DataFrame({"date": ["2003-08-11", "2003-08-12"], "pr": [1.5, 2.5]})
    with pd.ExcelWriter(tmp_path / "book.xlsx", engine="openpyxl") as book:
        frame.to_excel(book, index=False)
        book.sheets["Sheet1"]["D50000"] = " "
    assert xcompound.open(tmp_path).pr.values.tolist() == [1.5, 2.5]


def test_inspect_shows_the_evidence(tmp_path):
    (tmp_path / "a.csv").write_text("Lat: 48.5\n20030811;1\n20030812;2\n")
    options = ["--column", "date", "--column", "Rain, all (mm)", "--variable", "pr=Rain, all"]
    output = CliRunner().invoke(main, ["inspect", str(tmp_path), *options]).output
    assert "The title gives the lat: 48.5." in output
    assert "precipitation by variables=" in output


@pytest.mark.parametrize(
    ("name", "variable", "mean"),
    [
        ("ecad", "tasmax", 136.45),
        ("heathrowdata.txt", "tasmax", 14.75),
        ("daymet_pixel.csv", "rsds", 171.11),
        ("prism_monthly.csv", "lat", 39.119),
    ],
)
def test_real_files_give_the_means_that_pandas_does(shared, name, variable, mean):
    data = xcompound.open(shared / "data/tables" / name)
    assert float(data[variable].mean()) == pytest.approx(mean, abs=0.005)


@pytest.mark.parametrize(
    "text",
    [
        f"Means\nYear,{MONTHS},DJF\n2000{',.25,.75' * 6},***\n",
        f"Means\nYear,{MONTHS},J-D\n2000{',.49' * 12},.5\n",
        "Time,Anomaly (deg C),Lower confidence limit (2.5%)\n2000,0.5,0.25\n",
    ],
)
def test_covariates_as_delivered(tmp_path, text):
    (tmp_path / "gmst.csv").write_text(text)
    assert covariate_by_year(read_covariate(tmp_path / "gmst.csv"), [2000]).item() == 0.5


def test_a_comment_names_no_variable(read):
    data = read("date,value,comment\n2003-08-11,1,rain\n2003-08-12,2,dry\n", "pr.csv")
    assert data.pr.values.tolist() == [1, 2]


def test_rain_with_a_legend_still_yields_to_all_precipitation(read):
    data = read("Rain: liquid only\ndate,Rain,Precip\n2003-08-11,1,3\n2003-08-12,2,4\n")
    assert data.pr.values.tolist() == [3, 4]


def test_a_monthly_summary_has_not_the_flags_of_days(read):
    data = read('DATE,PRCP,PRCP_ATTRIBUTES\n2003-01,0.0,",T,,W"\n2003-02,6.5,",,,W"\n')
    assert data.pr.values.tolist() == [0, 6.5]


def test_rows_beyond_those_that_show_the_layout_are_checked(read):
    rows = "".join(f"{day:%Y-%m-%d},1\n" for day in pd.date_range("2001", periods=1500))
    assert read(f"date,pr\n{rows}\ndate,pr\n2006-01-01,2,,\nThe end\n").pr.sum() == 1502
    with pytest.raises(InputError, match="row 1502 has 3 cells"):
        read(f"date,pr\n{rows}2006-01-01,2,5\n")


@pytest.mark.parametrize(
    "title",
    [
        "Lon/Lat: -11.5 / 48.1",
        "Longitude, Latitude: -11.5, 48.1",
        "Lat/Lon: 48.1/-11.5",
        "lat and lon = (48.1 N; 11.5 W)",
    ],
)
def test_a_pair_of_coordinates_is_read_in_the_order_of_its_names(read, title):
    data = read(f"# {title}\ndate,pr (mm)\n2003-08-11,1\n2003-08-12,2\n")
    assert (data.lat, data.lon) == (48.1, -11.5)


def test_a_pair_that_cannot_be_read_gives_no_place(read):
    data = read("# Lon/Lat: 11,5 / 48,1\ndate;pr (mm)\n2003-08-11;1\n2003-08-12;2\n")
    assert "lat" not in data.coords


def test_a_temperature_near_the_ground_is_not_the_airs(read):
    data = read(
        "# T10N = Minimum temperature (in degC) at 0.1 m\n"
        "# RH = Hourly precipitation amount (in mm)\n"
        "date,T10N,RH\n2003-08-11,1,3\n2003-08-12,2,4\n"
    )
    assert set(data) == {"T10N", "pr"}


def test_flags_that_reject_many_values_warn_and_can_be_overruled(read):
    rows = [f"2003-08-{day:02},{'0.00,I' if day % 2 else '0.25,G'},0\n" for day in range(1, 31)]
    text = "".join(["DATE,PRCP,PRCP_ATTRIBUTES,FRSHTT\n", *rows])
    with pytest.warns(XCompoundWarning, match="reject 15 values"):
        read(text)
    check(read(text, columns={"PRCP_ATTRIBUTES": "ignore"}).pr, [0, 0.25] * 15, "in")


def test_an_id_of_each_row_is_no_station(read):
    rows = [f"7.{day},2003-08-{day:02},{day}\n" for day in range(1, 31)]
    check(read("".join(["ID,date,pr (mm)\n", *rows])).pr, range(1, 31), "mm")


def test_an_aligned_row_may_lack_cells(read):
    head = "yyyy  mm   tmax    rain\n           degC      mm\n1961   8   18.6    26.9\n"
    check(read(head + "1961   9   14.0\n", "a.txt").pr, [26.9, NAN], "mm")
    check(read(head + "1961   9   14.0     3.0  Change of site\n", "a.txt").pr, [26.9, 3], "mm")
    check(read(head + "1961   9           14.0\n", "a.txt").pr, [26.9, 14], "mm")
    check(read(head + "1961  9    14.0     3.0Change of site\nSite closed\n").pr, [26.9, 3], "mm")
    with pytest.raises(InputError, match="has 3 cells"):
        read(head + "1961 9 14.0\n", "a.txt")


def test_fixed_widths_need_no_rule(read):
    data = read(
        "name          date      rain   tmax\n"
        "New Town      20030811   1.5   20.5\n"
        "New Town      20030812         21.5\n"
        "Old           20030811   2.5   22.5\n"
        "A B C D E Fg  20030812   3.5\n"
    )
    assert data.station.values.tolist() == ["New Town", "Old", "A B C D E Fg"]
    np.testing.assert_array_equal(data.pr.T, [[1.5, NAN], [2.5, NAN], [NAN, 3.5]])
    np.testing.assert_array_equal(data.tasmax.T, [[20.5, 21.5], [22.5, NAN], [NAN, NAN]])


def test_values_withdraw_the_role_of_a_name(read):
    text = "date,RH\n20030811,0\n20030812,-1\n20030813,25\n20030814,0\n"
    with pytest.warns(XCompoundWarning, match="'RH' is not taken for relative humidity, as 75%"):
        assert "its values" in read(text).RH.no_role
    assert "pr" in read(text, variables={"pr": "RH"})
    assert "hurs" in read("date,RH\n20030811,-999\n20030812,80\n")


def test_a_maximum_below_its_minimum_is_neither(read):
    text = "date,tn (C),tx (C)\n20030811,25,12\n20030812,27,14\n20030813,8,8\n"
    with pytest.warns(XCompoundWarning, match="mostly below"):
        assert set(read(text)) == {"tn", "tx"}
    check(read(text, variables={"tasmax": "tn", "tasmin": "tx"}).tasmax, [25, 27, 8], "degC")
    with pytest.warns(XCompoundWarning, match="-99"):
        assert "tasmin" in read(text.replace(",12\n", ",-99\n").replace(",14\n", ",-99\n"))


def test_the_usgs_row_of_formats_gives_no_units(read):
    text = "site_no\tdatetime\tflow\tflow_cd\n15s\t20d\t14n\t10s\n"
    text += "0217\t2003-08-11\t191\tA\n0217\t2003-08-12\t213\tA\n"
    check(read(text, units="ft3/s").flow, [191, 213], "ft3/s")


def test_shortened_words_name_a_role(read):
    data = read("date,Rel Hum (%),Wind Spd (km/h)\n20030811,80,9\n20030812,70,4\n")
    assert set(data) == {"hurs", "sfcWind"}


def test_undeclared_marks_for_traces_are_not_summed(read):
    text = "date,pr (mm)\n20030811,-1\n20030812,2\n"
    with pytest.warns(XCompoundWarning, match="taken as 0.*missing="):
        check(read(text).pr, [0, 2], "mm")
    check(read(text, missing=-1).pr, [NAN, 2], "mm")


def test_open_meteos_rain_is_that_of_the_hour_before(read):
    hours = pd.date_range("2003-08-11", periods=49, freq="h")
    rows = "".join(f"{hour:%Y-%m-%dT%H:%M},{n},{n % 5}\n" for n, hour in enumerate(hours))
    title = "latitude,longitude,utc_offset_seconds\n52.5,13.4,0\n\n"
    data = read(f"{title}time,temperature_2m (°C),precipitation (mm)\n{rows}")
    days = data.sel(time=["2003-08-11", "2003-08-12"])
    assert days.pr.values.tolist() == [sum(n % 5 for n in range(s, s + 24)) for s in (1, 25)]
    assert days.tasmax.values.tolist() == [23, 47]


@pytest.mark.filterwarnings("error")
def test_a_rare_element_is_as_daily_as_the_others(read):
    rain = "US1XX000001200301PRCP" + "   12  7" * 31
    fog = [f"US1XX0000012003{m}WT01    1  7" + "-9999   " * 30 for m in ("01", "03", "05")]
    assert read("\n".join([rain, *fog]), "a.dly").WT01.sum() == 3


def test_powers_monthly_maximum_is_no_mean_of_daily_ones(read):
    data = read(f"PARAMETER,YEAR,{MONTHS.upper()},ANN\nT2M_MAX,2003{',35' * 13}\n")
    assert "NASA POWER" in data.T2M_MAX.no_role


def test_flags_that_share_a_name_and_a_legend_with_dashes(read):
    data = read(
        "Station Height: 71 M\nmaxtp:  -  Maximum Air Temperature (C)\nind:  -  Indicator (i)\n"
        "date,ind,maxtp,ind,rain,igmin\n01-jan-1942,0,9.5,1,2,0\n02-jan-1942,0,8.5,2,3,0\n"
    )
    check(data.tasmax, [9.5, 8.5], "degC")
    assert (set(data), data.elevation) == ({"tasmax", "pr", "igmin"}, 71)
    assert "station" not in data.coords


def test_the_dwds_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "tageswerte.zip", "w") as archive:
        archive.writestr("Metadaten_Fehldaten.txt", "Von;Anzahl\n13.01.1937;4\n14.01.1937;5\n")
        archive.writestr(
            "produkt_klima_tag.txt",
            "STATIONS_ID;MESS_DATUM; RSK; TXK;eor\n"
            "  722;20160414;  1.5;-999;eor\n  722;20160415;  4.5; 6.5;eor\n",
        )
    data = xcompound.open(tmp_path).squeeze()
    check(data.pr, [1.5, 4.5], "mm")
    check(data.tasmax, [NAN, 6.5], "degC")


@pytest.mark.parametrize("stem", ["", "Day ", "PRCP"])
def test_a_column_for_each_day(read, stem):
    days = range(1, 32)
    header = ",".join(f"{stem}{day}" for day in days)
    rows = [f"2004,{m},{','.join(str(100 * m + day) for day in days)},9\n" for m in (2, 3)]
    data = read("".join([f"year,month,{header},total\n", *rows]), "pr.csv", units="mm")
    check(data.pr, [*range(201, 230), *range(301, 332)], "mm")


def test_inspect_shows_how_the_text_was_read(tmp_path):
    (tmp_path / "a.csv").write_text("date;Tmax (°C)\n20030811;1,5\n20030812;2\n", "cp1252")
    output = CliRunner().invoke(main, ["inspect", str(tmp_path)]).output
    for inference in ("encoding is cp1252", "decimal mark is ','", "calendar is 'standard'"):
        assert inference in output


def test_rarity_takes_a_yearly_table_that_open_refuses(tmp_path):
    heat = np.random.default_rng(0).normal(20, 1, 60)
    table = pd.DataFrame({"Year": range(1961, 2021), "Heat (degC)": heat})
    table.to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(InputError, match="years alone"):
        xcompound.open(tmp_path)
    options = ["--year", "2018", "--high", "tas", "--variable", "tas=Heat", "--bootstrap", "0"]
    result = CliRunner().invoke(main, ["rarity", str(tmp_path), *options])
    assert result.exit_code == 0, result.output
    assert f"{heat[57]:.1f}" in result.output


def bureau_file(columns, *readings):
    header = f"Product code,Bureau of Meteorology station number,Year,Month,Day,{columns},Quality"
    rows = [f"IDC,012345,2008,04,{day:02},{cells},Y" for day, cells in enumerate(readings, 1)]
    return "\n".join([header, *rows])


def test_the_bureaus_total_of_several_days_is_shared_among_them(read):
    columns = "Rainfall amount (millimetres),Period over which rainfall was measured (days)"
    text = bureau_file(columns, ",", ",", ",", "9.0,3", "1.0,1", "0.5,2")
    with pytest.warns(XCompoundWarning, match=r"several days \(1 in all\)"):
        np.testing.assert_array_equal(read(text).pr, [NAN, 3, 3, 3, 1, 0.5])


def test_the_bureaus_maximum_of_several_days_is_no_days_own(read):
    columns = "Maximum temperature (Degree C),Days of accumulation of maximum temperature"
    data = read(bureau_file(columns, "21.5,1", ",", "30.5,2", "25.0,1"))
    np.testing.assert_array_equal(data.tasmax, [21.5, NAN, NAN, 25])
    assert convert(data.tasmax, "temperature", Timeline.of(data))[0] == 21.5


def test_gaps_and_skipped_rows_are_noted(read):
    text = "date,pr (mm)\n2003-08-01,-999\n2003-08-02,NA\ndate,pr (mm)\n2003-08-03,1\nThe end\n"
    notes = read(text).attrs["read_as"]
    assert "gaps are written '-999', 'NA'" in notes
    assert "repeat its heading: 2." in notes


@pytest.mark.parametrize("remark", ["", " gauge was moved today"])
def test_a_dropped_remark_is_noted(read, remark):
    data = read(f"date pr(mm)\n2003-08-01 1.5{remark}\n2003-08-02 2.5\n", "table.txt")
    check(data.pr, [1.5, 2.5], "mm")
    assert ("dropped as a remark" in data.attrs["read_as"]) == bool(remark)

"""One small record, written in the ways that people and spreadsheets write it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xcompound
from xcompound import InputError, SettingError, XCompoundWarning

DAYS = pd.date_range("2003-08-11", periods=4)
RAIN, HEAT = [0, 1.25, np.nan, 1200.5], [3.5, -2.5, 4, 5.125]
PLAIN = """date,Precip (mm),Tmax (°C)
2003-08-11,0,3.5
2003-08-12,1.25,-2.5
2003-08-13,,4
2003-08-14,1200.5,5.125
"""
GERMAN = PLAIN.replace(",", ";").replace(".", ",")
BLANKS = PLAIN.replace(",,", ",NA,").replace(",", "  ")


def dated(form):
    text = PLAIN.replace(",", ";")
    for day in DAYS:
        text = text.replace(f"{day:%Y-%m-%d}", form(day) if callable(form) else day.strftime(form))
    return text


def headed(header):
    return header + PLAIN[PLAIN.index("\n") :]


FORMS = {
    "plain": PLAIN,
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", " | "),
    "blanks": BLANKS,
    "blanks and decimal commas": BLANKS.replace(".", ","),
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1200,5", "1.200,5"),
    "thin thousands": GERMAN.replace("1200,5", "1\u202f200,5"),
    "quoted thousands": PLAIN.replace("1200.5", '"1,200.5"'),
    "minus sign": PLAIN.replace("-2.5", "−2.5"),
    "exponents": PLAIN.replace("1.25", "1.250E+00").replace("5.125", "5.125e0"),
    "trace": PLAIN.replace(",0,", ",T,"),
    **{f"gap {mark}": PLAIN.replace(",,", f",{mark},") for mark in ("-999", "n/a", "#N/A", "M")},
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "windows": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": PLAIN.replace("\n", "\r"),
    "title": "Passau, Bavaria\nDate:,2024-01-31\nLatitude,48.6\n\n" + PLAIN,
    "separator line": "sep=;\n" + GERMAN,
    "empty rows": PLAIN.replace("2003-08-12", ",,\n\n2003-08-12") + ",,\n",
    "joined files": PLAIN.replace("2003-08-13", PLAIN.split("\n")[0] + "\n2003-08-13"),
    "footer": PLAIN + "Source: the weather service\n",
    "backwards": "\n".join([PLAIN.split("\n")[0], *PLAIN.split("\n")[:0:-1]]),
    "capitals": headed("DATE,PRCP [MM],TMAX [C]"),
    "words": headed("Day,Total Rainfall (mm),Max. Temperature (deg C)"),
    "suffixes": headed("time,precip_mm,tmax_degC"),
    "statistic in brackets": headed("# date,Precip in mm,Temp (max) (°C)"),
    "no name for the dates": headed(",pr (mm/day),tasmax (degC)"),
    "a title above no name": "Station:,Passau\n" + headed(",pr (mm),tasmax (degC)"),
    "row of units": headed("date,pr,tasmax\n,mm,°C"),
    "parts": dated("%Y;%m;%d").replace("date", "Year;Month;Day"),
    "day of year": dated("%Y;%j").replace("date", "YEAR;DOY"),
    "serial": dated(lambda day: str((day - pd.Timestamp("1900-01-01")).days + 2)),
    **{
        form: dated(form)
        for form in (
            *("%d.%m.%Y", "%m/%d/%Y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%Y", "%B %d, %Y"),
            *("%a, %d %b %Y", "%Y-%m-%dT07:00:00+02:00", "%m/%d/%Y 11:59 PM"),
        )
    },
}


@pytest.fixture
def read(tmp_path):
    def opened(content, name="station.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return xcompound.open(tmp_path / name, **options).compute()

    return opened


def check(found):
    assert found.indexes["time"].equals(DAYS)
    np.testing.assert_array_equal(found.pr, RAIN)
    np.testing.assert_array_equal(found.tasmax, HEAT)
    assert found.pr.units.lower().startswith("mm")
    assert found.tasmax.units == "degC"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_record(read, form):
    check(read(FORMS[form]))


@pytest.mark.parametrize("form", ["%d/%m/%y", "%y-%m-%d"])
def test_a_guessed_century_is_said(read, form):
    with pytest.warns(XCompoundWarning, match="2003 to 2003"):
        check(read(dated(form)))


def test_a_row_of_totals_is_left_out_with_a_warning(read):
    with pytest.warns(XCompoundWarning, match="row 6"):
        check(read(PLAIN + "Total,1201.75,10.125\n"))


def test_day_and_month_are_asked_for_where_no_row_tells(read):
    text = "date,pr (mm)\n01/01/2003,5\n01/02/2003,6\n01/03/2003,7\n"
    with pytest.raises(InputError, match=r"row 2.*dayfirst=True"):
        read(text)
    assert read(text, dayfirst=True).time.dt.month.values.tolist() == [1, 2, 3]
    assert read(text, dayfirst=False).time.dt.day.values.tolist() == [1, 2, 3]


def test_dates_that_a_spreadsheet_has_half_swapped_are_refused(read):
    days = pd.date_range("2003-01-01", "2003-12-31")
    cells = [day.strftime("%Y-%d-%m" if day.day <= 12 else "%d/%m/%Y") for day in days]
    with pytest.raises(InputError, match="swapped"):
        read("date,pr (mm)\n" + "".join(f"{cell},1\n" for cell in cells))


def test_a_comma_that_may_count_thousands_is_asked_for(read):
    text = "date;flow\n2003-08-11;1,250\n2003-08-12;980\n"
    with pytest.raises(InputError, match="decimal="):
        read(text)
    assert read(text, decimal=",").flow.values.tolist() == [1.25, 980]
    assert read(text, decimal=".").flow.values.tolist() == [1250, 980]


def test_own_marks_for_gaps(read):
    check(read(PLAIN.replace(",,", ",lost,"), missing="lost"))
    check(read(PLAIN.replace(",,", ",888.0,"), missing=[888]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.25", "about 1", r"row 3: cannot read 'about 1' in the column 'Precip \(mm\)'"),
        ("1.25", "inf", "row 3"),
        ("1.25", "1,25", "row 3 has 4 cells"),
        ("2003-08-12", "2003-02-29", "row 3.*no day 29 in month 2"),
        ("2003-08-12", "2003-08-xx", "row 3: cannot read '2003-08-xx'"),
        ("2003-08-12", "2003-xx-12", "row 3: cannot read '2003-xx-12'"),
        ("2003-08-12", "2003-08", "row 3: cannot read '2003-08'"),
        ("2003-08-12", "", "row 3.*as a date"),
        ("2003-08-12", "2003-08-11", "the same date and station"),
        ("2003-08-14", "2003-18-14", "row 5"),
        (PLAIN, "", "is empty"),
        (PLAIN, "date,pr\n", "no header with rows"),
        (PLAIN, BLANKS.replace("NA", ""), "row 4 has 2 cells"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_row(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(PLAIN.replace(old, new))


@pytest.mark.parametrize("form", ["2003-Q{}", "2003-W0{}", "2003T{}", "Q{} 2003"])
def test_quarters_and_weeks_are_no_months(read, form):
    with pytest.raises(InputError, match="dates"):
        read("date,pr (mm)\n" + "".join(f"{form.format(n)},{n}\n" for n in (1, 2, 3, 4)))


@pytest.mark.parametrize("months", ["2003M08 2003M09", "2003-08 2003-09-01", "2003年8月 2003年9月"])
def test_a_month_needs_no_day(read, months):
    data = read("date,pr (mm)\n" + "".join(f"{month},1\n" for month in months.split()))
    assert data.time.dt.month.values.tolist() == [8, 9]


def test_a_table_beyond_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr("xcompound.inputs.tables.files.MAX_BYTES", 50)
    with pytest.raises(InputError, match="limit for a table"):
        read(PLAIN)


@pytest.mark.parametrize("calendar", ["360_day", "noleap"])
def test_a_models_calendar_is_recognised(read, calendar):
    days = xr.date_range("2000", "2009", calendar=calendar)
    found = read("date,pr (mm)\n" + "".join(f"{day:%Y-%m-%d},1\n" for day in days))
    assert found.indexes["time"].equals(days)


def test_hours_become_days_across_a_change_to_summer_time(read):
    hours = pd.date_range("2003-03-29", periods=72, freq="h", tz="Europe/Berlin")
    rows = "".join(f"{hour.isoformat()},{n}\n" for n, hour in enumerate(hours))
    assert read("time,Temp (C)\n" + rows).tasmax.values.tolist() == [23, 47, 71]


def test_a_workbook_and_a_dataframe(tmp_path):
    frame = pd.DataFrame({"Precip (mm)": RAIN, "Tmax (°C)": HEAT}, DAYS)
    check(xcompound.open(frame))
    check(xcompound.open(frame.reset_index()))
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["Read at 7"]}).to_excel(book, sheet_name="Notes")
        frame.to_excel(book, sheet_name="Days", startrow=2, startcol=1, index_label="Date")
    check(xcompound.open(tmp_path / "book.xlsx", sheet="Days"))
    with pytest.warns(XCompoundWarning, match="'Notes'"):
        check(xcompound.open(tmp_path))
    with pytest.raises(SettingError, match="Did you mean 'Days'"):
        xcompound.open(tmp_path / "book.xlsx", sheet="days")


def test_the_warning_of_short_years_gives_the_range_of_those_alone():
    frame = pd.DataFrame({"date": ["30.12.1999", "31.12.99"], "Precip (mm)": [1.0, 2.0]})
    with pytest.warns(XCompoundWarning, match="taken as 1999 to 1999"):
        data = xcompound.open(frame)
    assert data.time.dt.year.values.tolist() == [1999, 1999]


def test_a_models_dates_may_lie_beyond_those_of_pandas(read):
    data = read("date,pr (mm)\n29.02.2300,1\n30.02.2300,2\n01.03.2300,3\n")
    assert data.indexes["time"].equals(xr.date_range("2300-02-29", periods=3, calendar="360_day"))

import csv
import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import xcompound
from xcompound.batch.stores.workspace import workspace_of
from xcompound.cli import main
from xcompound.events.export import write_csv

NAMES = ["=1+1", "+x", "-x", "@SUM(A1)", "\t=x", "007", "3-4", 'Köln, "Dom"', "a\r=b", "3 Rivers"]


def invoke(*arguments):
    return CliRunner().invoke(main, ["events", *map(str, arguments)])


def save(path, calendar="standard"):
    values = np.float32([[0], [-0.8], [-2], [0], [1]]) * np.ones(len(NAMES), np.float32)
    time = xr.date_range("2001-02-27", periods=5, calendar=calendar)
    spi = xr.DataArray(values, {"time": time, "site": NAMES})
    xr.Dataset({"spi": spi, "sti": -spi, "pet": spi.assign_attrs(units="mm d-1")}).to_netcdf(path)
    return path


@pytest.fixture
def store(tmp_path):
    return save(tmp_path / "indices.nc")


def test_every_index_is_printed_as_csv(store):
    table = pd.read_csv(io.StringIO(invoke(store).stdout))
    assert table["index"].value_counts().to_dict() == {"spi": len(NAMES), "sti": len(NAMES)}
    first = table.iloc[0]
    assert (first.start, first.end, first.duration, first.peak) == (
        "2001-02-28",
        "2001-03-01",
        2,
        -2,
    )


@pytest.mark.parametrize(
    ("options", "durations"),
    [
        (["--threshold", -1], [1]),
        (["--tail", "upper"], [1]),
        (["--season", 11, 2], [1]),
        (["--season=11", 2], [1]),
        (["--season", "DJF"], [1]),
        (["--season", 3], [1]),
        (["--season", 1, 3, 5], [1]),
        (["--season", "1,2,3", "--min-duration", 2], [2]),
        (["--min-duration", 3], []),
        (["--threshold", 0, "--tail", "upper", "--merge-gap", 2], [5]),
    ],
)
def test_options_reach_the_search(store, options, durations):
    table = pd.read_csv(io.StringIO(invoke(store, "--index", "spi", *options).stdout))
    assert table.duration.tolist() == durations * len(NAMES)


def test_names_stay_text_in_a_spreadsheet(store, tmp_path):
    assert invoke(store, "--index", "spi", "-o", tmp_path / "e.csv").exit_code == 0
    with open(tmp_path / "e.csv", encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["site"] for row in rows] == [f"'{name}" for name in NAMES[:7]] + NAMES[7:]
    assert rows[0]["peak"] == "-2.0"


@pytest.mark.parametrize(
    ("calendar", "end"), [("standard", pd.Timestamp("2001-03-01")), ("360_day", "2001-02-29")]
)
def test_parquet_keeps_names_as_they_are(tmp_path, calendar, end):
    result = invoke(
        save(tmp_path / "i.nc", calendar), "--index", "spi", "-o", tmp_path / "e.parquet"
    )
    assert f"Wrote {len(NAMES)} events" in result.output
    table = pd.read_parquet(tmp_path / "e.parquet")
    assert table["site"].tolist() == NAMES
    assert table.end[0] == end


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--index", "spei"], "Did you mean 'spi'"),
        (["--index", "pet"], "Give a --threshold"),
        (["--season", 4, 13], "from 1 to 12"),
        (["--season", "summer"], "JJA"),
        (["-o", "events.xlsx"], ".csv or .parquet"),
        (["-o", "no/such/events.csv"], "a folder that exists"),
    ],
)
def test_mistakes_exit_with_one_message(store, options, message):
    result = invoke(store, *options)
    assert result.exit_code == 2
    assert message in result.stderr
    assert not result.stdout


def test_column_names_and_bytes_stay_text_too():
    file = io.StringIO()
    write_csv(pd.DataFrame({"=name": [b"@a"], "lat": [-1.5]}), file)
    assert file.getvalue().split() == ["'=name,lat", "'@a,-1.5"]


def test_unfinished_and_missing_stores_are_refused(tmp_path):
    store, output = tmp_path / "out.zarr", tmp_path / "events.csv"
    assert "no zarr store" in invoke(store, "-o", output).stderr
    workspace_of(store).mkdir()
    result = invoke(store, "-o", output)
    assert result.exit_code == 2
    assert "is unfinished" in result.stderr
    assert not output.exists()


@pytest.mark.slow
def test_the_store_of_a_run(weather, tmp_path, client):
    xcompound.run(["spi"], weather, tmp_path / "out.zarr")
    table = pd.read_csv(io.StringIO(invoke(tmp_path / "out.zarr", "--min-duration", 15).stdout))
    expected = weather.compound.spi().compound.events(threshold=-0.8, min_duration=15)
    np.testing.assert_allclose(table.severity, expected.severity, rtol=1e-6)

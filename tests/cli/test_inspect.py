import re
import shlex
import subprocess
import sys

import pytest
import xarray as xr
from click.testing import CliRunner

import xcompound
from xcompound.cli import main


def inspect(*arguments):
    result = CliRunner().invoke(main, ["inspect", *map(str, arguments)], catch_exceptions=False)
    return result.exit_code, re.sub(" +", " ", result.output)


@pytest.fixture
def small():
    return xcompound.synthetic_weather((2001, 2012), (1, 2))[["pr", "tasmax", "tasmin"]]


def test_roles_period_gaps_and_indices(small, tmp_path):
    small.pr[40, 0, 0] = float("nan")
    small.drop_isel(time=[1, 2]).rename(pr="rain", tasmax="tx").to_netcdf(tmp_path / "a.nc")
    code, output = inspect(tmp_path, "--variable", "pr=rain")
    assert code == 0
    for expected in (
        "Period 2001-01-01 to 2012-12-31, 4,383 days",
        "Calendar standard",
        f"pr rain pr {small.pr.units} 2 days (2001-01-02 to 2001-01-03); 1 values in some cells",
        "tasmax tx tasmax",
        "\nspi yes\n",
        "\nscdhi yes with --pet hargreaves or thornthwaite; penman-monteith lacks radiation",
        "\nssmi no lacks soil moisture",
    ):
        assert expected in output
    _, output = inspect(tmp_path, "--no-scan")
    assert "2 days (2001-01-02 to 2001-01-03)\n" in output
    assert "smi no lacks precipitation (pr), soil moisture (soil_moisture)" in output


def test_a_month_of_hours(shared):
    code, output = inspect(shared / "data/cds/era5land_hourly_valid_time.nc")
    assert code == 0
    assert "pr tp pr mm d-1 1 day (2025-02-28)" in output
    assert "as in ERA5-Land (found from the data)" in output
    assert re.search(r"\nspi no .*a fit needs 10", output)


def test_months_with_their_own_pet(shared):
    _, output = inspect(shared / "data/monthly")
    assert "1958-01 to 2024-12, 804 months" in output
    assert "spei yes PET from the files" in output


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda good: good[: len(good) // 2], "truncated"),
        (lambda good: b"", "empty"),
        (lambda good: b"<html>Request failed</html>", "not a NetCDF"),
        (lambda good: b"PK\x03\x04" + good[:99], "ZIP that is truncated"),
    ],
)
def test_a_bad_file_among_good_ones(small, tmp_path, content, cause):
    small.to_netcdf(tmp_path / "good.nc")
    (tmp_path / "bad.nc").write_bytes(content((tmp_path / "good.nc").read_bytes()))
    code, output = inspect(tmp_path)
    assert code == 2
    assert re.fullmatch(f"Error: {tmp_path}/bad.nc is .*{cause}.*\n", output)


def test_different_grids(small, tmp_path):
    small[["pr"]].to_netcdf(tmp_path / "a.nc")
    small[["tasmax"]].assign_coords(lon=small.lon + 1).to_netcdf(tmp_path / "b.nc")
    code, output = inspect(tmp_path)
    assert code == 2
    assert re.fullmatch(r"Error: .*b\.nc and .*a\.nc are on different grids.*\n", output)


def test_an_empty_glob_prints_one_line_and_no_traceback(tmp_path):
    command = [sys.executable, "-m", "xcompound", "inspect", f"{tmp_path}/*.nc"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert re.fullmatch(rf"Error: No file matches {tmp_path}/\*\.nc\..*\n", done.stderr)


def last_line(*arguments):
    result = CliRunner().invoke(main, ["inspect", *arguments], catch_exceptions=False)
    assert result.exit_code == 0
    return result.output.splitlines()[-1]


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def months(first, last):
    weather = xcompound.synthetic_weather((first, last), (1, 1))
    return weather[["pr", "tasmax", "tasmin"]].compound.monthly()


def test_the_last_line_runs_in_a_shell_with_the_options_that_were_given(small, here):
    name = "Val d'Or; $HOME (1).csv"
    headers = {"pr": "it's wet", "tasmax": "Tmax (degC)", "tasmin": "Tmin (degC)"}
    table = small.isel(lat=0, lon=0, drop=True).rename(headers).to_pandas()[40:]
    table.to_csv(name, date_format="%d/%m/%Y")
    (here / "indices.zarr").mkdir()
    reading = ["--variable", "pr=it's wet", "--units", "pr=mm", "--latitude", "-33", "--dayfirst"]
    line = last_line(name, "--scan", *reading)
    words = subprocess.check_output(["sh", "-c", f"printf '%s\\n' {line}"], text=True).splitlines()
    chosen = ["-o", "indices-2.zarr", "--baseline", "2002", "2012", "--pet", "hargreaves"]
    assert words == ["xcompound", "run", "scdhi", "-i", name, *chosen, *reading]
    result = CliRunner().invoke(main, [*words[1:], "--workers", "1"], catch_exceptions=False)
    assert result.exit_code == 0
    assert xr.open_zarr("indices-2.zarr").scdhi.sel(time="2012").notnull().all()


@pytest.mark.parametrize(
    ("record", "empty", "baseline"),
    [
        ((1975, 2024), (), "1991 2020"),
        ((1975, 2024), range(2011, 2025), "1981 2010"),
        ((2015, 2060), (), "2015 2044"),
    ],
)
def test_the_baseline_is_a_standard_one_that_has_values(here, record, empty, baseline):
    rain = months(*record).pr
    rain.where(~rain.time.dt.year.isin([*empty])).to_netcdf("rain.nc")
    expected = f"xcompound run spi -i rain.nc -o indices.zarr --baseline {baseline}"
    assert last_line("rain.nc") == expected


def test_indices_that_are_proposed_together_share_a_window(here):
    table = months(2001, 2012)[["pr", "tasmax"]].isel(lat=0, lon=0, drop=True).to_pandas()
    table.set_axis(["Precip (mm)", "Mean Temp (degC)"], axis=1).to_csv("a.csv")
    output = inspect("a.csv", "--latitude", "45")[1]
    assert "tas Mean Temp (degC) tas degC" in output
    assert re.search(r"xcompound run spi spei .* --window 3 ", output)


def test_a_missing_day_is_bridged_but_a_missing_end_needs_nothing(small, here):
    day = small.time.values
    records = {
        "absent.nc": (small.pr.drop_sel(time=day[500]), True),
        "blank.nc": (small.pr.where(small.time != day[500]), True),
        "ended.nc": (small.pr.where(small.time != day[-1]), False),
    }
    for file, (rain, has_gap) in records.items():
        rain.to_netcdf(file)
        assert last_line(file).endswith("--set min_coverage=0.9") == has_gap


def test_many_files_become_a_pattern_only_if_it_matches_no_other(here):
    rain = months(2001, 2012).pr
    files = [f"rain_{year}.nc" for year in range(2001, 2013)]
    for file in files:
        rain.sel(time=file[5:9]).to_netcdf(file)
    assert " -i 'rain_20*.nc' -o " in last_line(*files, "--no-scan")
    assert shlex.split(last_line(*files[1:], "--no-scan"))[4:15] == files[1:]


def test_what_would_stop_a_run_is_said_instead(small, here):
    small.sel(time=slice("2005")).to_netcdf("short.nc")
    assert "would stop on these files: The record is too short" in last_line("short.nc")
    monthly = months(2001, 2012)
    monthly.tasmax.attrs["units"] = "K" if monthly.tasmax.max() < 100 else "degC"
    monthly.to_netcdf("mislabelled.nc")
    assert re.match("`xcompound run` would stop.*'tasmax'", last_line("mislabelled.nc"))
    monthly.pr.rename("flow").drop_attrs(deep=False).to_netcdf("flow.nc")
    assert last_line("flow.nc").endswith("--variable pr=NAME.")


def test_forecasts_are_sent_to_outlook(shared):
    line = last_line(str(shared / "data/forecasts/layouts/cds_daily_tp_20240401.nc"), "--no-scan")
    assert "`xcompound outlook` as --forecast" in line

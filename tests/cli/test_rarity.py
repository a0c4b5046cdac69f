import re
import shlex
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from click.testing import CliRunner
from matplotlib import pyplot as plt

import xcompound
from xcompound.cli import main

GMST = pd.Series(np.linspace(0, 1, 40), pd.RangeIndex(1981, 2021, name="year"), name="gmst")
QUESTION = "--year 2018 --season 6 8 --low pr --high tasmax --covariate gmst.csv --then -0.2"
ASK = {"season": "JJA", "low": "pr", "high": "tasmax", "covariate": GMST, "then": -0.2}


@pytest.fixture(scope="module")
def months():
    weather = xcompound.synthetic_weather((1981, 2020), (2, 2), warming=1)
    return weather[["pr", "tasmax"]].compound.monthly()


@pytest.fixture(autouse=True)
def _files(months, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    months.to_netcdf("grid.nc")
    GMST.to_csv("gmst.csv")


def invoke(words, code=0):
    result = CliRunner().invoke(
        main, ["rarity", *shlex.split(f"{QUESTION} --bootstrap 30 {words}")]
    )
    assert result.exit_code == code, result.output
    return " ".join(result.output.split())


def joint_periods(text):
    found = re.findall(r"All at once: that comes once in ([\d,.]+) years", text)
    return [float(one.replace(",", "")) for one in found]


def expected(data, **options):
    periods = data.compound.rarity(2018, **ASK, **options).return_period
    return [float(f"{one:.2g}") for one in periods.sel(of="joint", climate="now").values.flat]


def test_a_point_gets_sentences_a_figure_and_its_numbers(months):
    cell = months.isel(lat=1, lon=0)
    text = invoke(f"grid.nc --point {cell.lat.item()} {cell.lon.item()} -o a.png -o a.nc")
    assert joint_periods(text) == expected(cell)
    assert text.count("90% interval") == 11
    assert "39 years of 1981-2020, without the event's own" in text
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    saved = xr.load_dataset("a.nc").probability_ratio.sel(interval="estimate")
    np.testing.assert_allclose(
        saved, cell.compound.rarity(2018, **ASK).probability_ratio, rtol=1e-4
    )


def test_a_grid_gets_a_map():
    assert invoke("grid.nc") == "Wrote rarity_2018.png"
    assert Path("rarity_2018.png").exists()


def test_each_of_several_climates_gets_a_map():
    invoke("grid.nc --then 1.2 --bootstrap 0 -o two.png")
    height, width, _ = plt.imread("two.png").shape
    assert width > 1.5 * height


def test_a_box_and_each_region_of_a_file_get_sentences(months):
    text = invoke("--region -5 40 3 50 grid.nc")
    assert joint_periods(text) == expected(months, region=(-5, 40, 3, 50))
    strips = [shapely.box(k / 2, 42, k / 2 + 1, 48) for k in range(13)]
    frame = gpd.GeoDataFrame({"name": [f"strip {k}" for k in range(13)]}, geometry=strips, crs=4326)
    frame.to_crs(3857).to_file("strips.gpkg")
    text = invoke("grid.nc --region strips.gpkg --bootstrap 0")
    assert re.findall("mean over (.*?),", text) == frame.name.tolist()
    assert joint_periods(text) == expected(months, region=frame)


def test_a_station_table_is_read_as_it_was_saved(months):
    cell = months.isel(lat=0, lon=0, drop=True)
    cell.to_dataframe()[["pr", "tasmax"]].to_csv("station.csv", sep=";", decimal=",")
    text = invoke("station.csv --units pr=mm --units tasmax=degC")
    assert joint_periods(text) == expected(cell)


def test_each_model_at_each_station_gets_sentences(months):
    stations = months.isel(lat=0).rename(lon="site").assign_coords(site=["x", "y"])
    stations = stations.assign_coords(lat=("site", [45, 46]), lon=("site", [1, 2]))
    stations.expand_dims(model=["a", "b"]).to_netcdf("models.nc")
    assert len(joint_periods(invoke("models.nc --bootstrap 0"))) == 4
    assert (
        joint_periods(invoke("models.nc --select site=y --select model=b"))
        == expected(stations)[1:]
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--point 45 1 --region 0 40 5 50", "either --point or --region"),
        ("-o grid.nc", "one of the inputs"),
        ("--region 0 40 5", "west, south, east and north"),
        ("--region absent.shp", "Cannot read the region"),
        ("--select lat=north", "finds no 'north'"),
        ("--year 2030", "from 1981 to 2020"),
    ],
)
def test_mistakes_are_explained(words, message):
    assert message in invoke(f"grid.nc {words}", code=2)


def test_a_station_or_an_unnamed_variable_is_told_its_option(months):
    cell = months.isel(lat=0, lon=0, drop=True)
    cell.assign(pr=cell.pr.drop_attrs()).rename(pr="x1").to_netcdf("unnamed.nc")
    assert "--variable pr=NAME" in invoke("unnamed.nc", code=2)
    cell.expand_dims(station=["V1", "V2"]).to_netcdf("stations.nc")
    assert "--select station=V1" in invoke("stations.nc --high V1", code=2)


def test_a_gauge_that_ends_before_the_event_is_told_its_last_year(months):
    cell = months.isel(lat=0, lon=0)
    cell.assign(pr=cell.pr.where(cell.time.dt.year < 2011)).to_netcdf("cell.nc")
    assert "Low pr: no answer, since its last whole season is that of 2010" in invoke("cell.nc")


def test_the_command_fits_the_years_that_python_does(months):
    cell = months.isel(lat=0, lon=0)
    words = f"grid.nc --point {cell.lat.item()} {cell.lon.item()} --window 1"
    assert joint_periods(invoke(words)) == expected(cell, window=1)
    assert "without the event's own except for tasmax" in invoke(words)
    assert "without the event's own." in invoke(f"{words} --exclude-event")


def test_several_covariates_and_climates_and_a_given_event_are_told(months):
    covariates = GMST.to_frame().assign(nino=np.arange(40) % 3)
    covariates.to_csv("both.csv")
    cell = months.isel(lat=0, lon=0)
    cell.to_netcdf("cell.nc")
    words = (
        "rarity cell.nc --year 2018 --season JJA --low pr --high tasmax --covariate both.csv "
        "--then gmst=0 --then gmst=1.2,nino=0 --dependence changing --bootstrap 0 "
        "--value pr=150 --value tasmax=27"
    )
    text = " ".join(CliRunner().invoke(main, words.split()).output.split())
    question = ASK | {"covariate": covariates, "then": [{"gmst": 0}, {"gmst": 1.2, "nino": 0}]}
    event = {"values": {"pr": 150, "tasmax": 27}, "dependence": "changing"}
    result = cell.compound.rarity(2018, **question, **event)
    percent = [float(number) for number in re.findall(r"or ([-+][\d.]+)%", text)]
    past, future = result.intensity_change_percent.sel(of="pr").values
    np.testing.assert_allclose(percent, [past, 100 * (100 / (100 + future) - 1)], rtol=0.01)
    assert "the total that defines the event is 150 mm" in text
    assert "With global mean temperature at 1.2 and nino at 0 it would come" in text
    assert f"tau of pr and tasmax is {result.tau.item():.2f} now" in text

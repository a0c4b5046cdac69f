import pandas as pd
import pytest
from click.testing import CliRunner

import xcompound
from xcompound.cli import main


def test_sierra_leones_people_are_all_counted(shared, tmp_path, monkeypatch):
    pytest.importorskip("geopandas")
    monkeypatch.chdir(tmp_path)
    files = shared / "data/monitoring"
    weather = xcompound.open(files / "sierra_leone_era5land_monthly.nc")
    weather.compound.spi(window=3, baseline=(1991, 2020)).to_netcdf("spi.nc")
    arguments = ["bulletin", "spi.nc", "--date", "2023-06", "--scale", "dry = -1, very dry=−1.5"]
    arguments += ["--region", str(files / "sierra_leone_districts.geojson")]
    arguments += ["--population", str(files / "sierra_leone_population.tif")]
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 0
    assert result.stdout == "Wrote bulletin.html and bulletin.csv\n"
    table = pd.read_csv("bulletin.csv")
    assert table["category"].unique().tolist() == ["normal", "dry", "very dry", "no value"]
    assert table["region_name"].nunique() == 13
    # The raster holds 8.73 million, a few of them beyond the districts' borders.
    assert 8.4e6 < table["people"].sum() < 8.735e6
    assert table["area_km2"].sum() == pytest.approx(72_300, rel=0.02)


@pytest.mark.parametrize("scale", ["dry=low", "dry=-1,dry=-2", "dry=-1,5"])
def test_bounds_that_cannot_be_read_are_refused(scale):
    result = CliRunner().invoke(main, ["bulletin", "spi.nc", "--scale", scale])
    assert result.exit_code == 2
    assert "watch=-0.5,alert=-1.5" in result.output

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import xcompound
from xcompound.cli import main

SETTINGS = {"window": 3, "baseline": (1991, 2004)}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Daily rain up to June 2010, and a store of its monthly SPI and STI in part of the grid."""
    folder = tmp_path_factory.mktemp("outlook")
    weather = xcompound.synthetic_weather((1991, 2010), (2, 3))[["pr", "tasmax"]]
    weather.sel(time=slice(None, "2010-06")).to_netcdf(folder / "weather.nc")
    region = (float(weather.lon[1]), -90, float(weather.lon[2]), 90)
    request = {"spi_3": {"index": "spi"}, "sti": {}}
    reading = {"step": "month", "region": region, "progress": False}
    xcompound.run(request, folder / "weather.nc", folder / "store.zarr", **reading, **SETTINGS)
    return folder


@pytest.fixture(scope="module")
def months(folder):
    return xr.load_dataset(folder / "weather.nc").isel(lon=[1, 2]).compound.monthly()


@pytest.fixture(scope="module")
def expected(months):
    """SPI in July and August 2010, had they had each earlier year's rain."""
    fit = months.compound.fit("spi", **SETTINGS)
    recent = months.pr.sel(time=slice("2010-05", None))
    dates = pd.date_range("2010-07", periods=2, freq="MS")
    members = []
    for year in range(1991, 2010):
        coming = months.pr.sel(time=slice(f"{year}-07", f"{year}-08")).assign_coords(time=dates)
        members.append(xr.concat([recent, coming], "time"))
    return xr.concat(members, "member").compound.spi(fit=fit).sel(time=dates)


@pytest.fixture
def outlook(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(output, *options, index=("--index", "spi:3"), code=0):
        arguments = ["outlook", folder / "store.zarr", "-i", folder / "weather.nc", *index]
        arguments += ["--horizon", "2", "-o", output, *options]
        result = CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result.output

    return invoke


@pytest.mark.parametrize("arguments", ["a.zarr", "a.zarr --zarr-format 2", "a.nc"])
def test_a_store_holds_the_members_and_can_be_replaced(outlook, expected, arguments):
    name, *options = arguments.split()
    assert outlook(name, *options) == "Wrote spi_3 for July to August 2010\n"
    with xr.open_dataset(name) as written:
        np.testing.assert_allclose(written.spi_3, expected, atol=1e-4)
        assert written.member.values.tolist() == [*range(1991, 2010)]
        assert written.issued == np.datetime64("2010-07-01")
        assert written.present.notnull().all()
    assert "give --overwrite" in outlook(name, code=2)
    outlook(name, "--overwrite", "--years", "1995", "1999")
    assert xr.load_dataset(name).sizes["member"] == 5
    assert [path.name for path in Path().iterdir()] == [name]


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
def test_a_table_has_a_row_for_each_category_step_and_cell(outlook, expected, name):
    pytest.importorskip("pyarrow")
    outlook(name, "--scale", "dry=-0.5")
    outlook(name, "--scale", "dry=-1", "--overwrite")
    table = pd.read_csv(name) if name == "a.csv" else pd.read_parquet(name)
    chance = table.set_index(["category", "time", "lat", "lon"])["spi_3_chance"].sort_index()
    share = (expected <= -1).mean("member").sortby("lat").values.ravel()
    np.testing.assert_allclose(chance["dry"], share, atol=1e-6)
    np.testing.assert_allclose(chance["normal"], 1 - share, atol=1e-6)


def test_a_geotiff_has_the_chance_of_a_threshold(outlook, expected):
    rasterio = pytest.importorskip("rasterio")
    assert "Give --threshold" in outlook("a.tif", code=2)
    outlook("a.tif", "--threshold", "-0.5")
    share = (expected <= -0.5).mean("member").sortby("lat", ascending=False)
    with rasterio.open("a.tif") as file:
        assert file.descriptions == ("2010-07-01", "2010-08-01")
        np.testing.assert_allclose(file.read(), share, atol=1e-6)


def test_a_perfect_model_gives_what_happened_and_has_skill(outlook, months):
    lead = xr.DataArray([1, 2], dims="lead", attrs={"step": "month"})
    truth = xr.concat([months.pr.shift(time=1 - step) for step in (1, 2)], lead)
    truth = truth.sel(time=truth.time.dt.month == 3).rename(time="issued").expand_dims(member=2)
    truth = truth.rename("wet").drop_attrs(deep=False).assign_attrs(units="mm")
    for name, years in {"early.nc": slice("2000"), "late.nc": slice("2001", None)}.items():
        truth.sel(issued=years).to_netcdf(name)
    model = ["--forecast", "late.nc", "--hindcast", "early.nc", "late.nc", "--correction", "mean"]
    model += ["--forecast-option", "pr=wet", "--hindcast-option", "pr=wet"]
    outlook("a.nc", *model, "--issued", "2005-03", "--skill")
    written = xr.load_dataset("a.nc")
    observed = months.compound.spi(**SETTINGS).sel(time=slice("2005-03", "2005-04"))
    np.testing.assert_allclose(written.spi_3[0], observed, atol=1e-3)
    assert written.has_skill.all()


def test_the_stores_roles_apply_to_a_model_with_the_same_variables(months, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    heat = months.tasmax.rename("t2m").drop_attrs(deep=False).assign_attrs(units="degC")
    heat.to_netcdf("heat.nc")
    lead = xr.DataArray([1], dims="lead", attrs={"step": "month"})
    truth = xr.concat([heat.sel(time=["2005-03-01"])], lead).rename(time="issued")
    truth.expand_dims(member=2).to_netcdf("model.nc")
    for command in (
        "run sti:1 -i heat.nc --variable tasmax=t2m --baseline 1991 2004 -o store.zarr",
        "outlook store.zarr -i heat.nc --horizon 1 --forecast model.nc --correction none -o a.nc",
    ):
        result = CliRunner().invoke(main, command.split(), catch_exceptions=False)
        assert result.exit_code == 0, result.output
    observed = xr.open_zarr("store.zarr").sti_1.sel(time=["2005-03-01"])
    np.testing.assert_allclose(xr.load_dataset("a.nc").sti_1[0], observed, atol=1e-3)


def test_nothing_else_is_replaced(outlook, folder):
    Path("a.csv").write_text("time,spi_3\n")
    for output in ("a.csv", folder / "store.zarr", folder / "weather.nc"):
        assert "is not an outlook" in outlook(output, "--overwrite", code=2)
    outlook("a.zarr")
    Path("a.zarr/notes.txt").touch()
    assert "notes.txt" in outlook("a.zarr", "--overwrite", code=2)


def test_a_failure_keeps_the_earlier_outlook(outlook, monkeypatch):
    def fail(*args):
        raise OSError("No space left on device")

    outlook("a.zarr")
    monkeypatch.setattr("xcompound.batch.stores.workspace.deliver", fail)
    assert "No space left" in outlook("a.zarr", "--overwrite", "--threshold", "-1", code=2)
    assert xr.load_dataset("a.zarr").spi_3.notnull().all()
    assert [path.name for path in Path().iterdir()] == ["a.zarr"]


def test_what_cannot_be_guessed_is_asked_for(outlook):
    assert "Name it with --index" in outlook("a.nc", index=(), code=2)
    assert "Give --threshold too" in outlook("a.nc", "--of", "end", code=2)
    assert not [*Path().iterdir()]


def test_the_bulletin_takes_the_outlook_with_its_skill(outlook, folder):
    outlook("a.zarr", "--skill")
    arguments = ["bulletin", str(folder / "store.zarr"), "--outlook", "a.zarr"]
    assert CliRunner().invoke(main, arguments, catch_exceptions=False).exit_code == 0
    page = Path("bulletin.html").read_text(encoding="utf-8")
    assert "<h2>Outlook of SPI-3</h2>" in page
    assert "did not clearly beat climatology" in page


def test_several_blocks_are_written_in_their_places(outlook, expected, monkeypatch):
    whole = xcompound.outlooks.outlook

    def in_blocks(*args, **kwargs):
        return whole(*args, **kwargs).chunk(member=7, time=1, lat=1, lon=1)

    monkeypatch.setattr(xcompound.outlooks, "outlook", in_blocks)
    outlook("a.zarr")
    written = xr.open_zarr("a.zarr").spi_3
    assert written.data.npartitions == 4
    np.testing.assert_allclose(written, expected, atol=1e-4)

import pytest
import xarray as xr
from click.testing import CliRunner

import xcompound
from xcompound.batch import demo
from xcompound.cli import main
from xcompound.warning import warn


def run(*args):
    return CliRunner().invoke(main, ["run", *map(str, args)])


@pytest.fixture
def joined(_cluster):
    return "--scheduler", _cluster.scheduler_address


@pytest.fixture
def file(weather, tmp_path):
    weather[["pr"]].rename(pr="rain").to_netcdf(tmp_path / "rain.nc")
    return tmp_path / "rain.nc"


@pytest.mark.parametrize(
    ("name", "files", "options", "settings"),
    [
        (
            "scdhi",
            "cmip5/*_day_CanESM2_historical*.nc",
            "--pet hargreaves --baseline 1961 1990 --tile-cells 3",
            {"pet": "hargreaves", "baseline": (1961, 1990)},
        ),
        ("ssmi", "cmip5/mrsos_day_HadGEM2-ES_*.nc", "--tile-cells 1", {}),
        ("spei", "monthly/terraclimate_bali_*.nc", "--window 12 --tile-cells 200", {"window": 12}),
    ],
)
def test_real_archives_give_the_accessors_values(
    shared, tmp_path, joined, name, files, options, settings
):
    paths, out = sorted((shared / "data").glob(files)), tmp_path / "out.zarr"
    result = run(name, "-i", *paths, "-o", out, *options.split(), *joined)
    assert result.exit_code == 0, result.output
    expected = getattr(xcompound.open(paths).compute().compound, name)(**settings)
    assert expected.notnull().any()
    xr.testing.assert_equal(xr.open_zarr(out)[name], expected)


def test_a_local_cluster_shows_its_progress_and_the_counts(file, weather, tmp_path):
    out = tmp_path / "out.zarr"
    options = "--variable pr=rain --set limit=2 --region 0 40 8 50 --workers 1 --memory-limit 1GB"
    result = run("spi", "spi:90", "-i", file, "-o", out, *options.split())
    assert result.exit_code == 0, result.output
    assert "Dashboard: http://127.0.0.1:" in result.stderr
    assert "Computing tiles: 1 of 1" in result.stderr
    assert ["spi_90", "ok", "4", "1460"] in [line.split() for line in result.stdout.splitlines()]
    expected = weather.isel(lon=[0, 1]).compound.spi(window=90, limit=2)
    xr.testing.assert_equal(xr.open_zarr(out).spi_90, expected)


def test_the_monitoring_job(file, weather, tmp_path, joined):
    common = ["-i", file, "-o", tmp_path / "out.zarr", *joined]
    assert not run("spi", *common, "--variable", "pr=rain", "--period", 1991, 2010).exit_code
    assert "Extended" in run("--extend", *common).stdout
    assert "up to date" in run("--extend", *common).stdout
    expected = weather.compound.spi(baseline=(1991, 2010))
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "out.zarr").spi, expected)


def test_dry_run(file, tmp_path):
    result = run("spi", "-i", file, "-o", tmp_path / "out.zarr", "--variable=pr=rain", "--dry-run")
    assert [line.split()[0] for line in result.stdout.splitlines()] == [
        *("Input", "Tiles", "Memory", "Scratch", "Output")
    ]
    assert list(tmp_path.iterdir()) == [file]


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("", "No index was named"),
        ("spy", "Did you mean 'spi'"),
        ("spi:long", "such as spi:90"),
        ("spi", "Found no precipitation"),
        ("spi --variable pr", "ROLE=NAME"),
        ("spi --set window=3", "an option of its own"),
        ("spi --set progress=false", "progress"),
        ("spi --workers 0", "at least 1"),
        ("spi --workers 1 --scheduler unused", "not both"),
    ],
)
def test_mistakes_get_one_message(file, tmp_path, args, message):
    result = run(*args.split(), "-i", file, "-o", tmp_path / "out.zarr")
    assert result.exit_code == 2
    assert message in result.stderr
    assert list(tmp_path.iterdir()) == [file]


@pytest.mark.parametrize("fault", ["truncated", "empty", "text", "absent", "other grid"])
def test_bad_files_are_named(file, weather, tmp_path, fault):
    bad = tmp_path / "bad.nc"
    if fault == "other grid":
        weather[["tasmax"]].assign_coords(lat=[1.0, 2.0]).to_netcdf(bad)
    elif fault != "absent":
        whole = file.read_bytes()
        bad.write_bytes({"truncated": whole[: len(whole) // 2], "empty": b""}.get(fault, b"<html>"))
    result = run("sti", "-i", file, tmp_path / "bad*", "-o", tmp_path / "out.zarr")
    assert result.exit_code == 2
    assert str(tmp_path / "bad") in result.stderr or "bad.nc" in result.stderr
    assert not list(tmp_path.glob("out*"))


def test_warnings_are_printed_once_in_the_report(weather, tmp_path, joined):
    file, out = tmp_path / "globe.nc", tmp_path / "out.zarr"
    weather[["pr"]].isel(lon=[0, 1]).assign_coords(lon=[0, 350]).to_netcdf(file)
    args = "spi", "-i", file, "-o", out, "--region", -20, 0, 20, 90, "-q", *joined
    result = run(*args)
    assert result.stdout.count("\nWarning: The region") == 1
    assert not result.stderr
    assert "Warning" not in run(*args, "--recenter", "--overwrite").output
    assert xr.open_zarr(out).lon.values.tolist() == [-10, 0]


def test_other_commands_print_a_warning_plainly(monkeypatch):
    def doubt(store):
        for _ in range(2):
            warn("Doubtful.")
        raise xcompound.InputError("Enough.")

    monkeypatch.setattr(demo, "check_replaceable", doubt)
    assert CliRunner().invoke(main, ["demo"]).stderr == "Warning: Doubtful.\nError: Enough.\n"


def test_set_names_the_inputs_of_erhardt_czado(tmp_path):
    months = xcompound.synthetic_weather((1991, 2010), (1, 1)).compound.monthly()
    months.to_netcdf(tmp_path / "months.nc")
    files = "-i", tmp_path / "months.nc", "-o", tmp_path / "out.zarr", "--workers", 1
    assert "is for erhardt_czado" in run("spi", *files, "--set", "inputs=pr").stderr
    assert run("erhardt_czado", *files, "--set", "inputs=pr,-tasmax").exit_code == 0
    stored = xr.open_zarr(tmp_path / "out.zarr").erhardt_czado
    xr.testing.assert_allclose(stored, months.compound.erhardt_czado(["pr", "-tasmax"]))

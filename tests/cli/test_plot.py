import pytest
from click.testing import CliRunner

import xcompound
from xcompound.batch.stores import store
from xcompound.cli import main


@pytest.fixture
def months(weather, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return weather.compound.monthly()


@pytest.mark.parametrize("kind", ["grid", "stations", "series"])
def test_a_store_is_drawn(months, tmp_path, kind):
    data = {
        "grid": months,
        "stations": months.stack(site=("lat", "lon"), create_index=False),
        "series": months.isel(lat=0, lon=0),
    }[kind]
    xcompound.run(["spi", "sti"], data, "out.zarr", progress=False)
    result = CliRunner().invoke(main, ["plot", "out.zarr"])
    assert (result.exit_code, result.output) == (0, "Wrote out.png\n")
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_an_unfinished_store_is_refused(months, tmp_path, monkeypatch):
    def stop(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr(store, "seal", stop)
    with pytest.raises(KeyboardInterrupt):
        xcompound.run("spi", months, "out.zarr", progress=False)
    for name in ("out.zarr", "out.zarr.unfinished", "absent.zarr"):
        result = CliRunner().invoke(main, ["plot", name])
        assert result.exit_code == 2
        assert name.startswith("absent") or "finished" in result.output
    assert not list(tmp_path.glob("*.png"))


def test_options_choose_the_file_and_the_index(months, tmp_path):
    months.compound.indices(["spi", "sti"]).to_netcdf("own.nc")
    assert CliRunner().invoke(main, "plot own.nc -o a.svg --index sti").exit_code == 0
    assert "STI and SPI" in (tmp_path / "a.svg").read_text(encoding="utf-8")
    result = CliRunner().invoke(main, "plot own.nc --index smi")
    assert result.exit_code == 2
    assert "'spi', 'sti'" in result.output

import os
import subprocess
import sys

import numba
import pytest
from click.testing import CliRunner

from xcompound import compiling
from xcompound.cli import main


def test_a_cache_that_cannot_be_written_is_refused(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "file" / "cache"))
    result = CliRunner().invoke(main, ["compile"])
    assert result.exit_code == 2
    assert "Set NUMBA_CACHE_DIR" in result.output


def test_a_process_that_dies_fails_the_command(tmp_path, monkeypatch):
    def dying(*_, stdout):
        return subprocess.Popen([sys.executable, "-c", "print('_events'); exit(9)"], stdout=stdout)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiling, "start_compiling", dying)
    result = CliRunner().invoke(main, ["compile", "--workers", "1"])
    assert result.exit_code == 1
    assert f"1/{len(compiling.STEPS)} events\n" in result.output
    assert "ended before it compiled the vine" in result.output


@pytest.mark.slow
def test_a_job_compiles_nothing_after_the_command(weather, tmp_path):
    cache = tmp_path / "cache"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "XCOMPOUND_QUIET": "0"}

    def xcompound(*arguments):
        command = [sys.executable, "-c", "from xcompound.cli import main; main()", *arguments]
        return subprocess.check_output(command, env=environment, cwd=tmp_path, text=True)

    lines = xcompound("compile", "--workers", "2").splitlines()
    assert {line.split(" ", 1)[1] for line in lines[1:]} == set(compiling.STEPS)
    filled = set(cache.glob("*/*.nbc"))
    assert filled
    weather.to_netcdf(tmp_path / "weather.nc", encoding={name: {"zlib": True} for name in weather})
    xcompound("run", "scdhi", "smi", "-i", "weather.nc", "-o", "out.zarr", "--workers", "1")
    assert set(cache.glob("*/*.nbc")) == filled

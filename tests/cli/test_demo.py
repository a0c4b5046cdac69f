import re

import pytest
import xarray as xr
from click.testing import CliRunner

from xcompound.cli import main


def test_the_demo_finds_the_drought_that_it_planted(tmp_path):
    result = CliRunner().invoke(main, ["demo", "-o", str(tmp_path / "demo.zarr")])
    assert result.exit_code == 0, result.output
    assert "synthetic" in result.output
    found = re.findall(r"Worst (\w+).* from (\S+) to (\S+) around (\S+)°N (\S+)°E", result.output)
    assert [row[0] for row in found] == ["SCDHI", "SMI"]
    for _, start, end, lat, lon in found:
        assert "2015-05" < start < end < "2015-11"
        assert (float(lat), float(lon)) == pytest.approx((45, 6), abs=2.5)
    assert set(xr.open_zarr(tmp_path / "demo.zarr")) == {"scdhi", "smi"}
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_the_demo_overwrites_nothing_but_itself(tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    result = CliRunner().invoke(main, ["demo", "-o", str(tmp_path)])
    assert result.exit_code == 2
    assert "not the store of an earlier demo" in result.output
    assert (tmp_path / "thesis.txt").read_text() == "mine"


def test_help_lists_every_command():
    output = CliRunner().invoke(main, ["--help"]).output.partition("Commands:")[2]
    assert re.findall(r"^  (\w+) ", output, re.MULTILINE) == [
        "demo",
        "inspect",
        "run",
        "events",
        "rarity",
        "outlook",
        "plot",
        "bulletin",
        "compile",
    ]

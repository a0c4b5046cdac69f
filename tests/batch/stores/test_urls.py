import sys
from functools import partial

import fsspec
import pytest
from click.testing import CliRunner

import xcompound
from xcompound import SettingError, XCompoundError
from xcompound.batch.report import Report
from xcompound.batch.stores import scratch
from xcompound.cli import main
from xcompound.storage import urls


@pytest.mark.parametrize(
    ("output", "options", "message"),
    [
        ("memory://a/out.nc", {}, "Only zarr can be written"),
        ("memory://", {}, "Give a name within a bucket"),
        ("memory://a/../out.zarr", {}, "Give a name within a bucket"),
        ("memory://a/out.zarr?sig=hunter2", {}, "plain URL"),
        ("memory://me:hunter2@a/out.zarr", {}, "plain URL"),
        ("simplecache::memory://a/out.zarr", {}, "plain URL"),
        ("nonsense://a/out.zarr", {}, "nonsense:// cannot be used"),
        ("memory://a/out.zarr", {"storage_options": "hunter2"}, "not a str"),
        ("memory://a/out.zarr", {"storage_options": {"s3://": "hunter2"}}, "dict of options for"),
        ("memory://a/out.zarr", {"scratch": "http://127.0.0.1/a"}, "can only be read"),
        ("memory://a/out.zarr", {"zarr_format": 4}, "Choose from 2, 3"),
    ],
)
def test_what_is_refused(run, heat, output, options, message):
    with pytest.raises(SettingError, match=message) as caught:
        run("sti", heat, output, **options)
    assert "hunter2" not in str(caught.value)
    assert not fsspec.filesystem("memory").find("/a")


@pytest.mark.parametrize(
    ("use", "error"),
    [(partial(urls.as_place, "output"), SettingError), (xcompound.open, xcompound.InputError)],
)
@pytest.mark.parametrize(("protocol", "extra"), [("s3", "s3"), ("gs", "gcs")])
def test_a_missing_package_names_its_extra(use, error, protocol, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, f"{extra}fs", None)
    for name in ("get_filesystem_class", "filesystem", "core"):  # so that no client can start
        monkeypatch.setattr(fsspec, name, None)
    with pytest.raises(error, match=rf"pip install .*\[{extra}\]"):
        use(f"{protocol}://bucket/out.zarr")


def test_a_file_url_is_a_path(out):
    assert urls.as_place("output", f"file://{out}") == out


def test_options_go_only_to_the_urls_that_they_are_for(memory):
    options = {"a": 1, "s3://open": {"anon": True, "b": 3}, "s3://": {"b": 2}}
    assert urls.options_for("s3://open/x", options) == {"a": 1, "b": 3, "anon": True}
    assert urls.options_for("s3://opened/x", options) == {"a": 1, "b": 2}
    assert urls.options_for("gs://open/x", options) == {"a": 1}
    output = urls.as_place("output", memory.out)
    urls.check_inputs(["zip://a.nc"], output, {"memory://": {"key": "k"}})
    with pytest.raises(SettingError, match="both to memory:// and to zip://"):
        urls.check_inputs(["zip://a.nc"], output, {"key": "k"})


def test_secrets_are_found_at_any_depth_and_in_any_cause():
    options = {"token": {"id": "first"}, "s3://keys": {"client_kwargs": {"aws_secret": "second"}}}
    text = "first second ftp://me:third@host/a"
    assert urls.redact(text, options) == "*** *** ftp://***@host/a"
    with pytest.raises(XCompoundError) as caught, urls.keeping_secrets(options):
        raise KeyError("plain") from OSError(text)
    assert "second" not in str(caught.getrepr(style="native"))


def test_the_command_reads_options_and_never_shows_them(monkeypatch):
    def echo(**given):
        return Report("a.zarr", "planned", plan=repr(given["storage_options"]))

    monkeypatch.setattr("xcompound.batch.run", echo)
    command = ["run", "sti", "-i", "a.nc", "-o", "a.zarr"]
    given = ["anon=false", "secret=1234", "key=a,b=", 's3://a-b={"anon": true}']
    result = CliRunner().invoke(main, [*command, *(f"--storage-option={one}" for one in given)])
    expected = {"anon": False, "secret": "1234", "key": "a,b=", "s3://a-b": {"anon": True}}
    assert result.output == f"{expected}\n"
    result = CliRunner().invoke(main, [*command, "--storage-option", "hunter2"])
    assert result.exit_code == 2
    assert "hunter2" not in result.output


def test_workers_elsewhere_get_scratch_beside_the_output(run, memory, heat, tmp_path, monkeypatch):
    class Elsewhere:
        def run(self, function):
            return {"worker": "another machine"}

    choose = scratch.Scratch.choose
    monkeypatch.setattr(scratch.Scratch, "choose", lambda *args: choose(*args[:2], Elsewhere()))
    split, options = heat.chunk(time=999), {"tile_cells": 1, "dry_run": True}
    assert f"{memory.out}.unfinished/scratch" in run("sti", split, memory.out, **options).plan
    assert str(tmp_path) in run("sti", split, memory.out, scratch=tmp_path, **options).plan
    assert "Scratch  none" in run("sti", heat, memory.out, **options).plan
    assert not memory.names()
    run("sti", split, memory.out, tile_cells=1)
    assert memory.open().sti.equals(heat.compound.sti())
    assert not [name for name in memory.names() if "unfinished" in name]

"""Each warning of a run reaches its report and its caller, once."""

import warnings

import pytest

from xcompound import XCompoundWarning
from xcompound.warning import WarnOnce


def noisy(data, where):
    """Return the data with a warning from reading any block that `where` accepts."""
    once = WarnOnce("gaps")

    def read(block, block_id=None):
        if where(block_id):
            once(f"Block {block_id} has gaps.")
        return block

    lazy = data.tasmax.data
    return data.tasmax.copy(data=lazy.map_blocks(read, meta=lazy._meta, name="noisy")).to_dataset()


def heard(call, *args, **kwargs):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        report = call(*args, **kwargs)
    messages = [str(one.message) for one in caught if one.category is XCompoundWarning]
    assert messages == list(report.warnings.values())
    assert all(str(report).count(f"\nWarning: {message}") == 1 for message in messages)
    return messages


@pytest.mark.parametrize("chunks", [{"lat": 1, "lon": 1}, {"time": 999}], ids=["tiles", "slabs"])
def test_those_from_before_a_resume(run, interrupted, coast, out, chunks):
    data = noisy(coast.isel(lon=[2, 3]).chunk(chunks), lambda block: block[1] == 0)
    interrupted("sti", data, out, tile_cells=1)
    (message,) = heard(run, "sti", data, out)
    assert "has gaps" in message
    assert "time" in chunks or message.startswith("Block (0, 0, 0) has gaps. (In 2 of 4 tiles")


@pytest.mark.parametrize("chunks", [{"lat": 1, "lon": 1}, {"time": 999}], ids=["tiles", "slabs"])
def test_from_the_graph_and_from_workers(run, coast, out, chunks, client):
    data = noisy(coast.assign_coords(lon=[0, 90, 180, 270]).chunk(chunks), lambda block: True)
    options = {"region": (-90, 0, 90, 90), "tile_cells": 1}
    assert len(heard(run, "sti", data, out, dry_run=True, **options)) == 1
    seam, gaps = heard(run, "sti", data, out, **options)
    assert "recenter=True" in seam
    assert "has gaps" in gaps

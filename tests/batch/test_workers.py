import os
import re
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import count
from types import SimpleNamespace

import pytest
import xarray as xr

from xcompound.batch.scheduling import workers
from xcompound.batch.scheduling.cluster import local_client
from xcompound.batch.scheduling.workers import Pool, Workers


def test_only_a_few_tasks_exist_at_a_time():
    made = []

    def tasks():
        for number in range(500):
            made.append(number)
            yield lambda number=number: number

    results = []
    with ThreadPoolExecutor(2) as threads:
        for result in Pool(threads, lambda: 2).results(tasks()):
            assert len(made) - len(results) <= 6
            results.append(result)
    assert sorted(results) == list(range(500))


def test_the_current_client_does_the_work(run, coast, out, client):
    assert Workers.find(None, None).client is client
    persisted = coast[["tasmax"]].chunk(time=1000).persist()
    run("sti", persisted, out, tile_cells=2)
    done = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.task_prefixes))
    assert {"compute_tile", "stage"} <= set(done)
    xr.testing.assert_equal(xr.open_zarr(out).sti, coast.compound.sti())


def test_local_workers_leave_the_callers_environment_as_it_was(monkeypatch):
    monkeypatch.delenv("MALLOC_TRIM_THRESHOLD_", raising=False)
    monkeypatch.setenv("PYTHONHASHSEED", "0")
    with local_client(1, "1GB") as client:
        assert client.submit(os.getenv, "MALLOC_TRIM_THRESHOLD_").result() is not None
    assert "MALLOC_TRIM_THRESHOLD_" not in os.environ
    assert os.environ["PYTHONHASHSEED"] == "0"


def test_a_run_says_when_it_has_long_had_no_workers(monkeypatch, caplog):
    monkeypatch.setattr(workers, "_POLL", 0)
    monkeypatch.setattr(workers, "time", SimpleNamespace(monotonic=count(step=60).__next__))
    threads = iter([1, 0, 0, 0, 1, *[0] * 14])

    def started():
        if (now := next(threads, None)) is None and not queued.done():
            queued.set_result("done")
        return 1 if now is None else now

    queued = Future()
    assert list(Pool(SimpleNamespace(submit=lambda _: queued), started).results([int])) == ["done"]
    assert re.findall(r"no workers for (\d+) minutes", caplog.text) == ["6", "13"]


@pytest.mark.parametrize("noted", [True, False])
def test_a_run_goes_on_before_its_workers_have_started(
    run, interrupted, coast, out, monkeypatch, noted
):
    heat = coast[["tasmax"]]
    interrupted("sti", heat, out, tile_cells=2)
    if not noted:  # as by an earlier release
        next(out.parent.rglob("memory.json")).unlink()
    queue = SimpleNamespace(scheduler_info=lambda n_workers: {"workers": {}})
    monkeypatch.setattr(workers, "_current_client", lambda: queue)
    monkeypatch.setattr(workers, "_UNKNOWN_LIMIT", (workers._RESIDENT + 1000) / workers._SHARE)
    assert run("sti", heat, out, dry_run=True).tiles == 4

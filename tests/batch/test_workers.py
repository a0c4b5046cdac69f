import os
from concurrent.futures import ThreadPoolExecutor

import xarray as xr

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

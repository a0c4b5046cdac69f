"""The lock in an object store."""

import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from xcompound import SettingError
from xcompound.batch.stores.locks import LockLostError, locked
from xcompound.storage import places
from xcompound.storage.urls import as_place


@pytest.fixture
def output(s3):
    return as_place("output", s3.out, s3.options)


def test_of_runs_that_start_together_at_most_one_goes_on(server, s3, output, pace):
    pace(0.2, 60)
    together = threading.Barrier(3)
    server.on("PUT .*/locks/", lambda: together.wait() and None, times=3)
    with ExitStack() as stack, ThreadPoolExecutor(3) as threads:
        tries = [threads.submit(stack.enter_context, locked(output, print)) for _ in range(3)]
        errors = [one.exception() for one in tries]
    assert sum(isinstance(error, SettingError) for error in errors) >= 2
    assert not s3.names()


def test_a_run_that_is_cut_off_and_its_workers_change_nothing_more(server, s3, output, pace):
    pace(0.2, 0.5)
    with locked(output, print) as first:
        on_a_worker = pickle.loads(pickle.dumps(first))
        places.write(on_a_worker, {"early": b""})
        owner = s3.names()[0].rpartition("/")[2].rpartition("-")[0]
        cut = server.on(f"PUT .*{owner}", 403)
        cut.fired.wait()
        with locked(output, print) as second:
            server.rules.clear()
            places.write(second, {"second": b""})
        for place in (first, on_a_worker):
            with pytest.raises(LockLostError):
                places.write(place, {"late": b""})
            with pytest.raises(LockLostError):
                places.delete(place, ["second"])
    assert s3.names() == ["out.zarr/early", "out.zarr/second"]


def test_a_lock_outlasts_errors_while_nobody_takes_it(server, s3, output, pace):
    pace(0.1, 0.2)
    with locked(output, print) as held:
        rule = server.on("PUT .*/locks/", 403, times=3)
        while rule.seen <= 3:
            time.sleep(0.05)
        places.write(held, {"a": b""})
    assert s3.names() == ["out.zarr/a"]

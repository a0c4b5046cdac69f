import gc
import platform
import weakref
from types import SimpleNamespace

import pytest
from distributed import Client

import xcompound
from xcompound.chunking import heap
from xcompound.chunking.heap import widen_heap


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="tunes glibc")
def test_a_worker_reuses_its_pages(client):
    def faults():
        import resource

        def count():
            return resource.getrusage(resource.RUSAGE_THREAD).ru_minflt

        widen_heap()
        before = count()
        for _ in range(50):
            bytearray(b"x") * 2**22
        return count() - before

    assert client.submit(faults).result() < 3 * 1024  # of 51,200 pages


def test_a_worker_within_the_callers_process_leaves_its_heap_alone(monkeypatch):
    opened = []
    monkeypatch.setattr(heap, "ctypes", SimpleNamespace(CDLL=opened.append))
    heap._widen.cache_clear()
    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=1, **loopback) as threads:
        threads.submit(widen_heap).result()
    assert opened == []


@pytest.mark.parametrize("index", ["scdhi", "smi"])
def test_an_index_frees_its_inputs_without_the_garbage_collector(weather, index):
    """A worker makes few objects, so it would hold many tiles before the collector ran."""
    getattr(weather.compound, index)()  # compiling leaves tracebacks behind
    tile = weather.copy(deep=True)
    arrays = [weakref.ref(variable.data) for variable in tile.values()]
    gc.disable()
    try:
        getattr(xcompound, index)(tile)
        del tile
        assert not any(array() is not None for array in arrays)
    finally:
        gc.enable()

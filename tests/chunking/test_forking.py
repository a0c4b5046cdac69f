import os
import subprocess
import sys

import dask
import distributed
import pytest

from xcompound.chunking.forking import forked_workers

METHOD = "distributed.worker.multiprocessing-method"
ASK = """
import multiprocessing, os, signal, sys, dask
from xcompound.chunking.forking import forked_workers
os.environ.pop("OMP_NUM_THREADS", None)
before = dict(os.environ), signal.getsignal(signal.SIGINT)
with forked_workers("colorsys"):
    assert (os.environ, signal.getsignal(signal.SIGINT)) == before
    method = dask.config.get(sys.argv[1], "spawn")
    with multiprocessing.get_context(method).Pool(1) as pool:
        imported = pool.apply(eval, ["'colorsys' in __import__('sys').modules"])
        print(method, imported, pool.apply(os.getenv, ["OMP_NUM_THREADS"]))
        assert pool.apply(signal.getsignal, [signal.SIGINT]) == signal.SIG_IGN
    import distributed
assert dask.config.get(sys.argv[1]) == "spawn" and dask.config.get("distributed.nanny")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only there are workers forked")
def test_workers_find_the_module_imported_but_not_from_the_current_folder(tmp_path):
    (tmp_path / "colorsys.py").write_text("raise SystemExit")
    command = [sys.executable, "-P", "-c", ASK, METHOD]
    env = os.environ | {"TMPDIR": "/tmp"}
    said = subprocess.check_output(command, cwd=tmp_path, env=env, text=True, timeout=200)
    assert said.split() == ["forkserver", "True", "1"]


def test_a_process_that_has_imported_distributed_keeps_its_method():
    with forked_workers(distributed.__name__):
        assert dask.config.get(METHOD) == "spawn"

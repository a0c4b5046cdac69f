import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numba import types
from numba.core.codegen import CPUCodeLibrary, JitEngine

from xcompound.kernels import elementary, intrinsics, series, special
from xcompound.kernels.compiler import cache, internals, kernel, processes
from xcompound.kernels.warm_up import margins, vine

# It prints a value, and how many kernels came from the cache. `ready` makes processes meet.
SCRIPT = """
import os, sys, time
import numpy as np
from xcompound.kernels.series import take
take.targetctx.refresh()
for ready in sys.argv[1:]:
    open(f"{ready}/{os.getpid()}", "w").close()
    while len(os.listdir(ready)) < 2:
        time.sleep(0.001)
print(take(np.array([[1.0], [2.0]]), np.array([1]))[0, 0], sum(take.stats.cache_hits.values()))
"""
ROWS = np.array([[1.0], [2.0]]), np.array([1])


def run(script, *arguments, **environment):
    command, environment = [sys.executable, "-c", script, *arguments], os.environ | environment
    return subprocess.check_output(
        command, env=environment, text=True, stderr=subprocess.STDOUT, timeout=600
    )


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Return an empty cache, in which this process says what it compiles."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv(processes.QUIET)
    return tmp_path / "cache"


def hits_of_a_new_take():
    take = kernel(series.take.py_func)
    assert take(*ROWS)[0, 0] == 2
    return sum(take.stats.cache_hits.values())


def test_processes_that_start_together_compile_once(folder, tmp_path_factory):
    ready, own = tmp_path_factory.mktemp("ready"), {"NUMBA_CACHE_DIR": str(folder)}
    with ThreadPoolExecutor(2) as pool:
        waited, compiled = sorted(pool.map(lambda _: run(SCRIPT, ready, **own), range(2)))
    assert waited == "2.0 1\n"
    assert re.fullmatch(r"xcompound: compiling kernels once, .*\n2\.0 0\n", compiled)
    assert len([*folder.glob("*/*.nbc")]) == 1


def test_compiling_is_announced_once_and_a_damaged_file_is_replaced(folder, capsys):
    assert hits_of_a_new_take() == 0
    assert str(folder) in capsys.readouterr().err
    (file,) = folder.glob("*/*")
    written = file.parent.stat().st_mtime_ns, file.stat().st_mtime_ns
    assert hits_of_a_new_take() == 1
    assert (file.parent.stat().st_mtime_ns, file.stat().st_mtime_ns) == written
    file.write_bytes(file.read_bytes()[:-100])
    assert [hits_of_a_new_take(), hits_of_a_new_take()] == [0, 1]
    assert not capsys.readouterr().err


def test_the_announcement_can_be_hidden(folder, capsys, monkeypatch):
    monkeypatch.setenv(processes.QUIET, "1")
    assert hits_of_a_new_take() == 0
    assert not capsys.readouterr().err


def test_kernels_run_where_no_cache_can_be_written(folder, capsys):
    folder.touch()
    assert hits_of_a_new_take() == 0
    assert "cannot be written; NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_a_lock_that_is_held_too_long_is_passed_by(tmp_path):
    with processes.locked(tmp_path / "a") as first, processes.locked(tmp_path / "a", 0.05) as then:
        assert (first, then) == (True, False)
    with processes.locked(tmp_path / "a", 0) as later:
        assert later


@pytest.mark.parametrize(
    ("edited", "stale"),
    [("elementary", True), ("vectors", True), ("compiler", True), ("runs", False)],
)
def test_an_edit_makes_only_the_kernels_that_import_it_stale(edited, stale, monkeypatch):
    module, source = "xcompound.kernels.distributions.beta", cache._source
    before = cache.digest(module)

    def after_edit(name):
        text, imported = source(name)
        return text + "!" * (name == f"xcompound.kernels.{edited}"), imported

    monkeypatch.setattr(cache, "_source", after_edit)
    assert (cache.digest.__wrapped__(module) != before) == stale


def test_other_types_and_processors_have_files_of_their_own():
    class Processor(str):
        def magic_tuple(self):
            return (str(self),)

    cases = [(types.float32, "old"), (types.float64, "old"), (types.float64, "new")]
    code = cache.MachineCode(series.take.py_func)
    assert len({code._file((kind,), Processor(name)) for kind, name in cases}) == 3


@pytest.mark.parametrize(
    ("cores", "setting", "finished", "started"),
    [
        (8, "1", False, [2]),
        (2, "1", False, [1]),
        (1, "1", False, []),
        (8, "0", False, []),
        (8, "1", True, []),
    ],
)
def test_only_spare_cores_compile_ahead(cores, setting, finished, started, tmp_path, monkeypatch):
    counts, done = [], tmp_path / "done"
    if finished:
        done.touch()
    monkeypatch.setenv(processes.AHEAD, setting)
    monkeypatch.setattr(processes, "usable_cores", lambda: cores)
    monkeypatch.setattr(processes, "_compile_ahead", lambda _, __, count: counts.append(count))
    monkeypatch.setattr(processes.threading.Thread, "start", processes.threading.Thread.run)
    processes.start_ahead(done, vine, margins)
    assert counts == started


def test_an_index_has_spare_cores_compile_ahead_and_a_kernel_alone_has_not(tmp_path):
    script = """
import numpy as np, xcompound
from xcompound.kernels.compiler import cache
from xcompound.kernels.series import take
cache.start_ahead = lambda done, *steps: print([step.__name__ for step in steps])
take(np.ones((1, 1)), np.array([0]))
xcompound.smi
take(np.ones((1, 1), np.float32), np.array([0]))
"""
    assert run(script, NUMBA_CACHE_DIR=str(tmp_path)) == "[]\n['vine', 'margins']\n"


def test_a_spare_core_finishes_its_steps_without_xarray(monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with processes.start_compiling([vine, margins], **streams) as process:
        words = process.stdout.read().decode().split()
    assert {"numba", "vine", "margins"} <= set(words)
    assert "xarray" not in words


def test_a_compiling_process_ends_with_its_parent(folder):
    with processes.start_compiling([vine], stdout=subprocess.PIPE) as process:
        process.stdin.close()
        assert process.stdout.read() == b""
    assert process.returncode == 1


def test_a_long_loop_takes_four_vectors_at_once(folder):
    to_uniform = kernel(special.to_uniform.py_func)
    to_uniform(np.zeros((1, 1)))
    code = to_uniform.inspect_llvm(to_uniform.signatures[0])
    assert len(re.findall(r"fdiv <\d+ x double>", code)) >= 4


def test_the_installed_numba_is_as_expected():
    assert internals.numba_is_as_expected()


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.delattr(CPUCodeLibrary, "_optimize_final_module"),
        lambda patch: patch.setattr(CPUCodeLibrary, "_optimize_functions", lambda self, a, b: 0),
        lambda patch: patch.delattr(JitEngine, "finalize_object"),
        lambda patch: patch.setitem(sys.modules, "numba.core.serialize", None),
    ],
    ids=["a method gone", "other parameters", "an attribute gone", "a module gone"],
)
def test_a_change_in_numba_is_noticed(change, monkeypatch):
    change(monkeypatch)
    with pytest.warns(RuntimeWarning, match="plain numba.njit"):
        assert not internals.numba_is_as_expected()


def test_plain_njit_takes_over_and_gives_the_same_index(weather, tmp_path):
    script = """
import sys, numba, xcompound
from numba.core.codegen import CPUCodeLibrary
optimize = CPUCodeLibrary._optimize_functions
CPUCodeLibrary._optimize_functions = lambda self, module, level=None: optimize(self, module)
xcompound.synthetic_weather((1991, 2020), (2, 3)).compound.sti().values.dump(sys.argv[1])
from xcompound.kernels.series import take
assert type(take) is numba.core.registry.CPUDispatcher
assert take.targetoptions["nogil"] and take.targetoptions["error_model"] == "numpy"
assert "xcompound.kernels.compiler.dispatchers" not in sys.modules
"""
    printed = run(script, tmp_path / "sti", NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    assert printed.count("_optimize_functions takes other parameters") == 1
    assert not (tmp_path / "cache").exists()
    plain = np.load(tmp_path / "sti", allow_pickle=True)
    np.testing.assert_array_equal(plain, weather.compound.sti())


def test_importing_the_package_loads_no_compiler():
    assert run("import sys, xcompound; print('numba' in sys.modules)") == "False\n"


def test_the_intrinsics_reach_the_compiled_code():
    @numba.njit
    def both(tile):
        intrinsics.look_ahead(tile, 10**6, 0, 1)  # far outside the tile
        return elementary.exp(tile[0, 0])

    np.testing.assert_allclose(both(np.ones((2, 2))), np.e, rtol=1e-15)
    code = both.inspect_llvm(both.signatures[0])
    for name in ("llvm.prefetch", "llvm.fmuladd"):
        assert name in code, f"This numba or llvmlite drops {name}. Mend kernels/intrinsics.py."


def test_an_index_from_stored_kernels_imports_no_reader_and_little_of_numba():
    script = """
import sys, numpy as np, pandas as pd, xarray as xr, xcompound
time = pd.date_range("1991", periods=360, freq="MS")
rain = np.random.default_rng(0).gamma(3, size=(360, 2)).astype("f4")
xcompound.spi(xr.DataArray(rain, {"time": time}, ("time", "site"), attrs={"units": "mm"}))
print({"xcompound.inputs.archives", "numba.np.linalg", "scipy.stats"} & set(sys.modules))
"""
    run(script)
    assert run(script) == "set()\n"

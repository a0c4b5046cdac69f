import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np

from xcompound.kernels import elementary, intrinsics

SCRIPT = """
import numpy as np
from xcompound.kernels.series import take
print(take(np.array([[1.0], [2.0]]), np.array([1]))[0, 0], sum(take.stats.cache_hits.values()))
"""


def run(script, **environment):
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, env=os.environ | environment, text=True).split()


def test_a_second_process_finds_the_machine_code(tmp_path):
    assert run(SCRIPT, NUMBA_CACHE_DIR=str(tmp_path)) == ["2.0", "0"]
    assert run(SCRIPT, NUMBA_CACHE_DIR=str(tmp_path)) == ["2.0", "1"]


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert run(SCRIPT, NUMBA_CACHE_DIR=str(tmp_path / "file" / "cache")) == ["2.0", "0"]


def test_importing_the_package_loads_no_compiler():
    assert run("import sys, xcompound; print('numba' in sys.modules)") == ["False"]


def test_machine_code_lies_in_a_folder_named_after_its_source(tmp_path):
    script = """
import numba
from xcompound.kernels.compiler import _digest
from xcompound.kernels.pairs import clayton, frank
print(numba.config.CACHE_DIR)
for family in clayton, frank:
    print(_digest(family.__name__), family.cdf.stats.cache_path, family.cdf.__qualname__)
"""
    restored, *found = run(script, NUMBA_CACHE_DIR=str(tmp_path))
    assert restored == str(tmp_path)
    assert found[0] != found[3]
    for digest, folder, name in (found[:3], found[3:]):
        assert Path(folder).is_relative_to(tmp_path / digest), (
            "numba no longer reads config.CACHE_DIR while it decorates, so it would keep stale "
            "machine code. Mend kernels/compiler.py."
        )
        assert name == "_cdf_apply"


def test_the_intrinsics_reach_the_compiled_code():
    @numba.njit
    def both(tile):
        intrinsics.look_ahead(tile, 10**6, 0, 1)  # far outside the tile
        return elementary.exp(tile[0, 0])

    np.testing.assert_allclose(both(np.ones((2, 2))), np.e, rtol=1e-15)
    code = both.inspect_llvm(both.signatures[0])
    for name in ("llvm.prefetch", "llvm.fmuladd"):
        assert name in code, f"This numba or llvmlite drops {name}. Mend kernels/intrinsics.py."

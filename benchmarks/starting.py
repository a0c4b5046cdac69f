"""Whole processes that compute SCDHI and SMI: the first on a machine, and later ones.

A later process stands beside one that only imports the libraries. The other figures have the
release `RELEASE` as their peer, and are left out without git and at the quick size.
"""

import os
import pickle
import shutil
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import xarray as xr

import xcompound
from benchmarks.cubes import YEARS, daily_cube
from benchmarks.harness import Result, Size, best_time
from benchmarks.releases import RELEASE, ROOT, check_out, run

_LIBRARIES = "import xarray, dask, numba, scipy.special"
_FROM_FILE = """
import sys, xarray, xcompound
xarray.load_dataset(sys.argv[1]).compound.indices(["scdhi", "smi"]).to_netcdf(sys.argv[2])
"""
_IN_MEMORY = """
import pickle, sys, time, xcompound
with open(sys.argv[1], "rb") as file:
    weather = pickle.load(file)
seconds = []
for _ in range(int(sys.argv[2])):
    start = time.thread_time()
    weather.compound.indices(["scdhi", "smi"])
    seconds.append(time.thread_time() - start)
print(min(seconds))
"""
_COMPILE = "from xcompound.cli import main; main(['compile', '--workers', '1'])"

Timing = Callable[[], float]


def measure(size: Size) -> Iterator[Result]:
    """Yield our time over the peer's."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cell = xcompound.synthetic_weather(YEARS, (1, 1))
        cell.to_netcdf(folder / "cell.nc")
        (folder / "cell.pickle").write_bytes(pickle.dumps(cell))
        if size.name != "quick" and (release := check_out(folder / "release")):
            yield from _beside_release(size, folder, release)
        yield from _beside_imports(size, folder)


def _beside_imports(size: Size, folder: Path) -> Iterator[Result]:
    """Time later processes. With files, xarray imports all its backends, and distributed."""
    process = partial(_wall_time, ROOT, folder / "ours")
    for name, script, arguments, most in (
        ("Later process, one cell in memory", _IN_MEMORY, (folder / "cell.pickle", 1), 2),
        ("Later process, file to file", _FROM_FILE, (folder / "cell.nc", folder / "out.nc"), None),
    ):
        ours, imports = partial(process, script, *arguments), partial(process, _LIBRARIES)
        ours()
        yield _ratio(name, "importing the libraries", ours, imports, 2 * size.repeats, most)


def _beside_release(size: Size, folder: Path, release: Path) -> Iterator[Result]:
    peer, roots = f"release {RELEASE}", {"ours": ROOT, "theirs": release}

    def first(side: str) -> float:
        """Start without kernels. The first turn also writes Python's bytecode, as pip would."""
        shutil.rmtree(folder / side, ignore_errors=True)
        files = folder / "cell.nc", folder / f"{side}.nc"
        return _wall_time(roots[side], folder / side, _FROM_FILE, *files)

    def in_memory(side: str) -> float:
        return float(run(_IN_MEMORY, roots[side], folder / side, folder / "cube.pickle", 4))

    def compiling(side: str) -> float:
        before = _time_of_children()
        run(_COMPILE, roots[side], folder / f"all-{side}")
        return _time_of_children() - before

    (folder / "cube.pickle").write_bytes(pickle.dumps(daily_cube(size.cells)))
    for name, timing, turns, most in (
        ("First process, file to file", first, size.repeats, 0.6),
        ("SCDHI and SMI in memory, CPU time", in_memory, size.repeats, 0.75),
        ("Compiling all kernels, CPU time", compiling, 1, 0.6),
    ):
        yield _ratio(name, peer, partial(timing, "ours"), partial(timing, "theirs"), turns, most)
    indices = (xr.load_dataset(folder / f"{side}.nc") for side in roots)
    xr.testing.assert_allclose(*indices, atol=1e-4)


def _ratio(
    name: str, peer: str, ours: Timing, theirs: Timing, turns: int, most: float | None
) -> Result:
    """Time both sides in turn, and compare the shortest of each."""
    times = [(ours(), theirs()) for _ in range(turns)]
    our_time, their_time = map(min, zip(*times, strict=True))
    details = {"peer": peer, "seconds": our_time, "peer_seconds": their_time}
    return Result(name, our_time / their_time, "times as long", most, at_most=True, details=details)


def _wall_time(root: Path, cache: Path, script: str, *arguments: object) -> float:
    return best_time(partial(run, script, root, cache, *arguments), 1)


def _time_of_children() -> float:
    times = os.times()
    return times.children_user + times.children_system

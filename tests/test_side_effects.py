"""A call leaves the process that made it as it was."""

import gc
import logging
import multiprocessing
import os
import signal
import subprocess
import sys
import warnings
from contextlib import contextmanager, suppress
from copy import deepcopy
from importlib import import_module
from multiprocessing import forkserver

import dask
import numpy as np
import xarray as xr
from dask.callbacks import Callback
from numcodecs import Blosc

import xcompound
from xcompound.chunking import tiles, transposing


def state():
    loggers = [logging.getLogger(name) for name in ("", "distributed", "tornado", "asyncio")]
    return {
        "environment": dict(os.environ),
        "folder": os.getcwd(),
        "dask's settings": deepcopy(dask.config.config),
        "dask's callbacks": set(Callback.active),
        "start method": multiprocessing.get_start_method(allow_none=True),
        "preloads": list(forkserver._forkserver._preload_modules),
        "warnings": (list(warnings.filters), warnings.showwarning),
        "logging": [(log.level, [(h, h.level) for h in log.handlers]) for log in loggers],
        "signals": [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
        "collector": (gc.isenabled(), gc.get_threshold(), list(gc.callbacks)),
        "numpy": np.geterr(),
        "xarray": dict(xr.get_options()),
        "exception hook": sys.excepthook,
    }


@contextmanager
def unchanged():
    before = state()
    yield
    assert state() == before


def test_a_lazy_index_that_goes_through_scratch(weather, tmp_path, monkeypatch):
    Blosc().encode(bytes(8))  # numcodecs makes a lock, which settles the start method
    weather.to_netcdf(tmp_path / "in.nc", encoding={"tasmax": {"zlib": True}})
    xcompound.open(tmp_path / "in.nc").compound.sti().compute()  # imports set their defaults
    monkeypatch.setattr(transposing, "_HELD_VALUES", 0)
    monkeypatch.setattr(tiles, "_TILE_VALUES", 2 * weather.sizes["time"])
    with dask.config.set({"xcompound.scratch": tmp_path / "scratch"}), unchanged():
        lazy = xcompound.open(tmp_path / "in.nc").chunk(time=3000).compound.sti()
        lazy.compute()
    assert os.listdir(tmp_path / "scratch") == []


def test_units_load_in_a_locale_whose_name_python_gets_wrong():
    program = """
import locale
locale.setlocale(locale.LC_NUMERIC, "C.UTF-8")
from xcompound.udunits import Unit
print(Unit("km").convert(1.5, "m"), locale.setlocale(locale.LC_NUMERIC))"""
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert printed == "1500.0 C.UTF-8\n"


def test_a_run_on_local_workers(weather, tmp_path, monkeypatch):
    xcompound.run("sti", weather, tmp_path / "first.zarr")  # imports set their defaults
    with suppress(ImportError):
        import_module("bokeh")
    for name in "MALLOC_TRIM_THRESHOLD_", "__DASK_PARENT_PID":  # from the clusters of other tests
        monkeypatch.delenv(name, raising=False)
    with unchanged():
        xcompound.run("sti", weather, tmp_path / "second.zarr", workers=1)

"""Fixtures for the tests, and the names that the docstrings' examples take for granted."""

import os
import sys
from contextlib import contextmanager
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import settings

import xcompound

os.environ.setdefault("MPLBACKEND", "Agg")
# What a test prints and starts must not depend on which kernels are cached.
os.environ.update(XCOMPOUND_QUIET="1", XCOMPOUND_COMPILE_AHEAD="0")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    """Return the folder of real inputs and reference answers, beside the checkout."""
    folder = Path(__file__).resolve().parents[1] / "shared"
    if not (folder / "reference").is_dir():
        reason = "needs the real inputs and reference answers in ../shared"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
    return folder


def _read_only(dataset):
    for variable in dataset.data_vars.values():
        variable.values.flags.writeable = False
    return dataset


@pytest.fixture(scope="session")
def _catchments(shared):
    return _read_only(xr.load_dataset(shared / "data/era5land_catchments.nc"))


@pytest.fixture
def catchments(_catchments):
    """Return daily ERA5-Land over eight catchments, 1981-2020, read-only."""
    return _catchments.copy()


@pytest.fixture(scope="session")
def _weather():
    return _read_only(xcompound.synthetic_weather((1991, 2020), (2, 3)))


@pytest.fixture
def weather(_weather):
    """Return synthetic daily weather, 1991-2020, on 2 x 3 cells, read-only."""
    return _weather.copy()


@pytest.fixture
def no_compute():
    """Return a context in which any dask computation fails."""

    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    @contextmanager
    def context():
        with dask.config.set(scheduler=refuse):
            yield

    return context


@pytest.fixture(scope="session")
def _cluster():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        yield cluster


@pytest.fixture
def client(_cluster):
    """Return the default client of two worker processes on loopback."""
    from distributed import Client

    with Client(_cluster) as connected:
        yield connected


@pytest.fixture(autouse=True)
def _examples(request, doctest_namespace):
    if isinstance(request.node, pytest.DoctestItem):
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close("all")  # it warns of more than 20 figures
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
        doctest_namespace.update(
            np=np, xr=xr, xcompound=xcompound, ds=request.getfixturevalue("weather")
        )

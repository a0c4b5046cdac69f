"""What reading a block relies on in dask. A failure here means that dask has changed."""

import pickle

import dask.array as da
import numpy as np
import pytest
import xarray as xr

from xcompound import InputError
from xcompound.batch.blocks import Source

REGION = {"time": slice(3, 7), "x": slice(1, 2)}


def source(array):
    return Source("pr", xr.Variable(("time", "x"), array))


def test_a_reader_takes_only_the_tasks_of_its_block():
    sizes = []
    for steps in (10, 2000):
        values = da.arange(2 * steps, chunks=4).reshape(steps, 2) + 1
        read = source(values).reader(REGION)
        assert read().ravel().tolist() == [8, 10, 12, 14]
        sizes.append(len(pickle.dumps(read)))
    assert sizes[1] < 2 * sizes[0], "dask's cull no longer leaves the other tasks out"


def test_a_rechunk_between_workers_is_recognised(client):
    values = da.ones((10, 2), chunks=(1, 2))
    assert source(values.rechunk((10, 1), method="tasks")).reader(REGION)().sum() == 4
    with pytest.raises(InputError, match="has been rechunked"):
        source(values.rechunk((10, 1), method="p2p")).reader(REGION)


def test_a_persisted_array_is_read_from_its_futures(client):
    values = da.from_array(np.arange(20).reshape(10, 2), chunks=2).persist()
    assert source(values).reader(REGION)().ravel().tolist() == [7, 9, 11, 13]

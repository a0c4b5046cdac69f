import numpy as np
import pytest
import xarray as xr
import zarr

from xcompound.batch.stores import skeleton


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("dtype", ["f4", "f8", "i1"])
def test_a_tile_has_the_chunks_that_zarr_would_write(zarr_format, dtype):
    values = (9 * np.random.default_rng(0).normal(size=(5, 4100))).astype(dtype).T
    result = xr.Dataset({"status": (("time", "cell"), values)}).chunk()
    files = skeleton.lay_out({"": result}, {"cell": 3}, zarr_format)
    metadata = skeleton.metadata_of(files, "status")
    spans = slice(0, 4100), slice(3, 5)
    chunks = skeleton.chunks_of(skeleton.blank_array(metadata), spans, values[spans])
    with skeleton.editing(expected := dict(metadata)) as store:
        zarr.open_array(store, mode="r+")[spans] = values[spans]
    assert len(chunks) == 2
    assert metadata | chunks == expected

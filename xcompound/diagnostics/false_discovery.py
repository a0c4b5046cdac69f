"""Controlling the false discovery rate over a map of tests."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xcompound.kernels import Array


def adjust_p_values(p_values: xr.DataArray, dims: Sequence[Hashable]) -> xr.DataArray:
    """Return Benjamini and Hochberg's (1995) adjusted p-values over some dimensions, lazily."""
    whole = p_values.chunk(dict.fromkeys(dims, -1)) if p_values.chunks else p_values
    adjusted: xr.DataArray = xr.apply_ufunc(
        _adjust,
        whole,
        input_core_dims=[dims],
        output_core_dims=[dims],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[p_values.dtype],
        keep_attrs=False,
    )
    return adjusted.transpose(*p_values.dims)


def _adjust(p_values: Array) -> Array:
    from scipy.stats import false_discovery_control

    out = np.array(p_values)
    if (tested := ~np.isnan(out)).any():
        out[tested] = false_discovery_control(out[tested])
    return out

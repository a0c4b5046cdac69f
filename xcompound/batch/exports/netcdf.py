"""A store as one NetCDF file."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import dask
import netCDF4
import numpy as np
import xarray as xr

from xcompound.batch.names import fit_group


def write(store: Path, path: Path) -> Callable[[], bool]:
    """Copy a store and its fits chunk by chunk. Only one process can write a NetCDF file."""
    fits = [fit_group(folder.name) for folder in sorted(store.glob("fit/*")) if folder.is_dir()]
    for group in ["", *fits]:
        stored = xr.open_zarr(store, group=group or None, decode_times=False)
        for variable in stored.variables.values():
            tiled = variable.dtype.kind in "fiu" and variable.chunks
            variable.encoding = {"_FillValue": variable.encoding.get("_FillValue")}
            if tiled:
                chunks = tuple(map(max, variable.chunks or ()))
                variable.encoding |= {"zlib": True, "complevel": 1, "chunksizes": chunks}
            if flags := variable.attrs.get("flag_values"):
                variable.attrs["flag_values"] = np.array(flags, variable.dtype)
        with dask.config.set(scheduler="synchronous"):
            stored.to_netcdf(path, "a" if group else "w", group=group or None, engine="netcdf4")
    return partial(_is_whole, store, path, ["", *fits])


def _is_whole(store: Path, path: Path, groups: list[str]) -> bool:
    for group in groups:
        stored = xr.open_zarr(store, group=group or None, decode_times=False)
        options: dict[str, Any] = {"engine": "netcdf4", "decode_times": False, "chunks": {}}
        with (
            xr.open_dataset(path, group=group or None, **options) as written,
            dask.config.set(scheduler="synchronous"),
        ):
            numeric = [name for name, array in stored.items() if array.dtype.kind in "fiu"]
            if not all(written.variables[name].equals(stored.variables[name]) for name in numeric):
                return False
    return True


def attributes(path: Path) -> dict[str, Any] | None:
    """Return a NetCDF file's global attributes."""
    try:
        with netCDF4.Dataset(path) as file:
            return dict(file.__dict__)
    except OSError:
        return None

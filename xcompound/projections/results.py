"""The form of the maps that projections return."""

import xarray as xr

from xcompound.chunking.tiles import with_own_last_step


def labelled(array: xr.DataArray, long_name: str, units: str) -> xr.DataArray:
    """Return a map with these attributes alone."""
    result = with_own_last_step(array)
    result.attrs = {"long_name": long_name, "units": units}
    return result

"""The names of the dimensions, groups and arrays of a run, and the types that hold them."""

from collections.abc import Hashable, Mapping
from typing import TypeAlias

import xarray as xr

from xcompound.indices.tiling.fields import Groups as Groups  # by their paths within a store
from xcompound.indices.tiling.fields import Key as Key
from xcompound.indices.tiling.fields import Region as Region

TIME = "time"
MONTH = "month"  # the time dimension of a monthly index that is stored beside daily ones

Sizes: TypeAlias = Mapping[str, int]  # by dimension


def fit_group(label: str) -> str:
    """Return the group of a store that holds the fit of an index."""
    return f"fit/{label}"


def array_path(group: str, name: Hashable) -> str:
    """Return where in a store a variable of a group lies."""
    return f"{group}/{name}" if group else str(name)


def time_dim_of(index: xr.DataArray | xr.Variable) -> str:
    """Return the dimension along which a stored index has its dates."""
    return MONTH if MONTH in index.dims else TIME

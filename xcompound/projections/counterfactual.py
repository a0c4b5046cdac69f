"""A future in which some variables change, and the others keep the reference's climate."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import time_dim
from xcompound.chunking.tiles import Output, apply_tiles
from xcompound.errors import SettingError, listing
from xcompound.inputs import roles
from xcompound.inputs.vocabulary import ROLES
from xcompound.kernels import Array
from xcompound.kernels.quantiles import positions, quantiles

_GROUPS = {
    "temperature": ("tas", "tasmax", "tasmin"),
    "precipitation": ("pr",),
    "humidity": ("tdps", "hurs", "huss"),
    "wind": ("sfcWind", "uas", "vas"),
    "radiation": ("rss", "rls", "rsds", "rlds", "sund"),
}


def find_drivers(
    data: xr.Dataset, to: str | Sequence[str], variables: Mapping[str, Any] | None
) -> list[Hashable]:
    """Return the variables that groups, roles or plain names stand for."""
    variables = roles.check_variables(data, variables)

    def meant(word: str) -> list[Hashable]:
        played = [role for role in _GROUPS.get(word, (word,)) if role in ROLES]
        names = [name for role in played for name in roles.find(data, role, variables)]
        return names or [name for name in data.data_vars if name == word]

    words: list[Any] = list(to) if isinstance(to, list | tuple) else [to]
    if not words or not all(isinstance(word, str) and meant(word) for word in words):
        raise SettingError(
            f"to={to!r} must name what changes, but the dataset holds {listing(data.data_vars)}. "
            f"Name some of these, or a group among {listing(_GROUPS)} that it has."
        )
    return list(dict.fromkeys(name for word in words for name in meant(word)))


def hold_others(later: xr.Dataset, reference: xr.Dataset, free: Sequence[Hashable]) -> xr.Dataset:
    """Give all variables of `later` but the `free` ones the reference's monthly distributions.

    Each value keeps its date and its rank, so that hot days stay as dry as they were. Pairing the
    future's heat with the reference's rain would break the very dependence that is measured.
    """
    dim = time_dim(later)
    months = [np.asarray(data.indexes[dim].month) for data in (later, reference)]
    held = {}
    for name, variable in later.data_vars.items():
        if name in free or dim not in variable.dims or variable.dtype.kind not in "fiu":
            continue
        dtype = np.result_type(variable.dtype, np.float32)
        (values,) = apply_tiles(
            partial(_match, months=months, dtype=dtype),
            [variable.variable, reference[name].variable],
            [dim],
            [Output(sizes={dim: variable.sizes[dim]}, dtype=dtype)],
        )
        held[name] = variable.copy(deep=False, data=values.transpose(*variable.dims).data)
    return later.assign(held)


def _match(later: Array, reference: Array, *, months: list[Array], dtype: Any) -> Array:
    matched = np.full(later.shape, np.nan, dtype)
    for month in np.intersect1d(months[0], months[1]):
        own, target = (of_step == month for of_step in months)
        matched[..., own] = quantiles(reference[..., target], positions(later[..., own]), "hazen")
    return matched

"""Putting together the parts of a forecast's variable, and the starts of a lagged ensemble."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from xcompound.errors import InputError
from xcompound.inputs.archives.sources import first_of
from xcompound.inputs.forecasts import ISSUED, LEAD, MEMBER


class Part(NamedTuple):
    """Some issues, members and leads of one variable, and the file that they are from."""

    values: xr.DataArray
    label: str


def joined(parts: Sequence[Part], dims: Sequence[str] = (ISSUED, MEMBER, LEAD)) -> xr.DataArray:
    """Join parts on the same cells, which may be split by issue, by member and by lead."""
    if len(parts) == 1:
        return parts[0].values
    if not dims:
        raise _repeated(parts)
    dim, *inner = dims
    groups: dict[tuple[object, ...], list[Part]] = {}
    for part in parts:
        groups.setdefault(tuple(part.values.indexes[dim]), []).append(part)
    arrays = [joined(group, inner) for group in groups.values()]
    whole = _concatenated(arrays, dim)
    index = whole.indexes[dim]
    if index.has_duplicates:
        twice = index[index.duplicated()][0]
        raise _repeated([part for part in parts if twice in part.values.indexes[dim]])
    return whole if index.is_monotonic_increasing else whole.sortby(dim)


def _concatenated(arrays: Sequence[xr.DataArray], dim: str) -> xr.DataArray:
    return xr.concat(arrays, dim, coords="minimal", compat="override", join="outer")


def _repeated(parts: Sequence[Part]) -> InputError:
    files = first_of(part.label for part in parts)
    return InputError(
        f"{files} give {parts[0].values.name!r} twice for the same issue. Keep one of the files, "
        "or say which variable to use with variables=."
    )


def by_nominal_start(forecast: xr.Dataset) -> xr.Dataset:
    """Make all starts since the 1st of one month members of an issue on the 1st of the next."""
    starts = forecast[ISSUED].values.astype("M8[D]")
    nominal = ((starts - 1).astype("M8[M]") + 1).astype("M8[D]")
    issues = []
    for first in np.unique(nominal):
        ensembles = []
        for place in np.flatnonzero(nominal == first)[::-1]:
            head_start = int((first - starts[place]).astype(int))
            ensemble = forecast.isel({ISSUED: place}, drop=True).drop_vars(MEMBER)
            ensemble = ensemble.assign_coords({LEAD: ensemble[LEAD].values - head_start})
            ensembles.append(ensemble.sel({LEAD: slice(1, None)}))
        members = xr.concat(ensembles, MEMBER, data_vars="all", coords="minimal", join="inner")
        members = members.assign_coords({MEMBER: np.arange(members.sizes[MEMBER])})
        issues.append(members.expand_dims({ISSUED: [first.astype("M8[ns]")]}))
    return xr.concat(issues, ISSUED, data_vars="all", coords="minimal", join="outer")

"""Bringing a mean over daylight to a mean over the whole day."""

from collections.abc import Callable

import xarray as xr

from xcompound.errors import InputError
from xcompound.inputs.metadata.description import Description
from xcompound.inputs.units import linear_map, units_of


def over_whole_day(
    mean: xr.DataArray,
    description: Description,
    dataset: xr.Dataset,
    prepare: Callable[[xr.DataArray], xr.DataArray] = lambda length: length,
) -> xr.DataArray:
    """Multiply a mean over daylight by the share of the day that is light."""
    name = description.habits.day_length
    units = (units_of(dataset[name]) or "s") if name in dataset else ""
    # A length of day may be labelled as seconds in a day.
    to_days = linear_map(units, "d") or linear_map(units, "1")
    if not to_days:
        raise InputError(
            f"{description.name!r} is a mean over daylight, and needs the length of the day in "
            f"seconds to become a mean over 24 hours. Add the variable {name!r}."
        )
    share = prepare(dataset[name]).variable.astype(mean.dtype) * to_days[0]
    return mean.copy(deep=False, data=(mean.variable * share).transpose(*mean.dims).data)

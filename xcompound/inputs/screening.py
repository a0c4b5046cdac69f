"""Refusing variables that are not what their role needs, and clearing packing noise."""

from collections.abc import Hashable
from functools import partial

import numpy as np
import xarray as xr

from xcompound.calendars.frequencies import Step
from xcompound.calendars.timeline import Timeline, dated_dims
from xcompound.chunking.tiles import drop_repeats, map_values
from xcompound.errors import InputError
from xcompound.inputs.metadata.description import Description, describe_array
from xcompound.inputs.metadata.gaps import Declared, Gaps, gaps_of, mislabelled, without_gaps
from xcompound.inputs.units import (
    check_step_in_units,
    is_amount,
    is_per_day,
    is_per_week,
    linear_map,
    route_of,
)
from xcompound.inputs.vocabulary import FLOWS, ROLES, SLOW_ROLES, quantity_of
from xcompound.kernels import Array
from xcompound.warning import WarnOnce, warn

# Ranges, in working units, that hold most of the values only if the units are wrong: a percentage
# labelled a fraction or the reverse, a flux labelled per day, or ECMWF's negative evaporation.
_UNTYPICAL: dict[str, tuple[tuple[float, float], ...]] = {
    "hurs": ((1.5, 110), (1e-4, 0.0105)),
    "soil_moisture": ((2, 100),),
    "pr": ((400, 1e9),),  # on days that are not dry
    "pet": ((-90, -0.3),),
}
_PROBES = 1009  # values that are sampled from each chunk
_DRIZZLE = 1.0  # mm
_FEWEST_WET = 20  # distinct amounts above drizzle that are needed to judge the units
_ROUNDING = 0.05  # of `_NOISE`: less than any gauge resolves
_NOISE = -1.0  # mm; precipitation further below zero is no rounding error


def gaps_in(variable: Description, role: str | None, step: str) -> Gaps:
    """Return what marks a gap in a variable that plays a role, at steps of some frequency."""
    step = "hourly" if variable.methods.daily == "point" and step == "daily" else step
    return gaps_of(variable.name, variable.units, role, variable.gaps, step, variable.habits.upward)


def screened(array: xr.DataArray) -> xr.DataArray:
    """Return any variable without repeated time stamps, and with its marks for gaps missing."""
    description = describe_array(array)
    array = drop_repeats(array) if dated_dims(array) else array
    if (
        not description.role
        and "source" not in array.encoding
        and description.gaps.valid == Declared().valid
    ):
        return array
    return without_gaps(array, gaps_in(description, description.role, "monthly").marks_only())


def is_summed(variable: Description, role: str | None, step: Step) -> bool | None:
    """Say whether a longer step's water or energy is a total or a mean, if the metadata tell."""
    methods = variable.methods
    name = variable.name
    quantity = quantity_of(role)
    if quantity not in FLOWS or not route_of(variable.units, quantity, per_step=True):
        return None
    check_step_in_units(name, variable.units, step)
    if step.is_part_of_month and is_per_week(variable.units):
        return False
    advice = (
        f"xcompound.open() takes accumulation={step.frequency!r} if a value is the sum of a "
        f"{step.unit}'s days, or 'daily' if it is their mean."
    )
    if methods.contradiction:
        raise InputError(f"{name!r} may be a sum or a mean: {methods.contradiction}. {advice}")
    if methods.doubt:
        taken = f"a {step.unit}'s total" if methods.summed else f"the mean of a {step.unit}'s days"
        warn(f"{name!r} is taken as {taken}: {methods.doubt}. {advice}")
    return methods.summed


def check_daily_sum(variable: Description, role: str | None) -> None:
    """Refuse a sum of rates, and warn of a sum of what may have been running totals."""
    methods = variable.methods
    units = variable.units
    quantity = quantity_of(role)
    if quantity not in FLOWS or not (methods.reduced and methods.daily == "sum"):
        return
    if route_of(units, quantity) and not is_amount(units) and not is_per_day(units):
        raise InputError(
            f"{variable.name!r} is a sum by CDO's daysum in its history, but its units {units!r} "
            "are those of a mean. Open the files that it was made from, or correct its units."
        )
    if variable.habits.raw and variable.habits.likely == "running":
        warn(
            f"{variable.name!r} was summed by CDO's daysum. If its hours were ERA5-Land's running "
            "totals, that is about ten times too much: open the hourly files instead."
        )


def check_processed(variable: Description, role: str | None, line: Timeline) -> None:
    """Refuse an accumulation that `open` has yet to turn into the totals of its steps."""
    methods = variable.methods
    units = variable.units
    check_daily_sum(variable, role)
    if quantity_of(role) not in ("water", "radiation") or not is_amount(units):
        return
    averaged = methods.reduced and methods.daily == "mean"
    raw_days = variable.habits.raw and methods.daily != "sum"
    if not (averaged or raw_days if line.step.is_day else is_unmarked_month(variable)):
        return
    kind = "the daily mean of totals of shorter steps" if averaged else "ECMWF's accumulation"
    raise InputError(
        f"{variable.name!r} is {kind} in {units!r}, which need not be the total of its own "
        f"{line.step.unit}. Open the files with xcompound.open(), and name it there if it has no "
        f"role. If you have made it right yourself, set ds[{variable.name!r}].attrs"
        "['cell_methods'] = 'time: sum'."
    )


def is_unmarked_month(variable: Description) -> bool:
    """Say whether the metadata leave open if a monthly accumulation is a total or per day."""
    habits = variable.habits
    methods = variable.methods
    if not habits.accumulated or methods.contradiction:
        return False
    if methods.summed is None:  # ECMWF's own units are never mm
        return linear_map(variable.units, "mm") != (1, 0)
    # A mean of hours and a mean of days have the same metadata.
    return habits.raw and not methods.summed and habits.summed is None and methods.daily != "sum"


def check_whole_day(dataset: xr.Dataset, variable: Description, role: str, line: Timeline) -> None:
    """Refuse an hourly download that has only one hour of each day, as `open` does."""
    name = variable.name
    array = dataset.variables[name]
    hourly = variable.habits.raw and not variable.habits.accumulated and not variable.methods.daily
    if not hourly or role in SLOW_ROLES or line.dim not in array.dims or line.step.is_month:
        return
    hour = dataset.indexes[line.dim][0].hour
    from_file = "source" in array.encoding
    advice = (
        f"Open all hours with xcompound.open(), or use it as it is with variables={{{role!r}: "
        f"{name!r}}}."
    )
    # Days that xarray has resampled keep the download's attributes, but not its time axis.
    resampled = str(dataset[line.dim].encoding.get("units", "days")).startswith("days")
    if hour or (from_file and (not resampled or "expver" in dataset)):
        raise InputError(
            f"{name!r} is a snapshot at {hour:02d} UTC, not the day's {ROLES[role].description}. "
            f"{advice}"
        )
    if from_file:
        warn(f"{name!r} is taken as a daily value, but may be a snapshot at 00 UTC. {advice}")


def clear_packing(precipitation: xr.DataArray, variable: Description) -> xr.DataArray:
    """Undo the rounding by which packing would make dry days wet."""
    step = variable.gaps.quantum
    if not step or not np.any(precipitation.encoding.get("add_offset", 0)):
        return precipitation
    return map_values(partial(restore_zeros, quantum=step), precipitation)


def restore_zeros(values: Array, quantum: float) -> Array:
    """Set to 0 the packed value nearest to it. Packing seldom has a code for exactly 0."""
    return np.where(abs(values) < 0.501 * quantum, 0, values)


def check_typical(
    variable: xr.DataArray, role: str, stated_units: str, line: Timeline
) -> xr.DataArray:
    """Return a converted variable, which raises when computed if its values show wrong units."""
    if role not in _UNTYPICAL or (role == "pr" and not line.step.is_day):
        return variable
    return map_values(
        partial(_probe, name=variable.name, role=role, stated_units=stated_units), variable
    )


def _probe(values: Array, *, name: Hashable, role: str, stated_units: str) -> Array:
    probes = np.asarray(values).flat[np.linspace(0, values.size - 1, _PROBES).astype(int)]
    probes = probes[np.isfinite(probes)]
    if role == "pr":
        # Dry days say nothing of the units, and a few wet ones may be one storm.
        probes = np.unique(probes[probes > _DRIZZLE])
        probes = probes if probes.size >= _FEWEST_WET else probes[:0]
    for low, high in _UNTYPICAL[role]:
        if 2 * np.count_nonzero((probes > low) & (probes < high)) > probes.size:
            route = route_of(stated_units, ROLES[role].quantity)
            typical = float(np.median(probes)) / (route.scale if route else 1)
            raise mislabelled(name, stated_units, typical, role)
    return values


def clear_noise(precipitation: xr.DataArray) -> xr.DataArray:
    """Set slightly negative precipitation to zero, and what is far below zero to missing."""
    return map_values(_cleared, precipitation)


def without_negative(precipitation: xr.DataArray, gaps: Gaps) -> xr.DataArray:
    """Prepare precipitation for summing. Computing it warns of values well below zero."""
    warn = WarnOnce(f"negative {precipitation.name}")
    return map_values(partial(_not_negative, gaps=gaps, warn=warn), precipitation)


def _not_negative(values: Array, *, gaps: Gaps, warn: WarnOnce) -> Array:
    lowest_possible = gaps.possible[0]  # `_NOISE` in the variable's own units
    least = np.fmin.reduce(values, axis=None, initial=0)
    if least >= _ROUNDING * lowest_possible:
        return values
    finding = f"{gaps.name!r} is precipitation, but has values down to {least:.4g}"
    if least < lowest_possible:
        warn(f"{finding}, which are summed as they are. Unless they are anomalies, mask them.")
        return values
    warn(f"{finding}, which are taken as 0, as for traces. If they mark gaps, mask them.")
    return np.maximum(values, 0)


def _cleared(values: Array) -> Array:
    if not np.fmin.reduce(values, axis=None, initial=0) < 0:
        return values
    return np.where(values < _NOISE, np.nan, np.maximum(values, 0)).astype(values.dtype)

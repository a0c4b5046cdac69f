"""What an opened archive holds: its roles, its period and its gaps."""

from collections.abc import Hashable

import dask
import xarray as xr

from xcompound.calendars.frequencies import DAILY, Step, declared_step
from xcompound.calendars.timeline import Timeline
from xcompound.errors import InputError
from xcompound.inputs import roles
from xcompound.inputs.archives.clock import describe_gaps
from xcompound.inputs.spellings import with_origin
from xcompound.inputs.vocabulary import HEADER, LEFT_OUT, NO_ROLE, ORIGINAL, RECOGNISED, ROLES

SMALL = 2 * 10**7  # up to so many values are scanned for gaps by default
_PLAINER = {with_origin("0.1 degC"): "0.1 degC"}


def overview(dataset: xr.Dataset) -> dict[str, str]:
    """Describe the time axis and the cells."""
    timeline = Timeline.of(dataset, _step(dataset).frequency)
    dates = dataset.indexes["time"]
    form = timeline.step.date_format
    dims = dict.fromkeys(dim for variable in dataset.values() for dim in variable.dims)
    cells = " x ".join(f"{dataset.sizes[dim]} {dim}" for dim in dims if dim != "time")
    first, last = dates[0].strftime(form), dates[-1].strftime(form)
    return {
        "Period": f"{first} to {last}, {timeline.size:,} {timeline.step.unit}s",
        "Frequency": timeline.frequency,
        "Calendar": timeline.calendar.replace("proleptic_gregorian", "standard"),
        "Cells": cells or "one",
    }


def variables(dataset: xr.Dataset, *, scan: bool) -> tuple[list[list[str]], list[str]]:
    """Return a table of the variables, and sentences on what was inferred of them.

    The gaps are those of the time stamps, or with `scan` those of the values.
    """
    played = _roles(dataset)
    timed = [name for name, variable in dataset.items() if "time" in variable.dims]
    gaps = _scan(dataset[timed]) if scan else {}
    rows = [["Variable", "In the files", "Role", "Units", "Gaps"]]
    notes = []
    for name, variable in dataset.items():
        attrs = variable.attrs
        role = played.get(name)
        units = attrs.get("units") or "-"
        original = attrs.get(HEADER) or attrs.get(ORIGINAL, name)
        row = name, original, role or "-", _PLAINER.get(units, units)
        rows.append([*map(str, row), gaps.get(name, attrs.get("gaps")) or "none"])
        if inferred := _inferences(variable, role):
            notes.append(f"{name}: {inferred}.")
    return rows, notes + str(dataset.attrs.get(LEFT_OUT, "")).splitlines()


def _inferences(variable: xr.DataArray, role: str | None) -> str:
    """Say what was concluded about a variable, and on what evidence."""
    attrs = variable.attrs
    notes = []
    if role and RECOGNISED in attrs:
        notes.append(f"{ROLES[role.rstrip('?')].description} by {attrs[RECOGNISED]}")
    if NO_ROLE in attrs:
        notes.append(f"no role, since it {attrs[NO_ROLE]}")
    if role and ROLES[role.rstrip("?")].quantity == "speed":
        notes.append(
            f"at {attrs['height']}" if "height" in attrs else "no height, so taken at 10 m"
        )
    if role and "depth_bounds" in attrs:
        notes.append("from {:g} to {:g} m deep".format(*attrs["depth_bounds"]))
    return "; ".join([*notes, *filter(None, [attrs.get("inferred")])])


def _step(dataset: xr.Dataset) -> Step:
    return declared_step(dataset.attrs) or DAILY


def _roles(dataset: xr.Dataset) -> dict[Hashable, str]:
    played: dict[Hashable, str] = {}
    for role in ROLES:
        try:
            played |= dict.fromkeys(roles.find(dataset, role, {}), role)
        except InputError:  # several could play it, which the indices that need it report
            played |= {
                name: f"{role}?"
                for name, variable in dataset.items()
                if roles.role_of(variable) == role
            }
    return played


def _scan(dataset: xr.Dataset) -> dict[Hashable, str]:
    """Read every value, and describe those that are missing."""
    present = dataset.notnull()
    cells = [dim for dim in present.dims if dim != "time"]
    by_step, by_cell = dask.compute(present.any(cells), present.sum("time"))  # type: ignore[attr-defined]
    dates = dataset.indexes["time"]
    descriptions = {}
    for name in dataset:
        has_step = by_step[name].values
        counts = by_cell[name].values
        possible = has_step.sum() * (counts > 0).sum()
        parts = [] if has_step.all() else [describe_gaps(~has_step, dates, _step(dataset))]
        if scattered := possible - counts.sum():
            parts.append(f"{scattered:,} values in some cells ({scattered / possible:.1%})")
        if empty := (counts == 0).sum():
            parts.append(f"{empty:,} of {counts.size:,} cells empty")
        descriptions[name] = "; ".join(parts)
    return descriptions

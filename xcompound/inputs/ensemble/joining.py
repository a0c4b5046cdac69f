"""Joining opened runs: a lineage in time, and members side by side. What they lack is said."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import xarray as xr

from xcompound.calendars.frequencies import DAILY, declared_step
from xcompound.calendars.timeline import Timeline
from xcompound.errors import InputError, listing
from xcompound.grid.matching import check_same_cells
from xcompound.inputs.units import units_of
from xcompound.warning import warn

MEMBER = "member"
MEMBER_MARK = {"standard_name": "realization"}


def spliced(runs: Mapping[str, xr.Dataset], where: str) -> xr.Dataset:
    """Join runs, the earliest first. Each takes over from its parent at its own first step."""
    for label, dataset in runs.items():
        for name, array in dataset.items():
            if gaps := array.attrs.get("gaps"):
                _warn_missing(where, f"{name!r} of {label} lacks {gaps}")
    if len(runs) == 1:
        return next(iter(runs.values()))
    runs = _comparable(runs, "run")
    for shortfall in _lacking_variables(runs, "run"):
        _warn_missing(where, shortfall)
    *parents, last = runs.values()
    parts = [last]
    for parent in reversed(parents):
        earlier = parent.isel(time=parent.indexes["time"] < parts[0].indexes["time"][0])
        if earlier.sizes["time"]:
            parts.insert(0, earlier)
    joined = _concatenated(parts, "time")
    steps = _every_step(parts)
    for parent, child in pairwise(parts):
        between = steps[(steps > parent.indexes["time"][-1]) & (steps < child.indexes["time"][0])]
        if between.size:
            first_day, last_day = between[[0, -1]].strftime("%Y-%m-%d")
            _warn_missing(where, f"no run has the steps from {first_day} to {last_day}")
    return joined.reindex(time=steps)


def stacked(members: Mapping[str, xr.Dataset], where: str) -> xr.Dataset:
    """Stack the members of one model and scenario along `member`."""
    members = _comparable(members, "member")
    for shortfall in (*_lacking_variables(members, "member"), *_lacking_years(members)):
        _warn_missing(where, shortfall)
    labels = xr.DataArray(list(members), dims=MEMBER, name=MEMBER, attrs=MEMBER_MARK)
    datasets = list(members.values())
    joined = _concatenated(datasets, labels).reindex(time=_every_step(datasets), copy=False)
    return joined.transpose("time", MEMBER, ...)


def _warn_missing(where: str, shortfall: str) -> None:
    warn(f"In {where}, {shortfall}, so that is missing. Add its files, or drop the member.")


def _comparable(datasets: Mapping[str, xr.Dataset], kind: str) -> dict[str, xr.Dataset]:
    """Give datasets one type of dates. Refuse other cells, calendars, frequencies or units."""

    def traits(data: xr.Dataset) -> dict[Any, str]:
        clock = {"the calendar": data.time.dt.calendar, "the frequency": data.attrs["frequency"]}
        return clock | {f"{name!r} in": units_of(array) for name, array in data.items()}

    first = next(iter(datasets.values()))
    seen: dict[str, tuple[str, str]] = {}
    for label, dataset in datasets.items():
        check_same_cells(dataset.drop_dims("time"), first, f"The {kind} {label!r}")
        for trait, value in traits(dataset).items():
            other, expected = seen.setdefault(trait, (label, value))
            if value != expected:
                raise InputError(
                    f"The {kind} {other!r} has {trait} {expected!r}, but {label!r} has {trait} "
                    f"{value!r}. Correct one of them, or leave it out."
                )
    if len({type(dataset.indexes["time"]) for dataset in datasets.values()}) == 1:
        return dict(datasets)
    # Only a run that goes beyond 2262 has cftime's dates on the standard calendar.
    return {
        label: dataset.convert_calendar("proleptic_gregorian", use_cftime=True)
        for label, dataset in datasets.items()
    }


def _concatenated(datasets: Sequence[xr.Dataset], dim: str | xr.DataArray) -> xr.Dataset:
    """Join what changes in time. Keep the first's fixed fields, and the attributes all share."""
    first = datasets[0]
    aligned = xr.align(*datasets, join="override", exclude=["time"], copy=False)
    fixed = [name for name, array in first.items() if "time" not in array.dims]
    timed = [dataset.drop_vars(fixed, errors="ignore") for dataset in aligned]
    joined = xr.concat(timed, dim, "all", "minimal", "override", join="outer")
    joined = joined.assign({name: first.variables[name] for name in fixed})
    joined.attrs = {
        key: value
        for key, value in first.attrs.items()
        if all(str(dataset.attrs.get(key)) == str(value) for dataset in aligned)
    }
    return joined


def _every_step(datasets: Sequence[xr.Dataset]) -> Any:
    """Return each step from the earliest of the datasets to the latest."""
    indexes = [dataset.indexes["time"] for dataset in datasets]
    step = declared_step(datasets[0].attrs) or DAILY
    stamps = xr.Dataset(coords={"time": indexes[0].append(indexes[1:])})
    return Timeline.of(stamps, step.frequency).stamps(indexes[0])


def _lacking_variables(datasets: Mapping[str, xr.Dataset], kind: str) -> Iterator[str]:
    """Say which variables each dataset lacks that another has."""
    names: set[Hashable] = {name for dataset in datasets.values() for name in dataset.data_vars}
    for label, dataset in datasets.items():
        if lacking := names - set(dataset.data_vars):
            yield f"the {kind} {label!r} lacks {listing(sorted(lacking, key=str))}"


def _lacking_years(members: Mapping[str, xr.Dataset]) -> Iterator[str]:
    """Say which years each member lacks, before its start or after its end."""
    dates = {member: dataset.indexes["time"] for member, dataset in members.items()}
    earliest = min(index[0].year for index in dates.values())
    latest = max(index[-1].year for index in dates.values())
    for member, index in dates.items():
        for lacking in (range(earliest, index[0].year), range(index[-1].year + 1, latest + 1)):
            if lacking:
                yield f"the member {member!r} lacks {_named(lacking)}"


def _named(years: range) -> str:
    return f"the years {years[0]} to {years[-1]}" if len(years) > 1 else f"the year {years[0]}"

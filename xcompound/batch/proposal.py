"""A first run for a record: the indices that it can give, and a baseline that it has."""

from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from dask.base import compute

from xcompound.batch.runner import run
from xcompound.batch.stores.workspace import workspace_of
from xcompound.calendars.timeline import Timeline
from xcompound.calendars.years import Years
from xcompound.errors import InputError, XCompoundError
from xcompound.indices.catalogue import INDICES
from xcompound.indices.readiness import Readiness, other_pet_method
from xcompound.indices.record import SEASON
from xcompound.inputs.weather import Weather
from xcompound.slots.layout import FEWEST_VALUES
from xcompound.warning import collecting

# The first group of which any can be computed is proposed.
_GROUPS = (("scdhi", "smi"), ("spi", "spei", "sti", "ssmi"), ("eddi",))
_NORMALS = ((1991, 2020), (1981, 2010), (1971, 2000), (1961, 1990))
_LENGTH = 30  # years of a baseline
_COVERAGE = 0.9  # of a window, so that one missing day does not blank a season
_NEARLY = 0.95  # of the best baseline's values, with which a more usual one is preferred


class Proposal(NamedTuple):
    """The arguments of a run. Without a `baseline`, the whole record is fitted."""

    indices: list[str]
    output: str
    pet: str | None
    baseline: Years | None
    min_coverage: float | None = None
    window: int | None = None


def propose(dataset: xr.Dataset, verdicts: Mapping[str, Readiness], *, scan: bool) -> Proposal:
    """Return a run that passes a dry run, or raise the error that a run would.

    With `scan`, the values are screened too, and the baseline avoids years that lack them.
    """
    indices = _choose_indices(verdicts)
    timeline = Timeline.of(dataset)
    first, last = _whole_years(timeline)
    if not verdicts[indices[0]].ready and last - first + 1 < FEWEST_VALUES:
        raise InputError(
            f"The record is too short, since a fit needs {FEWEST_VALUES} whole years. Add more "
            "years, or apply the fit of an earlier run with --fit."
        )
    needs_pet = any("pet" in INDICES[name].defaults for name in indices)
    with collecting():  # the run itself will warn
        weather = Weather(dataset)
        pet = other_pet_method(weather) if needs_pet else None
        proposal = Proposal(indices, _free_name(), pet, None)
        if "spei" in indices and len(indices) > 1:  # whose default is longer than the others'
            proposal = proposal._replace(window=SEASON[timeline.frequency])
        _rehearse(dataset, proposal)
        counts = _counts(weather, indices) if scan else []
        if timeline.step.is_day and _has_gaps(timeline, counts):
            proposal = proposal._replace(min_coverage=_COVERAGE)
        dated = proposal._replace(baseline=_choose_baseline(first, last, _presence(counts)))
        try:
            _rehearse(dataset, dated)
        except XCompoundError:  # the whole years alone are too few
            return proposal
    return dated


def _choose_indices(verdicts: Mapping[str, Readiness]) -> list[str]:
    """Return the best indices that are ready, or else one whose variables are there."""
    for group in _GROUPS:
        if ready := [name for name in group if verdicts[name].ready]:
            return ready
    for name in "spi", "sti", "ssmi", "eddi":
        if not verdicts[name].remark.startswith("lacks "):
            return [name]
    raise InputError(
        "No variable was recognised as one that an index needs. If one is there, name it, as in "
        "--variable pr=NAME."
    )


def _free_name() -> str:
    """Return a name for the output that no store or unfinished run has in the current folder."""
    names = (Path("indices.zarr" if n == 1 else f"indices-{n}.zarr") for n in count(1))
    return next(str(name) for name in names if not (name.exists() or workspace_of(name).exists()))


def _rehearse(dataset: xr.Dataset, proposal: Proposal) -> None:
    settings = ("pet", "baseline", "min_coverage", "window")
    given = {name: value for name in settings if (value := getattr(proposal, name))}
    run(proposal.indices, dataset, proposal.output, dry_run=True, progress=False, **given)


def _counts(weather: Weather, indices: list[str]) -> list[xr.DataArray]:
    """Read the indices' variables as a run would, and count the values of each at every step."""
    roles = {role for name in indices for role in INDICES[name].inputs}
    read = weather.__getitem__ if "pet" in roles else weather.in_any_units
    counts = []
    for role in sorted(roles):
        if role in weather:
            variable = read(role)
            counts.append(variable.count([dim for dim in variable.dims if dim != "time"]))
    return [*compute(*counts)]


def _has_gaps(timeline: Timeline, counts: list[xr.DataArray]) -> bool:
    """Tell whether a date is absent, or values are lost at some step and come back later."""
    for steps in counts:
        is_full = (steps == steps.max()).values
        if not np.trim_zeros(is_full).all():
            return True
    return bool((timeline.source < 0).any())


def _presence(counts: list[xr.DataArray]) -> pd.Series | None:
    """Return, by year, the share of its values that the scarcest variable has."""
    by_year = [steps.groupby("time.year").sum().to_series() for steps in counts]
    if not by_year:  # nothing was read, or PET alone is needed and comes from its ingredients
        return None
    return pd.concat([years / max(years.max(), 1) for years in by_year], axis=1).min(axis=1)


def _whole_years(timeline: Timeline) -> Years:
    first = timeline.year[0] + (timeline.slot[0] > 0)
    last = timeline.year[-1] - (timeline.slot[-1] < timeline.slots - 1)
    return int(first), int(last)


def _choose_baseline(first: int, last: int, presence: pd.Series | None) -> Years | None:
    """Return the latest standard normal that the record holds, or else its first 30 whole years."""
    if last - first < _LENGTH:
        return (first, last) if first < last else None
    periods = [(start, end) for start, end in _NORMALS if first <= start and end <= last]
    periods += [(start, start + _LENGTH - 1) for start in range(first, last - _LENGTH + 2)]
    if presence is None:
        return periods[0]
    values = {period: presence.loc[period[0] : period[1]].sum() for period in periods}
    return next(period for period in periods if values[period] >= _NEARLY * max(values.values()))

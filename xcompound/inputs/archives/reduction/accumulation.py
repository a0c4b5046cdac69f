"""Telling running totals from each hour's own, which ERA5-Land and ERA5 label alike."""

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from xcompound.calendars.bounds import DAY
from xcompound.calendars.frequencies import STEPS
from xcompound.errors import InputError
from xcompound.inputs.archives.series import Series
from xcompound.inputs.units import linear_map
from xcompound.kernels import Array

KINDS = {
    "running": "running totals from 00 UTC, as in ERA5-Land",
    "hourly": "each hour's own total, as in ERA5",
    **{frequency: f"totals of a {step.unit}" for frequency, step in STEPS.items()},
}
RESIDUE_MM = 1e-4  # GRIB packs each hour on its own, so a running total wavers by up to 4e-5 mm

_WINDOW = 32  # cells along each dimension
_PLACES = (0, 1, 0.5, 0.25, 0.75, 0.125, 0.375, 0.625, 0.875)  # of the days sampled, in the record
_LONG_SAMPLE = 2**19  # values of a sample, where single days have not shown the kind
_LONGEST = 366  # days of such a sample


class Accumulation(NamedTuple):
    """What an amount covers: one of `KINDS`, or None if unknown, with the evidence for it.

    It is `stated` if the user passed `accumulation=`, and `guessed` if only the grid suggests it.
    """

    kind: str | None
    evidence: str
    stated: bool = False
    guessed: bool = False


class Sample(NamedTuple):
    """The steps of some days in some cells. Each day begins with the last of the day before."""

    steps: Array  # (step, day and cell)
    noise: float
    label: str
    whole: bool  # whether it is all of the series


def detect(accumulated: Sequence[Series]) -> Accumulation:
    """Find the kind from the data. If hours are lacking, guess it from the grid's spacing."""
    by_hours = [series for series in accumulated if series.spacing == "sub-daily"]
    # Radiation shows the kind on any day, and precipitation only on a wet one.
    by_hours.sort(key=lambda series: (not series.first.habits.growing, series.first.role == "pr"))
    for thorough in (False, True):
        if accumulation := by_data(by_hours[:2], thorough=thorough):
            return accumulation
    first = accumulated[0]
    if first.times.size < 24 and (kind := first.first.habits.likely):
        if kind == "hourly" and first.first.habits.statistic:
            return Accumulation(kind, "a daily statistic on ERA5's grid")
        grid = {"running": "ERA5-Land's 0.1", "hourly": "ERA5's 0.25"}[kind]
        return Accumulation(kind, f"guessed from {grid} degree grid", guessed=True)
    return Accumulation(None, "the data do not tell")


def by_data(hourly: Sequence[Series], *, thorough: bool = False) -> Accumulation | None:
    """Find the kind from samples of the data, or return None if they do not show it.

    The samples are single days at the grid's centre, or if `thorough`, long runs of days around the
    wettest cell.
    """
    verdicts: dict[str, str] = {}
    all_equivalent = bool(hourly)
    for series in hourly:
        growing = series.first.habits.growing or series.first.role == "pr"
        decided = 0
        equivalent = False
        for sample in _samples(series, thorough):
            if kind := _verdict(sample, growing=growing):
                verdicts.setdefault(kind, f"{series.first.name!r} in {sample.label}")
                if (decided := decided + 1) == 2:
                    break
            equivalent |= sample.whole and not (np.abs(sample.steps[1:-1]) > sample.noise).any()
        all_equivalent &= equivalent and series.times.size == 24
    if len(verdicts) > 1:
        conflict = ", but ".join(f"{where} holds {KINDS[kind]}" for kind, where in verdicts.items())
        raise InputError(f"{conflict}. Open them apart, or say which is right with accumulation=.")
    if verdicts:
        return Accumulation(next(iter(verdicts)), "found from the data")
    return (
        Accumulation("hourly", "either reading gives the same totals") if all_equivalent else None
    )


def _samples(series: Series, thorough: bool) -> Iterator[Sample]:
    first, last = int(series.stamps[0] // DAY), int((series.stamps[-1] - 1) // DAY)
    sizes = series.first.stored.sizes
    middle = _wettest(series, sizes) if thorough else _middle(series, sizes)
    cells = {
        dim: np.arange(min(size, _WINDOW))
        + np.clip(middle[dim] - _WINDOW // 2, 0, max(size - _WINDOW, 0))
        for dim, size in sizes.items()
    }
    count = math.prod(index.size for index in cells.values())
    length = min(max(_LONG_SAMPLE // (24 * count), 1), _LONGEST) if thorough else 1
    whole = length > last - first and count == math.prod(sizes.values())
    times = np.sort((series.times - 1) % DAY + 1)
    to_units = linear_map("mm", series.units) or linear_map("kg m-2", series.units)
    floor = 10 * RESIDUE_MM * to_units[0] if to_units else 0
    room = max(last - first - length, 0)  # the last day seldom has its closing step
    wanted = [(first + round(place * room)) * DAY for place in _PLACES]
    for position in dict.fromkeys(np.searchsorted(series.stamps, wanted).tolist()):
        day = int(series.stamps[position] // DAY)
        days = range(day, max(min(day + length, last + 1), day + 1))
        slab = series.slab(days, np.array([times[-1] - DAY, *times]))
        steps = slab.read(cells).swapaxes(0, 1).reshape(times.size + 1, -1).astype(np.float64)
        if not np.isfinite(steps).any() and not thorough:  # all sea, on other days too
            return
        noise = max(floor, 2 * slab.quanta().max(), 1e-3 * np.nanmax(np.abs(steps), initial=0))
        yield Sample(steps, noise, series.pieces[series.owners[position]].stored.label, whole)


def _middle(series: Series, sizes: dict[Hashable, int]) -> dict[Hashable, int]:
    """Return the central cell of the first file, since a mosaic may have a hole in its own."""
    held = series.first.stored.holds({dim: np.arange(size) for dim, size in sizes.items()})
    return {dim: int(index[index.size // 2]) for dim, index in zip(sizes, held, strict=True)}


def _wettest(series: Series, sizes: dict[Hashable, int]) -> dict[Hashable, int]:
    """Return the cell with the largest amount at one step."""
    if all(size <= _WINDOW for size in sizes.values()):
        return dict.fromkeys(sizes, 0)
    day, time = divmod(int(series.stamps[series.stamps.size // 2]), DAY)
    cells = {dim: np.arange(size) for dim, size in sizes.items()}
    field = np.abs(series.slab(range(day, day + 1), np.array([time])).read(cells)[0, 0])
    place = np.unravel_index(np.argmax(np.nan_to_num(field, nan=-1)), field.shape)
    return dict(zip(sizes, map(int, place), strict=True))


def _verdict(sample: Sample, *, growing: bool) -> str | None:
    """Return the kind that a sample shows, or None.

    A running total of a `growing` quantity never falls, except after 00 UTC. One of a quantity that
    takes either sign, such as evaporation, falls far less than it rises.
    """
    steps = np.abs(sample.steps)
    noise = sample.noise
    changes = np.diff(steps[1:], axis=0)
    rises, falls = changes > noise, changes < -noise
    risen, fallen = changes[rises].sum(), -changes[falls].sum()
    if fallen > (0.05 if growing else 0.5) * risen:
        return "hourly"
    # A few hours of a morning rise in either kind.
    if len(changes) < 23 or fallen > (0 if growing else 0.1) * risen:
        return None
    held = (np.abs(changes) <= noise) & (steps[2:] > 10 * noise)
    if rises.any():
        return "running" if max(rises.sum(axis=0).max(), held.sum()) >= 12 else None
    steady = (np.abs(steps - steps[1]) <= noise) & (steps > 10 * noise)
    return "hourly" if steady[:-1].all(axis=0).any() else None

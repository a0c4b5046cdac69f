"""Joining the pieces of a variable in time."""

from calendar import day_name
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from xcompound.calendars.bounds import DAY, Spacing
from xcompound.calendars.frequencies import DAILY, STEPS, Step
from xcompound.errors import InputError
from xcompound.inputs import products
from xcompound.inputs.archives import clock
from xcompound.inputs.archives.pieces import Piece, joined_stamps, stamps_of
from xcompound.inputs.archives.reading import Part, Slab, wanted_stamps
from xcompound.inputs.archives.spacing import common_spacing, with_parts_dated
from xcompound.inputs.screening import gaps_in
from xcompound.inputs.units import is_amount, linear_map
from xcompound.inputs.vocabulary import EXTREMES, FLOWS, quantity_of
from xcompound.kernels import Array
from xcompound.warning import WarnOnce


@dataclass(frozen=True, eq=False)
class Series:
    """A variable over all its files, in the units of the first.

    `stamps` ascend. For each, `owners` gives the number of its piece, and `rows` its row there. A
    day's or longer step's stamp is `DAY` times its number. `times` keeps the times of day, in UTC,
    that the files gave. `step` is that of the values which are made of it.
    """

    pieces: Sequence[Piece]
    spacing: Spacing
    stamps: Array
    owners: Array
    rows: Array
    times: Array
    notes: tuple[str, ...]
    step: Step = DAILY

    @property
    def first(self) -> Piece:
        """The piece whose metadata stand for the whole series."""
        return self.pieces[0]

    @property
    def units(self) -> str:
        """The units that all pieces are brought to."""
        return _units(self.first)

    @property
    def cells(self) -> tuple[Hashable, ...]:
        """The dimensions beside time."""
        return tuple(dim for dim in self.first.stored.dims if dim != "time")

    @cached_property
    def dtype(self) -> np.dtype[np.floating]:
        """float64 if a file stores as much, and float32 otherwise."""
        unpacked = [piece.stored.variable for piece in self.pieces if not piece.stored.quantum]
        return np.result_type(np.float32, *{variable.dtype for variable in unpacked})

    def holds(self, days: range, times: Array) -> Array:
        """Say for each day whether the files have all those times of it."""
        wanted = np.array(days)[:, None] * DAY + times
        nearest = self.stamps.take(np.searchsorted(self.stamps, wanted), mode="clip")
        return np.asarray((nearest == wanted).all(axis=1))

    def slab(self, days: range, times: Array, warn: WarnOnce | None = None) -> Slab:
        """Plan the reading of some times of some days. `warn` is told of undeclared gaps."""
        wanted, _ = wanted_stamps(days, times)
        near = np.arange(*np.searchsorted(self.stamps, [wanted[0], wanted[-1] + 1]))
        places = np.searchsorted(wanted, self.stamps[near])
        is_wanted = wanted[places] == self.stamps[near]
        near = near[is_wanted]
        places = places[is_wanted]
        owners = self.owners[near].astype(np.int64)
        keys = places * len(self.pieces) + owners  # which ascend
        # A part has each stamp once, so a stamp that repeats within a file starts another part.
        repetition = np.arange(near.size) - np.searchsorted(keys, keys)
        groups = owners * near.size + repetition
        parts = []
        for group in np.unique(groups):
            chosen = np.flatnonzero(groups == group)
            chosen = chosen[np.argsort(self.rows[near[chosen]])]
            piece = self.pieces[group // near.size]
            rows = self.rows[near[chosen]]
            parts.append(part_of(piece, self.first, rows, places[chosen], self.spacing))
        first = self.first
        return Slab(first.name, days, times, parts, first.calendar, self.dtype, self.step, warn)


def part_of(piece: Piece, first: Piece, rows: Array, places: Array, spacing: Spacing) -> Part:
    """Plan the reading of rows of a piece, in the units of the `first`."""
    gaps = gaps_in(piece.description, piece.role, spacing)
    return Part(piece.stored, rows, places, piece.rank, *_conversion(piece, first), gaps)


def join(pieces: Sequence[Piece]) -> list[Series]:
    """Join pieces into one series for each name, statistic and level."""
    groups: dict[tuple[Any, ...], list[Piece]] = {}
    for piece in sorted(pieces, key=lambda piece: (piece.rank, stamps_of(piece).min())):
        method = piece.description.methods.daily
        extreme = method if method in EXTREMES.values() else None
        key = piece.name, piece.habits.statistic, extreme, piece.description.objection
        groups.setdefault(key, []).append(piece)
    return [_series(part) for group in groups.values() for part in _split_ancillary(group)]


def _split_ancillary(pieces: list[Piece]) -> list[list[Piece]]:
    """Keep apart ancillary variables of one name that cover the same days.

    The files of precipitation and of temperature may each hold their own count of stations.
    """
    parts: dict[tuple[Hashable, ...], list[Piece]] = {}
    for piece in pieces:
        parts.setdefault(() if piece.role else piece.beside, []).append(piece)
    if len(parts) == 1:
        return [pieces]
    days = [np.unique(joined_stamps(part) // DAY) for part in parts.values()]
    overlap = np.unique(np.concatenate(days)).size < sum(map(len, days))
    return list(parts.values()) if overlap else [pieces]


def _series(pieces: list[Piece]) -> Series:
    first = pieces[0]
    notes = []
    for piece in pieces:
        _conversion(piece, first)
        if set(piece.stored.dims) - {"time"} != set(first.stored.dims) - {"time"}:
            raise _mismatch(piece, first, "has the dimensions", lambda piece: piece.stored.dims)
    pieces = with_parts_dated(pieces)
    spacing = common_spacing(pieces)
    first_day = clock.days_of(stamps_of(pieces[0]), first.calendar)[0]
    step = STEPS.get(spacing, DAILY).beginning_on(first_day)
    if step.drifts and not first.span:
        notes.append(f"each stamp is taken as its week's first day, a {day_name[step.weekday]}")
    _check_alike(pieces, step)
    times = np.unique(joined_stamps(pieces) % DAY)
    if not step.is_day:
        pieces = [
            replace(piece, stamps=clock.steps_of(stamps_of(piece), step, piece.calendar) * DAY)
            for piece in pieces
        ]
    elif spacing == "daily" and not (first.habits.raw and times.size > 1):
        pieces = [replace(piece, stamps=stamps_of(piece) // DAY * DAY) for piece in pieces]
    elif spacing == "daily":
        spacing = "sub-daily"
    stamps = joined_stamps(pieces)
    owners = np.repeat(
        np.arange(len(pieces), dtype=np.int32), [piece.rows.size for piece in pieces]
    )
    rows = np.concatenate([piece.rows for piece in pieces], dtype=np.int32)
    replaced = _replaced(pieces, stamps, owners)
    runs = dict.fromkeys(filter(None, map(_experiment, pieces)))
    if len(runs) > 1:
        notes.append(f"joins the runs {' and '.join(runs)}")
    if replaced.any():
        count = np.unique(stamps[replaced]).size
        notes.append(f"the historical run wins on the {count} steps where they overlap")
    if any(piece.rank for piece in pieces):
        notes.append("expver 5 (preliminary) is used where expver 1 is missing")
    if (count := len({piece.stored.extent for piece in pieces})) > 1:
        notes.append(f"a mosaic of {count} parts of the grid, missing where none has a cell")
    order = np.flatnonzero(~replaced)[np.argsort(stamps[~replaced], kind="stable")]
    return Series(
        pieces, spacing, stamps[order], owners[order], rows[order], times, tuple(notes), step
    )


def _replaced(pieces: list[Piece], stamps: Array, owners: Array) -> Array:
    """Say which stamps of a scenario the historical run has too, for the same cells."""
    past = np.array([_is_historical(piece) for piece in pieces])[owners]
    extents = [piece.stored.extent for piece in pieces]
    replaced = np.zeros(stamps.size, bool)
    for extent in set(extents) if past.any() else ():
        here = np.array([other == extent for other in extents])[owners]
        replaced |= here & ~past & np.isin(stamps, stamps[here & past])
    return replaced


def _check_alike(pieces: list[Piece], step: Step) -> None:
    """Refuse files that hold a wind at two heights, or both sums and means of longer steps."""
    quantity = quantity_of(pieces[0].role)
    heights = {
        piece.description.level.height: piece for piece in pieces if piece.description.level.height
    }
    if quantity == "speed" and len(heights) > 1:
        first, second, *_ = heights.values()
        raise _mismatch(
            second, first, "has the height", lambda piece: piece.description.level.height
        )
    if quantity in FLOWS and not step.is_day:
        kinds = {_sum_or_mean(piece): piece for piece in pieces}
        if len(kinds) > 1:
            first, second, *_ = kinds.values()
            raise _mismatch(second, first, f"is each {step.unit}'s", _sum_or_mean)


def _sum_or_mean(piece: Piece) -> str:
    methods = piece.description.methods
    summed = is_amount(_units(piece)) if methods.summed is None else methods.summed
    return "sum or mean" if methods.contradiction else "sum" if summed else "mean"


def check_namesakes(pieces: Sequence[Piece]) -> None:
    """Refuse a variable that has a role in some files, and incompatible units in another.

    It would silently lose its role there, and leave a gap in the series.
    """
    firsts: dict[tuple[Hashable, str | None], Piece]
    firsts = {(piece.name, piece.role): piece for piece in reversed(pieces) if piece.role}
    for piece in pieces:
        if first := firsts.get((piece.name, piece.description.candidate)):
            _conversion(piece, first)


def check_one_record(pieces: Sequence[Piece]) -> None:
    """Refuse files of different calendars, models or members, or of rival scenarios."""
    for piece in pieces:
        if piece.calendar != pieces[0].calendar:
            raise _mismatch(piece, pieces[0], "has the calendar", lambda piece: piece.calendar)
    start = min(pieces, key=lambda piece: stamps_of(piece).min())
    end = max(pieces, key=lambda piece: stamps_of(piece).max())
    ends = f"{start.stored.label} to {end.stored.label}"
    clock.check_span(stamps_of(start).min(), stamps_of(end).max(), ends)
    for key in products.RUN_KEYS:
        runs = {str(piece.file_attrs[key]): piece for piece in pieces if key in piece.file_attrs}
        if len(runs) > 1:
            raise _rivals(key, runs.items())
    scenarios: dict[str, list[Piece]] = {}
    for piece in pieces:
        if _experiment(piece) and not _is_historical(piece):
            scenarios.setdefault(_experiment(piece), []).append(piece)
    for pair in combinations(scenarios, 2):
        days = [joined_stamps(scenarios[name]) // DAY for name in pair]
        if np.isin(days[0], days[1]).any():
            raise _rivals("experiment_id", [(name, scenarios[name][0]) for name in pair])


def _rivals(key: str, runs: Iterable[tuple[str, Piece]]) -> InputError:
    (first_run, first), (second_run, second) = list(runs)[:2]
    return InputError(
        f"{first.stored.label} and {second.stored.label} are from different simulations: {key} "
        f"is {first_run!r} and {second_run!r}. Open or inspect one at a time. To take them all, "
        "use xcompound.open_ensemble, or `xcompound run --ensemble`."
    )


def _mismatch(piece: Piece, first: Piece, has: str, what: Any) -> InputError:
    return InputError(
        f"{piece.name!r} {has} {what(piece)!r} in {piece.stored.label}, but {first.name!r} {has} "
        f"{what(first)!r} in {first.stored.label}. Correct one of them, or open them apart."
    )


def _conversion(piece: Piece, first: Piece) -> tuple[float, float]:
    units = _units(piece)
    wanted = _units(first)
    conversion = (1.0, 0.0) if units == wanted else units and wanted and linear_map(units, wanted)
    if not conversion:
        raise _mismatch(piece, first, "has the units", _units)
    return conversion


def _units(piece: Piece) -> str:
    return piece.description.units


def _experiment(piece: Piece) -> str:
    return products.experiment_of(piece.file_attrs)


def _is_historical(piece: Piece) -> bool:
    return _experiment(piece) in ("historical", "esmHistorical", "esm-hist")

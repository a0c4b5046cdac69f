"""What a task does: read some steps of some cells from their files, and reduce them to days."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xcompound.calendars.bounds import DAY
from xcompound.calendars.frequencies import DAILY, Step
from xcompound.chunking.layouts import as_slice
from xcompound.errors import InputError
from xcompound.inputs.archives.clock import label_of, proleptic
from xcompound.inputs.archives.formats import damaged, undecodable
from xcompound.inputs.archives.storage.direct import DirectArray
from xcompound.inputs.archives.storage.layouts import LIBRARIES
from xcompound.inputs.metadata.gaps import Gaps
from xcompound.inputs.screening import restore_zeros
from xcompound.kernels import Array
from xcompound.warning import WarnOnce


@dataclass(frozen=True, eq=False)
class Stored:
    """One variable of one file, not yet read.

    `dims` are the variable's dimensions as the grid spells them, with "time" unless it has a
    single step. `chunks` is the unit in which the file stores it, and `quantum` the step between
    its packed values, or 0. `close` is None for zarr, which holds nothing open. `orders`
    give the place in the file of each of the grid's cells, or -1 beyond a tile.
    """

    variable: xr.Variable
    dims: tuple[Hashable, ...]
    chunks: dict[Hashable, int]
    orders: dict[Hashable, Array]
    quantum: float
    label: str
    close: Callable[[], None] | None
    direct: DirectArray | None = None
    restore: Callable[[], None] | None = None

    @property
    def sizes(self) -> dict[Hashable, int]:
        """The grid's cells along each of its dimensions."""
        return {
            dim: self.orders[dim].size if dim in self.orders else size
            for dim, size in zip(self.dims, self.variable.shape, strict=True)
            if dim != "time"
        }

    @property
    def extent(self) -> frozenset[tuple[Hashable, bytes]]:
        """A key that is the same for files that hold the same part of the grid."""
        held = {dim: order >= 0 for dim, order in self.orders.items()}
        return frozenset((dim, mask.tobytes()) for dim, mask in held.items() if not mask.all())

    def holds(self, cells: Mapping[Hashable, Array]) -> list[Array]:
        """Return, along each dimension, the positions among `cells` of those in the file."""
        return [
            np.flatnonzero(self.orders[dim][index] >= 0)
            if dim in self.orders
            else np.arange(index.size)
            for dim, index in cells.items()
        ]

    def read(self, rows: Array, cells: Mapping[Hashable, Array]) -> Array:
        """Return ascending rows for some of the grid's cells, as (row, *cells)."""
        places = {
            dim: self.orders[dim][index] if dim in self.orders else index
            for dim, index in cells.items()
        }
        if self.restore:
            self.restore()
        try:
            if self.direct is not None and self.direct.layout():
                return self._box({"time": rows, **places}, exactly=True)
            return self._by_library(rows, places)
        except InputError:
            raise
        except (RuntimeError, OSError, ValueError) as error:
            raise damaged(self.label, error) from error
        except TypeError as error:  # as from a scale_factor that is text
            raise undecodable(self.label, error) from error

    def _by_library(self, rows: Array, places: dict[Hashable, Array]) -> Array:
        # Rows are read in runs, so that no stored chunk is unpacked twice or in vain.
        breaks = np.flatnonzero(np.diff(rows) > self.chunks.get("time", 1)) + 1
        with LIBRARIES if self.close else nullcontext():
            try:
                runs = [self._box({"time": run, **places}) for run in np.split(rows, breaks)]
            finally:
                if self.close:  # each open file keeps a cache of chunks, and they add up
                    self.close()
        # The caller writes to the result, so values that are held in memory are copied.
        # xarray has only a private way to tell. Without it, all values are copied.
        in_memory = getattr(self.variable, "_in_memory", True)
        return runs[0] if len(runs) == 1 and not in_memory else np.concatenate(runs)

    def _box(self, places: dict[Hashable, Array], *, exactly: bool = False) -> Array:
        """Read `exactly` those places, or else all between the first and the last."""
        read = {
            dim: np.unique(index) if exactly else np.arange(index.min(), index.max() + 1)
            for dim, index in places.items()
        }
        box = tuple(as_slice(read[dim]) for dim in self.dims)
        values = xr.Variable(self.dims, self.variable[box].values).set_dims(list(places)).values
        for axis, (dim, wanted) in enumerate(places.items()):
            if not np.array_equal(wanted, read[dim]):
                values = values.take(np.searchsorted(read[dim], wanted), axis)
        return values


class Part(NamedTuple):
    """Rows of a file, their `places` among the stamps wanted, and their conversion of units.

    Where parts overlap, one of a higher `rank` only fills what is missing.
    """

    stored: Stored
    rows: Array
    places: Array
    rank: int
    scale: float
    offset: float
    gaps: Gaps


class _Read(NamedTuple):
    """A part's values, and `where` they go along each axis of a slab's steps."""

    part: Part
    where: list[Array]
    values: Array


def wanted_stamps(days: range, times: Array) -> tuple[Array, Array]:
    """Return the distinct stamps of those times of those days, and each (day, time)'s place."""
    # A running total at a day's end is also the one at the next day's start.
    stamps, places = np.unique(np.array(days)[:, None] * DAY + times, return_inverse=True)
    return stamps, places.reshape(len(days), times.size)


@dataclass(frozen=True, eq=False)
class Slab:
    """The stamps `day * DAY + time` of a series, for each of `days` and `times`."""

    name: Hashable
    days: range
    times: Array
    parts: Sequence[Part]
    calendar: str
    dtype: np.dtype[np.floating]
    step: Step = DAILY
    warn: WarnOnce | None = None

    def read(
        self, cells: Mapping[Hashable, Array], *, water: bool = False, whole: bool = False
    ) -> Array:
        """Return (day, time, *cells), missing where no file has the step or it marks a gap."""
        stamps, places = wanted_stamps(self.days, self.times)
        shape = (stamps.size, *(index.size for index in cells.values()))
        read = []
        undeclared = [np.empty(0)]
        for part in self.parts:
            held = part.stored.holds(cells)
            if all(index.size for index in held):
                in_file = {dim: cells[dim][index] for dim, index in zip(cells, held, strict=True)}
                values, gap_marks = self._values(part, in_file, water)
                read.append(_Read(part, [part.places, *held], values))
                undeclared.append(gap_marks)
        steps = self._assemble(read, shape)
        if self.warn and self.parts:
            self.parts[0].gaps.report(np.concatenate(undeclared), self.warn, whole=whole)
        if stamps.size == places.size:
            return steps.reshape(*places.shape, *shape[1:])
        return steps[places]

    def quanta(self) -> Array:
        """Return the step between the packed values of each (day, time)."""
        stamps, places = wanted_stamps(self.days, self.times)
        quanta = np.zeros(stamps.size)
        for part in self.parts:
            quanta[part.places] = np.maximum(quanta[part.places], part.stored.quantum * part.scale)
        return quanta[places]

    def _values(
        self, part: Part, cells: Mapping[Hashable, Array], water: bool
    ) -> tuple[Array, Array]:
        values, undeclared = part.gaps.mask(part.stored.read(part.rows, cells))
        values = np.require(values, self.dtype, "W")
        if water and part.stored.quantum:
            values = restore_zeros(values, part.stored.quantum)
        if (part.scale, part.offset) != (1, 0):
            values = values * part.scale + part.offset
        return values, undeclared

    def _assemble(self, read: list[_Read], shape: tuple[int, ...]) -> Array:
        """Put the parts together. Where they overlap, the first that has a value gives it."""
        if len(read) == 1 and read[0].values.shape == shape:
            (only,) = read
            if (np.diff(only.where[0]) == 1).all():
                return np.ascontiguousarray(only.values, self.dtype)
        steps = np.empty(shape, self.dtype)
        filled = np.zeros(shape[0], bool)
        for number, current in enumerate(read):
            rows = current.where[0]
            box = _crossings(current.where)
            values = current.values
            if values.shape[1:] != shape[1:] or filled[rows].any():
                steps[rows[~filled[rows]]] = np.nan
            if filled[rows].any():
                for earlier in read[:number]:
                    self._check_agree(earlier, current)
                values = np.where(np.isnan(steps[box]), values, steps[box])
            steps[box] = values
            filled[rows] = True
        steps[~filled] = np.nan
        return steps

    def _check_agree(self, first: _Read, second: _Read) -> None:
        """Refuse two parts of one rank that differ where they overlap, beyond their packing."""
        parts = first.part, second.part
        shared = [
            np.intersect1d(ours, theirs, assume_unique=True, return_indices=True)
            for ours, theirs in zip(first.where, second.where, strict=True)
        ]
        common, ours, theirs = zip(*shared, strict=True)
        if parts[0].rank != parts[1].rank or not all(index.size for index in common):
            return
        old, new = first.values[_crossings(ours)], second.values[_crossings(theirs)]
        packing = sum(part.stored.quantum * part.scale for part in parts)
        tolerance = packing + 1e-6 * (np.abs(old) + sum(abs(part.offset) for part in parts))
        apart = (np.abs(old - new) > tolerance).reshape(len(old), -1).any(axis=1)
        if apart.any():
            raise self._disagreement(*parts, common[0][apart][0])

    def _disagreement(self, first: Part, second: Part, place: int) -> InputError:
        files = " and ".join(dict.fromkeys(part.stored.label for part in (first, second)))
        stamp = ""
        if self.calendar:
            seconds = int(wanted_stamps(self.days, self.times)[0][place])
            if self.step.is_day:
                stamp = label_of(seconds, self.calendar)
            else:
                stamp = self.step.label(seconds // DAY, proleptic(self.calendar))
        if first.stored.extent != second.stored.extent:
            return InputError(
                f"{files} overlap, and have different values of {self.name!r} there"
                f"{stamp and f' at {stamp}'}. Cut the overlap from one of them, or open them apart."
            )
        return InputError(
            f"The time stamp {stamp} of {self.name!r} occurs twice, with different values, in "
            f"{files}. Keep one of them."
        )


def _crossings(places: Sequence[Array]) -> tuple[Any, ...]:
    """Return the index of all combinations of some places along each axis."""
    box = tuple(map(as_slice, places))
    return box if all(isinstance(index, slice) for index in box) else np.ix_(*places)


@dataclass(frozen=True, eq=False)
class Block:
    """Some days of one or several variables that are computed from the same values.

    There is one slab, or two for the components of wind. Each of `methods` makes one variable, and
    the result is multiplied by `factor`, which may differ from step to step. `residue` is None
    unless the variable is precipitation. Then it is the rounding noise in ECMWF's totals, and 0 for
    other products. `whole` says that the variable has no other block.
    """

    slabs: Sequence[Slab]
    methods: Sequence[str]
    factor: Array
    residue: float | None
    whole: bool = False

    def compute(self, cells: Mapping[Hashable, Array]) -> Array:
        """Return (method, day, *cells)."""
        water = self.residue is not None
        steps, *others = (slab.read(cells, water=water, whole=self.whole) for slab in self.slabs)
        if others:
            steps = np.hypot(steps, others[0], out=steps)
        if steps.shape[1] == len(self.methods) == 1:
            days = steps.swapaxes(0, 1)
        elif "running" in self.methods:
            days = self._running(steps)[None]
        else:
            days = _statistics(steps, self.methods)
        if self.residue is not None:
            days[(days < 0) & (days > -10 * self.residue)] = 0
        if (self.factor != 1).any():
            days = days * self.factor.reshape(-1, *[1] * len(cells))
        return days.astype(steps.dtype, copy=False)

    def _running(self, steps: Array) -> Array:
        """Add what fell from the day's start until 00 UTC, and from then until the day's end."""
        before_midnight = steps[:, 1].astype(np.float64) - steps[:, 0]
        if self.residue is not None:
            noise = np.maximum(0.499 * self.slabs[0].quanta()[:, :2].sum(axis=1), self.residue)
            before_midnight[
                before_midnight <= noise.reshape(-1, *[1] * (before_midnight.ndim - 1))
            ] = 0
        return before_midnight + steps[:, 2]


class FixedBlock(Block):
    """A variable that does not change. Its slabs are steps, of which some may be empty."""

    def compute(self, cells: Mapping[Hashable, Array]) -> Array:
        """Return (1, 1, *cells) from the first slab that has values."""
        for slab in self.slabs:
            values = slab.read(cells, whole=self.whole)
            if not np.isnan(values).all():
                break
        return values


def _statistics(steps: Array, methods: Sequence[str]) -> Array:
    """Reduce (day, time, *cells) to (method, day, *cells). Sums are in float64."""
    from xcompound.kernels.archives.steps import summarise_days

    days, times, *cells = steps.shape
    flat = np.ascontiguousarray(steps).reshape(days, times, -1)
    total = np.zeros(flat[:, 0].shape)
    minimum = flat[:, 0].copy()
    maximum = flat[:, 0].copy()
    summarise_days(flat, total, minimum, maximum)
    reduced = {"sum": total, "minimum": minimum, "maximum": maximum}
    stack = np.stack(
        [reduced[method] if method in reduced else total / times for method in methods]
    )
    return stack.reshape(len(methods), days, *cells)


def compute_block(blocks: Array, *indices: Array, dims: Sequence[Hashable]) -> Array:
    """Compute the one block in `blocks` for the cells at `indices` along `dims`."""
    return blocks[0].compute(dict(zip(dims, indices, strict=True)))

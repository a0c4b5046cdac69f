"""Adding new days to a finished store, from the fit that it holds.

Steps are known by their number, which `calendars.frequencies` gives.
"""

import json
import math
import re
from calendar import day_name
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import cftime
import numpy as np
import xarray as xr
import zarr

from xcompound.batch.comparison import Shared
from xcompound.batch.names import MONTH, TIME, time_dim_of
from xcompound.batch.scheduling.tiles import Splice
from xcompound.batch.stores import skeleton
from xcompound.batch.stores.skeleton import Files
from xcompound.batch.stores.store import zarr_format_of
from xcompound.calendars.frequencies import STEPS, Step
from xcompound.calendars.timeline import Frequency, Timeline
from xcompound.errors import InputError, SettingError
from xcompound.grid.matching import differ
from xcompound.kernels import Array
from xcompound.storage import places
from xcompound.storage.places import Place

_CFTIME = xr.coders.CFDatetimeCoder(use_cftime=True)
_DATE = re.compile(r"(\d{4})(?:-(\d\d?)(?:-(\d\d?)(?:[T ][\d:.]+)?)?)?")
_REFORM = 2299161  # the Julian day of 15 October 1582
_SKIPPED = 10  # days
_SAME_DATES = {"standard": "proleptic_gregorian"}


def step_numbers(data: xr.Dataset, single: Frequency) -> Array:
    """Return the number of each of a dataset's time steps."""
    line = Timeline.of(data, single)
    return line.origin + line.position


@dataclass(frozen=True)
class Extension:
    """A finished store and its record.

    The record's `complete` is the last step at which every input variable had data. All later
    steps are computed again, and so is the month or dekad that holds the first of them.
    """

    path: Place
    record: Mapping[str, Any]

    def renumbered(self) -> "Extension":
        """Return the extension with today's numbers of days.

        In a record that begins before the calendar's reform of 1582, earlier releases counted
        the ten skipped days on top of each day's own number.
        """
        time = self.record["time"]
        is_affected = (time["calendar"], time["frequency"]) == ("standard", "daily")
        if not is_affected or time["first"] > _REFORM or self.record.get("reading", 0) >= 3:
            return self
        stored = self._open(_CFTIME)
        dates = stored[time_dim_of(stored[next(iter(self.record["settings"]))])]
        if time["first"] < _numbers(dates[:1], "daily")[0] + _SKIPPED:
            return self
        numbers = {key: time[key] - _SKIPPED for key in ("first", "last", "complete")}
        return replace(self, record={**self.record, "time": time | numbers})

    def select(self, dataset: xr.Dataset) -> xr.Dataset | None:
        """Return the steps of the input that are needed, or None if it holds nothing new."""
        time = self.record["time"]
        line = Timeline.of(dataset, time["frequency"])
        calendars = {_SAME_DATES.get(name, name) for name in (line.calendar, time["calendar"])}
        if line.frequency != time["frequency"] or len(calendars) > 1:
            raise InputError(
                f"{self.path} was made from {time['frequency']} data in the {time['calendar']} "
                f"calendar, but these are {line.frequency}, in the {line.calendar} calendar. "
                "Extend it with data of its own kind."
            )
        if line.step != self._input_step:
            raise InputError(
                f"The weeks of {self.path} begin on a {day_name[self._input_step.weekday]}, but "
                f"these on a {day_name[line.step.weekday]}. Extend it with weeks of its own kind."
            )
        numbers = line.origin + line.position
        if numbers[-1] < time["last"] or numbers[-1] == time["complete"]:
            return None
        first = self._first_of_all()
        lacking = np.setdiff1d(np.arange(first, min(time["last"] + 1, numbers[-1]) + 1), numbers)
        if lacking.size:
            raise InputError(
                f"To extend {self.path} the input must have every step from {self._date(first)} "
                f"on, for the windows of the new ones, but it lacks {lacking.size}, the first on "
                f"{self._date(lacking[0])}. Add the earlier files."
            )
        return dataset.isel({TIME: slice(int(np.searchsorted(numbers, first)), None)})

    def revised_from(self, date: Any, dataset: xr.Dataset) -> "Extension":
        """Return the extension of the store as it would be if it ended just before a date."""
        time = self.record["time"]
        if not self.can_revise_from(date):
            raise SettingError(
                f"revise_from={date!s} would leave nothing of {self.path}, which begins on "
                f"{self._date(time['first'])}. Make it again with --overwrite (overwrite=True)."
            )
        if self._step_at(date) > time["complete"]:
            return self
        revised = self._ending_before(date)
        if revised.select(dataset) is None or self._last_of(dataset) < time["last"]:
            raise InputError(
                f"To revise {self.path} the input must reach its end, {self._date(time['last'])}, "
                f"but it ends on {self._date(self._last_of(dataset))}. Add the later files."
            )
        return revised

    def can_revise_from(self, date: Any) -> bool:
        """Say whether each index has steps before a date."""
        kept = self._ending_before(date)
        first = self.record["time"]["first"]
        return all(
            kept._begin(label, kept._restart(label)) > first for label in self.record["settings"]
        )

    def cut_back(self) -> Files:
        """Return the metadata of the store without the steps that are computed again."""
        files = skeleton.read_metadata(self.path, zarr_format_of(self.record))
        stored = self._open(_CFTIME)
        with skeleton.editing(files) as store:
            for label, frequency in self.record["frequencies"].items():
                dim = time_dim_of(stored[label])
                keep = int(sum(_numbers(stored[dim], frequency) < self._restart(label)))
                for name in (dim, label):
                    shape = {**stored[name].sizes, dim: keep}
                    zarr.open_array(store, path=name, mode="r+").resize(tuple(shape.values()))
        return files

    def comparable_part(self, dataset: xr.Dataset, years: int | None = None) -> xr.Dataset | None:
        """Return the input behind the stored steps that stay, or behind their last `years`.

        It is None if the input is older than the store, or holds no whole window of such a step.
        """
        time = self.record["time"]
        numbers = step_numbers(dataset, time["frequency"])
        settings = self.record["settings"]
        if numbers[-1] < time["last"] or not all(map(_windows, settings.values())):
            return None
        # The first day that hours give may be incomplete.
        start = numbers[0] + (self._input_step.is_day and numbers[0] > time["first"])
        start = max(start, time["first"])
        if all(self._first_needed(label, self._restart(label) - 1) < start for label in settings):
            return None
        if years is not None:
            counts = {label: self._step_of(label).per_year("all_leap") for label in settings}
            needed = (
                self._first_needed(label, self._restart(label) - math.ceil(years * count))
                for label, count in counts.items()
            )
            start = max(start, min(needed))
        first, stop = np.searchsorted(numbers, [start, time["complete"] + 1]).tolist()
        # Fewer steps would not show what kind of step they are.
        stop = max(stop, first + 2)
        return dataset.isel({TIME: slice(first, stop)})

    def check_settings(self, settings: Mapping[str, Any]) -> None:
        """Refuse even those other settings, such as `limit`, with which the fits would apply."""
        for label, now in json.loads(json.dumps(settings)).items():
            for name, stored in self.record["settings"][label].items():
                if name not in ("variables", "engine") and now.get(name, stored) != stored:
                    raise SettingError(
                        f"{self.path} holds {label!r} with {name}={stored!r}, not {now[name]!r}. "
                        "Leave it out, or make another store from this one with --fit (fit=)."
                    )

    def stored_part(self, dataset: xr.Dataset) -> xr.Dataset:
        """Return the steps of the input from the store's first one on."""
        time = self.record["time"]
        start = np.searchsorted(step_numbers(dataset, time["frequency"]), time["first"])
        return dataset.isel({TIME: slice(int(start), None)})

    def shared_rows(self, dataset: xr.Dataset, indices: xr.Dataset) -> dict[str, Shared]:
        """Return, for each index, the steps that stay and whose whole windows the input holds."""
        time = self.record["time"]
        numbers = step_numbers(dataset, time["frequency"])
        stored = self._open(_CFTIME)
        stored_steps = np.arange(time["first"], time["last"] + 1)
        if not all(map(self._is_coarser, self.record["settings"])):
            # The store's own input may have lacked dates.
            stored_steps = _numbers(stored[TIME], time["frequency"])
        lacking = np.setdiff1d(stored_steps, numbers)
        shared = {}
        for label in map(str, indices):
            dim = time_dim_of(indices[label])
            old, new = (_numbers(data[dim], indices[label].frequency) for data in (stored, indices))
            steps, stored_rows, new_rows = np.intersect1d(old, new, return_indices=True)
            starts = [self._first_needed(label, step) for step in steps]
            stops = [self._begin(label, step + 1) for step in steps]
            whole = np.searchsorted(lacking, starts) == np.searchsorted(lacking, stops)
            whole &= steps < self._restart(label)
            dates = indices[dim].dt.strftime("%Y-%m-%d").values[new_rows[whole]].tolist()
            everything = len(dates) == (old < self._restart(label)).sum()
            shared[label] = Shared(stored_rows[whole], new_rows[whole], dates, bool(everything))
        return shared

    def needed_from(self) -> str:
        """Return the date from which the new steps need the input."""
        return self._date(self._first_of_all())

    def check_cells(self, indices: xr.Dataset) -> None:
        """Refuse new indices on other cells than the store's."""
        stored = self._open(False)
        for label, index in indices.data_vars.items():
            old, new = (
                {dim: size for dim, size in array.sizes.items() if dim not in (TIME, MONTH)}
                for array in (stored[label], index)
            )
            cell_coords = {
                name: coord.variable
                for name, coord in stored[label].coords.items()
                if coord.dims and set(coord.dims) <= old.keys()
            }
            if old != new or any(
                name not in index.coords or differ(name, coord, index[name].variable).any()
                for name, coord in cell_coords.items()
            ):
                raise InputError(
                    f"{self.path} has the cells {old}, but the input has {new}"
                    f"{', at other coordinates or in another order' if old == new else ''}. "
                    "Extend it with the same cells."
                )

    def tile(self, cells: Mapping[str, int]) -> dict[str, int]:
        """Return the shape of the store's tiles."""
        return {dim: self.record["tile"].get(dim, size) for dim, size in cells.items()}

    def lay_out(self, indices: xr.Dataset) -> tuple[Files, dict[str, Splice]]:
        """Return the store's metadata and dates once it is longer, and where old and new join.

        The new chunks agree with the old ones on all steps that are kept, so a kill at any
        point leaves a store that is valid, and that can be extended again.
        """
        files = skeleton.read_metadata(self.path, zarr_format_of(self.record))
        splices = {}
        numbers = self._open(False)
        stored = xr.decode_cf(numbers, decode_times=_CFTIME)
        with skeleton.editing(files) as store:
            for label, index in indices.data_vars.items():
                dim = time_dim_of(index)
                restart = self._restart(str(label))
                old, new = (_numbers(data[dim], index.frequency) for data in (stored, indices))
                keep, skip = splices[dim] = Splice(int(sum(old < restart)), int(sum(new < restart)))
                added = _encode(indices[dim].values[skip:], numbers[dim].attrs)
                axis = zarr.open_array(store, path=dim, mode="r+")
                axis.resize(keep + added.size)
                axis[:] = np.concatenate([numbers[dim].values[:keep], added])
                shape = {**stored[label].sizes, dim: axis.size}
                zarr.open_array(store, path=str(label), mode="r+").resize(tuple(shape.values()))
        return files, splices

    def _last_of(self, dataset: xr.Dataset) -> int:
        return int(step_numbers(dataset, self.record["time"]["frequency"])[-1])

    def _ending_before(self, date: Any) -> "Extension":
        last = self._step_at(date) - 1
        time = self.record["time"] | {"last": last, "complete": last}
        return replace(self, record={**self.record, "time": time})

    def _step_at(self, date: Any) -> int:
        """Return the step of the input that holds a day, or the first day of a month or year."""
        calendar = self.record["time"]["calendar"]
        try:
            if not (parts := _DATE.fullmatch(str(date).strip())):
                raise ValueError(date)
            year, month, day = map(int, parts.groups(1))
            first_day = cftime.datetime(year, month, day, calendar=calendar, has_year_zero=True)
        except ValueError as error:
            raise SettingError(
                f"revise_from must be a date of the {calendar} calendar, such as '2024-05-01' or "
                f"'2024-05', not {date!r}."
            ) from error
        return int(self._input_step.numbers(np.array([first_day.toordinal()]), calendar)[0])

    def _open(self, decode_times: Any) -> xr.Dataset:
        return xr.open_zarr(
            places.for_zarr(self.path),
            chunks=None,
            decode_times=decode_times,
            zarr_format=zarr_format_of(self.record),
        )

    @property
    def _input_step(self) -> Step:
        time = self.record["time"]
        return STEPS[time["frequency"]].beginning_on(time.get("weekday", 0))

    def _step_of(self, label: str) -> Step:
        return STEPS[self.record["frequencies"][label]]

    def _is_coarser(self, label: str) -> bool:
        return self.record["frequencies"][label] != self.record["time"]["frequency"]

    def _restart(self, label: str) -> int:
        """Return the first step of an index that is computed again."""
        step = self.record["time"]["complete"] + 1
        if not self._is_coarser(label):
            return step
        return self._holding(step, self._input_step, self._step_of(label))

    def _first_of_all(self) -> int:
        """Return the first step of the input that any index needs for its new steps."""
        labels = self.record["settings"]
        return min(self._first_needed(label, self._restart(label)) for label in labels)

    def _first_needed(self, label: str, step: int) -> int:
        """Return the first step of the input that a step of an index needs."""
        settings = self.record["settings"][label]
        time = self.record["time"]
        if not (windows := _windows(settings)):
            raise SettingError(
                f"{self.path} holds {label!r}, which depends on the whole record, and whose past "
                "values new ones revise. Make it again with --overwrite, in a store of its own."
            )
        lags, moving_average = settings.get("arma", (0, 0))
        if moving_average:  # each residual depends on all earlier ones
            return int(time["first"])
        return max(time["first"], self._begin(label, step - max(windows) + 1 - lags))

    def _begin(self, label: str, step: int) -> int:
        """Return the step of the input with which a step of an index begins."""
        if not self._is_coarser(label):
            return step
        return self._holding(step, self._step_of(label), self._input_step)

    def _holding(self, number: int, step: Step, other: Step) -> int:
        """Return the number of the `other` step that holds the first day of a numbered step."""
        calendar = self.record["time"]["calendar"]
        return int(other.numbers(step.first_days(np.array([number]), calendar), calendar)[0])

    def _date(self, step: int) -> str:
        return self._input_step.label(step, self.record["time"]["calendar"])


def _windows(settings: Mapping[str, Any]) -> list[int]:
    return [size for name, size in settings.items() if name.endswith("window")]


def _numbers(dates: xr.DataArray, single: Frequency) -> Array:
    return step_numbers(xr.Dataset(coords={TIME: dates.values}), single)


def _encode(dates: Array, attrs: Mapping[str, Any]) -> Array:
    encoding = {"units": attrs["units"], "dtype": np.dtype(float)}
    return xr.coders.CFDatetimeCoder().encode(xr.Variable(TIME, dates, encoding=encoding)).values

"""The stored form of a fit.

A fit is made of *parts*, one for each margin and copula. The variables and private dimensions of
the part `spi` are named `spi_parameters`, `spi_status` and so on. The attributes hold the format
version, the index's name, and its settings as JSON.
"""

import json
from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from xcompound.calendars.frequencies import STEPS
from xcompound.calendars.timeline import Timeline, slot_labels
from xcompound.errors import FitError
from xcompound.fits.status import STATUS, Status
from xcompound.slots.apply import SLOT

FORMAT = 3  # the newest that this xcompound reads
FORMAT_ATTRIBUTE = "xcompound_fit_format"
COVARIATE = "covariate_values"


def assemble(
    parts: Mapping[str, xr.Dataset], index: str, settings: Mapping[str, Any], timeline: Timeline
) -> xr.Dataset:
    """Join the parts of an index into one fit, with an overall status and its attributes."""
    named = [
        part.rename({name: f"{label}_{name}" for name in _own_names(part)})
        for label, part in parts.items()
    ]
    fit = xr.merge(named, compat="override", join="override", combine_attrs="override")
    statuses = [part["status"].variable for part in parts.values() if "status" in part]
    if statuses:
        overall = reduce(_first_failure, statuses)
        fit["status"] = (overall.dims, overall.data, STATUS.attrs)
    fit.attrs = {
        FORMAT_ATTRIBUTE: _version(settings, timeline),
        "index": index,
        "frequency": timeline.frequency,
        "calendar": timeline.calendar,
        "settings": json.dumps(settings),
    }
    return fit


def _version(settings: Mapping[str, Any], timeline: Timeline) -> int:
    """Return the oldest format that describes a fit, so that earlier releases read what they can.

    Version 2 added covariates, and 3 pentads, weeks and dekads.
    """
    if timeline.step.is_part_of_month:
        return 3
    return 2 if "covariate" in settings else 1


def _own_names(part: xr.Dataset) -> list[Any]:
    """Return a part's variables, and the dimensions that they have after the slot."""
    slotted = [array.dims for array in part.data_vars.values() if SLOT in array.dims]
    return [*part.data_vars, *{dim for dims in slotted for dim in dims[dims.index(SLOT) + 1 :]}]


def _first_failure(earlier: xr.Variable, later: xr.Variable) -> xr.Variable:
    """Keep the first status that stops the index; failing that, any that qualifies it."""
    stopped = earlier > Status.FEW_POSITIVE_VALUES.value
    combined: xr.Variable = xr.where(stopped, earlier, np.maximum(earlier, later))
    return combined


def part_of(fit: xr.Dataset, label: str) -> xr.Dataset:
    """Return one part of a fit, under its plain names."""
    prefix = f"{label}_"
    part = fit[[name for name in fit.data_vars if str(name).startswith(prefix)]]
    names = [name for name in (*part.data_vars, *part.dims) if str(name).startswith(prefix)]
    return part.rename({name: str(name).removeprefix(prefix) for name in names})


def read_settings(fit: Any) -> dict[str, Any]:
    """Return a fit's settings, once it is known to be a whole fit in a format that we read."""
    if not isinstance(fit, xr.Dataset) or FORMAT_ATTRIBUTE not in fit.attrs:
        raise FitError(
            f"Expected the Dataset that .compound.fit() returns, with its attributes, but found a "
            f"{type(fit).__name__} without {FORMAT_ATTRIBUTE!r}. Open a saved fit with "
            "xr.open_dataset or xr.open_zarr."
        )
    version = int(fit.attrs[FORMAT_ATTRIBUTE])
    if version > FORMAT:
        raise FitError(
            f"The fit has format version {version}, which is newer than the {FORMAT} that this "
            "xcompound reads. Upgrade xcompound."
        )
    return {name: _frozen(value) for name, value in json.loads(fit.attrs["settings"]).items()}


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def check_applies(fit: xr.Dataset, timeline: Timeline, *, covariate: bool = False) -> None:
    """Refuse a fit made at another time step, or one that has lost slots.

    A fit that follows a `covariate` applies only with one, and any other only without.
    """
    followed = read_settings(fit).get("covariate")
    if followed and not covariate:
        raise FitError(
            f"The fit follows the covariate {followed!r}. An index needs that series again, as "
            "covariate= (--covariate); anything else needs a fit that was made without one."
        )
    if covariate and not followed:
        raise FitError("The fit was made without a covariate. Leave covariate= out, or fit again.")
    if "status" not in fit:
        raise FitError("The fit lacks 'status'. Pass it whole, as it was saved.")
    if fit.attrs["frequency"] != timeline.frequency:
        fitted = STEPS[fit.attrs["frequency"]]
        remedy = f", or use .compound.aggregate({fitted.name!r}) (in a run, step={fitted.name!r})"
        remedy = remedy if timeline.step.divides(fitted) else ""
        raise FitError(
            f"The fit was made on {fit.attrs['frequency']} data, but these are "
            f"{timeline.frequency}. Fit again on {timeline.frequency} data{remedy}."
        )
    if SLOT in fit.coords and not any(
        np.array_equal(fit[SLOT], slot_labels(timeline.step.slot_starts(calendar).size))
        for calendar in ("noleap", "360_day")
    ):
        raise FitError(
            f"The fit has {fit[SLOT].size} slots, not those of a whole year in order. Select "
            "cells from a fit, but not slots."
        )

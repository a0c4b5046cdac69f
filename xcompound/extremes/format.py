"""The stored form of a fit of extremes.

Its attributes hold the format version, the function that made it, and its settings as JSON. It
keeps its `sample`, from which the margins and residuals of an event set are drawn.

Version 2 has `xi` beside `shape`, and each batch's steps a year as a variable. Version 1 had those
only as an attribute, which counts the dates and so knows of no masked season.
"""

import json
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.chunking.tiles import Output
from xcompound.errors import FitError, listing
from xcompound.extremes.sample import RATE, TIME, Sample

FORMAT = 2
FORMAT_ATTRIBUTE = "xcompound_extremes_format"
GIVEN = "given"  # the dimension of the first site of a pair, which a conditional model is given
STEP = "step"  # the stored sample's name for time
STEPS_PER_YEAR = Output("number of steps in a year", "year-1")


class Settings(NamedTuple):
    """How a fit was made. `options` are those of its model, and `variable` is the data's name."""

    dims: list[str]
    tail: str
    standardized: bool
    variable: str | None
    options: dict[str, Any]


def assemble(
    variables: Mapping[str, xr.Variable], sample: Sample, settings: Settings, **attrs: Any
) -> xr.Dataset:
    """Make the Dataset of a fit from its variables, its sample and its settings."""
    data = sample.data
    coords = dict(sample.coords)
    if any(GIVEN in variable.dims for variable in variables.values()):
        coords |= {dim: data[dim].variable for dim in sample.dims if dim not in coords}
        for name, labels in _given_labels(data, settings).items():
            coords[name] = xr.Variable(GIVEN, labels)

    sample_dims = [STEP if dim == TIME else dim for dim in data.dims]
    sample_attrs = {key: data.attrs[key] for key in ("long_name", "units") if key in data.attrs}
    if sample.own_baseline:
        sample_attrs |= sample.own_baseline.attrs
    stored_sample = xr.Variable(sample_dims, data.data, sample_attrs).copy()

    attrs = {FORMAT_ATTRIBUTE: FORMAT, **attrs, "settings": json.dumps(settings._asdict())}
    attrs = {name: value for name, value in attrs.items() if value is not None}
    return xr.Dataset({**variables, "sample": stored_sample}, coords, attrs)


def _given_labels(data: xr.DataArray | xr.Dataset, settings: Settings) -> dict[Hashable, Any]:
    """Return the coordinates along `given`, which on a grid counts the cells row by row."""
    names = [GIVEN] if len(settings.dims) == 1 else [f"{GIVEN}_{dim}" for dim in settings.dims]
    grids = np.meshgrid(*(np.asarray(data[dim]) for dim in settings.dims), indexing="ij")
    return {name: labels.ravel() for name, labels in zip(names, grids, strict=True)}


def read_settings(fit: Any) -> Settings:
    """Return a fit's settings, once it is known to be in a format that we read."""
    if not isinstance(fit, xr.Dataset) or FORMAT_ATTRIBUTE not in fit.attrs:
        raise FitError(
            f"Expected the Dataset that a model of xcompound.extremes returns, but found a "
            f"{type(fit).__name__} without the attribute {FORMAT_ATTRIBUTE!r}. Open a saved fit "
            "with xr.open_dataset or xr.open_zarr."
        )
    if (version := int(fit.attrs[FORMAT_ATTRIBUTE])) > FORMAT:
        raise FitError(
            f"The fit of extremes has format version {version}, but this xcompound reads only up "
            f"to {FORMAT}. Upgrade xcompound."
        )
    settings = Settings(**json.loads(fit.attrs["settings"]))
    check_whole(fit, ["sample", "status", "site_status"])
    if lost := [dim for dim in (*settings.dims, STEP) if dim not in fit.dims]:
        raise FitError(f"The fit has lost the dimension {listing(lost)}. Select with a list.")
    return settings


def upgraded(fit: xr.Dataset) -> xr.Dataset:
    """Give a fit of version 1 the variable of steps a year, from its attribute."""
    if int(fit.attrs[FORMAT_ATTRIBUTE]) > 1:
        return fit
    rates = xr.full_like(fit["status"].variable, fit.attrs.get(RATE, np.nan), float)
    return fit.assign({RATE: (rates.dims, rates.data, STEPS_PER_YEAR.attrs)})


def check_whole(fit: xr.Dataset, names: list[str]) -> None:
    """Refuse a fit that lacks variables."""
    if lost := [name for name in names if name not in fit]:
        raise FitError(f"The fit lacks {listing(lost)}. Pass it whole, as it was saved.")


def sample_of(fit: xr.Dataset, settings: Settings) -> Sample:
    """Return the data that were fitted."""
    data = fit["sample"].rename({STEP: TIME}).transpose(..., TIME, *settings.dims)
    return Sample(data, data.coords.variables, tuple(settings.dims), fit.attrs.get(RATE))


def align_given(fit: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Make `given` run over the same sites as the fit, which may have been selected or sorted."""
    if GIVEN not in fit.dims and GIVEN not in fit.coords:
        return fit
    labels = _given_labels(fit, settings)
    wanted = pd.MultiIndex.from_arrays(list(labels.values()))
    stored = pd.MultiIndex.from_arrays([np.ravel(fit[name]) for name in labels])
    if stored.equals(wanted):
        return fit
    if not stored.is_unique or (positions := stored.get_indexer(wanted)).min() < 0:
        raise FitError(f"The fit lacks some of its sites along {GIVEN!r}. Keep them all there.")
    return fit.isel({GIVEN: positions})

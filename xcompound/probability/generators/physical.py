"""From the scale of an index back to physical units, through the fit that made it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import Timeline, matching_slots
from xcompound.chunking.tiles import Output, apply_tiles
from xcompound.errors import FitError, listing
from xcompound.fits.cells import select_cells
from xcompound.fits.format import check_applies, part_of, read_settings
from xcompound.indices.catalogue import RECORDS
from xcompound.kernels import Array
from xcompound.margins.model import MarginModel, margin_model
from xcompound.probability.conditions import check_names
from xcompound.probability.evaluation import slots_of
from xcompound.probability.records import SampledRecord, names_of
from xcompound.slots.apply import SLOT


@dataclass(frozen=True)
class SavedMargin:
    """One margin of a stored fit. `part` has its parameters at the cells of the index."""

    model: MarginModel
    part: xr.Dataset
    timeline: Timeline

    def to_physical(self, scores: xr.DataArray) -> xr.DataArray:
        """Return the physical values that have these scores. The samples must be the first axis."""
        fit_slots = matching_slots(self.timeline.slots, self.part.sizes[SLOT])
        if SLOT in scores.dims:
            indexer = xr.Variable(SLOT, fit_slots)
        else:
            indexer = xr.Variable(self.timeline.dim, fit_slots[slots_of(scores, self.timeline)])
        parameters = self.part["parameters"].variable.isel({SLOT: indexer})
        family = self.part["family"].variable.isel({SLOT: indexer})
        (values,) = apply_tiles(
            partial(_invert_tile, model=self.model),
            [scores.variable],
            scores.dims[:1],
            [Output(sizes={scores.dims[0]: len(scores)}, dtype=np.float32)],
            fit=[(parameters, ["parameter"]), (family, [])],
        )
        units = self.part["parameters"].attrs.get("input_units")
        result = scores.copy(deep=False, data=values.transpose(*scores.dims).data)
        return result.assign_attrs({"units": units} if units else {})


def _invert_tile(scores: Array, parameters: Array, family: Array, *, model: MarginModel) -> Array:
    """Apply the margin's quantile function to normal scores by (..., sample)."""

    def cells_last(array: Array) -> Array:
        """Turn (..., row) into (row, lane), with a lane for each cell of the scores."""
        in_every_cell = np.broadcast_to(array, scores.shape[:-1] + array.shape[-1:])
        return np.require(in_every_cell.reshape(-1, array.shape[-1]).T, float, ["C", "W"])

    fit = {"parameters": cells_last(parameters), "family": cells_last(family[..., None])[0]}
    return model.inverse(fit, cells_last(scores)).T.reshape(scores.shape).astype(np.float32)


def saved_margins(fit: Any, indices: xr.Dataset, record: SampledRecord) -> dict[str, SavedMargin]:
    """Return each index's margin, from a dict of fits or from one fit with a margin for each."""
    assert record.timeline
    if fit is None:
        return {}
    if isinstance(fit, Mapping) and not isinstance(fit, xr.Dataset):
        check_names("fit", fit, names_of(indices))
        fits = fit
    else:
        read_settings(fit)  # which refuses what is no fit
        fits = {label: fit for label in _margin_labels(fit) if label in indices}
        if not fits:
            raise FitError(
                f"The fit has the margins {listing(_margin_labels(fit))}, but the indices are "
                f"{listing(names_of(indices))}. Say which it belongs to, as in fit={{'name': fit}}."
            )
    return {name: _saved_margin(fits[name], indices[name], record.timeline) for name in fits}


def _margin_labels(fit: xr.Dataset) -> list[str]:
    """Return the labels of a fit's margins of physical variables."""
    return [
        str(name).removesuffix("_parameters")
        for name, array in fit.data_vars.items()
        if "input_units" in array.attrs and str(name).endswith("_parameters")
    ]


def _saved_margin(fit: xr.Dataset, index: xr.DataArray, timeline: Timeline) -> SavedMargin:
    """Take from a fit the margin that made an index, and refuse a fit that cannot have made it."""
    settings = read_settings(fit)
    check_applies(fit, timeline)
    index_name = index.attrs.get("index", "")
    expected_label = (
        RECORDS[index_name].label if index_name in RECORDS else index_name or index.name
    )
    labels = _margin_labels(fit)
    label = labels[0] if len(labels) == 1 and not index_name else str(expected_label)
    if label not in labels:
        raise FitError(
            f"{index.name!r} needs the margin {expected_label!r}, but the fit has "
            f"{listing(labels)}. Only an index of one variable has physical units."
        )
    window = RECORDS[fit.attrs["index"]].window_of(label, settings)
    if index.attrs.get("window", window) != window:
        raise FitError(
            f"{index.name!r} has a window of {index.attrs['window']}, but the fit has one of "
            f"{window}. Pass the fit that made the index."
        )
    if settings["calibrate"]:
        raise FitError("A calibrated index cannot be taken back to physical units. Fit without it.")
    fit = select_cells(fit, index, [dim for dim in fit["status"].dims if dim != SLOT])
    return SavedMargin(margin_model(settings, label), part_of(fit, label), timeline)

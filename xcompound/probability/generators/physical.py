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
    """One margin of a fit, at the cells of an index that has this timeline."""

    model: MarginModel
    part: xr.Dataset
    timeline: Timeline

    def undo(self, scores: xr.DataArray) -> xr.DataArray:
        """Return the values that have these scores, which run over samples first."""
        line = self.timeline
        slots = matching_slots(line.slots, self.part.sizes[SLOT])
        where = xr.Variable(SLOT, slots)
        if SLOT not in scores.dims:
            where = xr.Variable(line.dim, slots[slots_of(scores, line)])
        stored = [self.part[name].variable.isel({SLOT: where}) for name in ("parameters", "family")]
        (values,) = apply_tiles(
            partial(_undo_tile, model=self.model),
            [scores.variable],
            scores.dims[:1],
            [Output(sizes={scores.dims[0]: len(scores)}, dtype=np.float32)],
            fit=[(stored[0], ["parameter"]), (stored[1], [])],
        )
        units = self.part["parameters"].attrs.get("input_units")
        result = scores.copy(deep=False, data=values.transpose(*scores.dims).data)
        return result.assign_attrs({"units": units} if units else {})


def _undo_tile(scores: Array, parameters: Array, family: Array, *, model: MarginModel) -> Array:
    def lanes(array: Array) -> Array:
        whole = np.broadcast_to(array, scores.shape[:-1] + array.shape[-1:])
        return np.require(whole.reshape(-1, array.shape[-1]).T, float, ["C", "W"])

    fit = {"parameters": lanes(parameters), "family": lanes(family[..., None])[0]}
    return model.inverse(fit, lanes(scores)).T.reshape(scores.shape).astype(np.float32)


def saved_margins(fit: Any, indices: xr.Dataset, record: SampledRecord) -> dict[str, SavedMargin]:
    """Return the margins by index, from fits by name or from one fit with parts of those names."""
    assert record.timeline
    if fit is None:
        return {}
    if isinstance(fit, Mapping) and not isinstance(fit, xr.Dataset):
        check_names("fit", fit, names_of(indices))
        return {name: _margin(one, indices[name], record.timeline) for name, one in fit.items()}
    read_settings(fit)
    if not (names := [name for name in _labels(fit) if name in indices]):
        raise FitError(
            f"The fit has the margins {listing(_labels(fit))}, but the indices are "
            f"{listing(names_of(indices))}. Say which it belongs to, as in fit={{'name': fit}}."
        )
    return {name: _margin(fit, indices[name], record.timeline) for name in names}


def _labels(fit: xr.Dataset) -> list[str]:
    return [
        str(name).removesuffix("_parameters")
        for name, array in fit.data_vars.items()
        if "input_units" in array.attrs and str(name).endswith("_parameters")
    ]


def _margin(fit: xr.Dataset, index: xr.DataArray, timeline: Timeline) -> SavedMargin:
    settings = read_settings(fit)
    check_applies(fit, timeline)
    made_by = index.attrs.get("index", "")
    wanted = RECORDS[made_by].label if made_by in RECORDS else made_by or index.name
    labels = _labels(fit)
    label = labels[0] if len(labels) == 1 and not made_by else str(wanted)
    if label not in labels:
        raise FitError(
            f"{index.name!r} needs the margin {wanted!r}, but the fit has {listing(labels)}. Only "
            "an index of one variable has physical units."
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

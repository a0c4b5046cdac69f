"""The baseline sample behind one cell and slot of a fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from xcompound.calendars.timeline import time_dim
from xcompound.chunking.tiles import Output
from xcompound.diagnostics.tracing import TracedSteps
from xcompound.errors import FitError
from xcompound.fits.format import read_settings
from xcompound.fits.status import Status, is_usable
from xcompound.indices.catalogue import RECORDS, record_named
from xcompound.indices.evaluate import Data, prepare, to_dataset
from xcompound.indices.moving.covariate import baseline_covariate
from xcompound.kernels import Array
from xcompound.plot.drawing import labels
from xcompound.plot.drawing.canvas import selected
from xcompound.slots.apply import SLOT, fit_slots
from xcompound.slots.dates import Slot, slot_label
from xcompound.slots.layout import Window
from xcompound.slots.models import Parameters

_NEEDS = "A figure of a fit shows one cell"


@dataclass(frozen=True)
class _Sample:
    """A statistic that returns each slot's sample unchanged."""

    def fields(self, rows: int) -> dict[str, Output]:
        return {"sample": Output(sizes={"row": rows})}

    def fit(self, *samples: Array) -> Parameters:
        return {"sample": samples[0]}


class CellFit(TracedSteps):
    """One cell's saved fit, with the samples that its margins and its copula were fitted to."""

    saved: xr.Dataset

    @classmethod
    def select(cls, fit: xr.Dataset, data: Data, variables: Mapping[str, Any] | None) -> "CellFit":
        """Follow the index at the one cell that the fit or the data have."""
        read_settings(fit)
        name = fit.attrs["index"]
        if name in RECORDS and not RECORDS[name].by_slot:
            raise FitError(
                f"This figure is of one calendar day or month, but {name} is fitted on all of them "
                "together. See diagnostics.summary(fit) instead."
            )
        data = data if isinstance(data, xr.DataArray) else to_dataset(data)
        chosen = {
            dim: fit[dim].values for dim in data.dims if dim in fit.coords and not fit[dim].ndim
        }
        covariate = baseline_covariate(fit, data[time_dim(data)].dt.year.values)
        moving: dict[str, Any] = {} if covariate is None else {"covariate": covariate}
        steps = prepare(
            record_named(name), data.sel(chosen), fit=fit, variables=variables, **moving
        )
        assert steps.saved is not None
        placed = steps.saved["status"].assign_coords(
            {dim: data[dim] for dim in steps.saved["status"].dims if dim in data.indexes}
        )
        selected(placed, [SLOT], _NEEDS)
        return cls.of(steps)

    def sample(self, array: xr.DataArray, slot: int, window: Window = Window()) -> xr.DataArray:
        """Return a slot's sample, with NaN for the values that are missing."""
        kept = [self.layout.timeline.dim, *self.layout.sampling.sample_dims]
        samples = fit_slots(_Sample(), [selected(array, kept, _NEEDS)], self.layout, window)
        return samples["sample"].sel({SLOT: slot}).compute()

    def fitted(self, part: xr.Dataset, slot: int) -> xr.Dataset:
        """Return a part of the fit at a slot, or say why that has none."""
        part = part.sel({SLOT: slot})
        part = part.squeeze(part["status"].dims).compute()
        if not is_usable(part["status"].values):
            raise FitError(
                f"This cell has no fit for {labels.slot_name(slot)}: its status is "
                f"{Status(int(part['status'])).name.lower()}. Choose another cell or slot."
            )
        return part

    def label(self, slot: Slot) -> int:
        """Return the label of the slot that a date or a number means."""
        if self.saved.sizes[SLOT] != self.layout.timeline.slots:
            raise FitError("The fit was made in another calendar. Pass the data it was made from.")
        return slot_label(slot, self.saved[SLOT].values)

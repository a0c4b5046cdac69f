"""Bringing a variable's windows to the climate of the covariate's mean, lazily."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import matching_slots
from xcompound.chunking.batches import Tile, batches, fill_tiles
from xcompound.chunking.tiles import Output
from xcompound.errors import FitError, SettingError, listing
from xcompound.fits.status import Status
from xcompound.indices.moving.covariate import YEAR, MovingClimate
from xcompound.kernels import Array
from xcompound.kernels.series import load, take
from xcompound.margins.trend import Trend
from xcompound.slots.apply import SLOT, shared_coords
from xcompound.slots.layout import FEWEST_VALUES, Layout, Window
from xcompound.slots.models import Fitted, Parameters

_VALUES = "__values"
_BATCH_VALUES = 50_000  # the regression holds several arrays of this size in the cache


@dataclass(frozen=True, eq=False)
class Detrending:
    """Fills a tile, cells last, with detrended windows, and with the slopes unless they are given.

    With `fit_slots`, a saved fit's slot for each of the data's, its fields follow the variable and
    the covariate among the inputs. `check` takes the (slot, cell) statuses of new slopes.
    """

    trend: Trend
    layout: Layout
    window: Window
    check: Callable[[Array], None] | None = None
    fit_slots: Array | None = None

    def apply(
        self, array: xr.DataArray, climate: MovingClimate, fit: xr.Dataset | None, calibrate: bool
    ) -> Fitted:
        """Return the detrended windows, and the slopes, which are fitted unless `fit` has them.

        With `calibrate`, values outside the fitted years lose the variance of the slope's error.
        """
        line = self.layout.timeline
        arrays = [array, climate.values.isel({YEAR: 0}, drop=True)]
        sizes = {**arrays[0].sizes, **arrays[1].sizes}
        if fit is None:
            self._check_years()
            pooled = [dim for dim in self.layout.sampling.sample_dims if dim in sizes]
            task = self
            fields = self.trend.fields({SLOT: line.slots})
            stored = []
        elif lacking := [name for name in self.trend.applied if name not in fit]:
            raise FitError(f"The fit lacks {listing(lacking)}. Pass it whole, as it was saved.")
        else:
            task = replace(self, fit_slots=matching_slots(line.slots, fit.sizes[SLOT]))
            pooled = []
            fields = {}
            stored = [(fit[name].variable, [SLOT]) for name in self.trend.applied]
        core = {dim: sizes[dim] for dim in (*pooled, line.dim)}
        members = {dim: sizes[dim] for dim in pooled}
        inputs = [array.variable, climate.departure, climate.excess * calibrate]
        outputs = {_VALUES: Output(sizes=core, dtype=np.result_type(array.dtype, np.float32))}
        filled = fill_tiles(
            task,
            [variable.set_dims(members | dict(variable.sizes)) for variable in inputs],
            [*core, YEAR],
            outputs | fields,
            fit=stored,
            needed=1,
            cells_last=True,
        )
        values = filled.pop(_VALUES).transpose(*sizes, ...)
        detrended = xr.DataArray(values, shared_coords(arrays), name=array.name, attrs=array.attrs)
        return Fitted(detrended, xr.Dataset(filled))

    def __call__(self, tile: Tile) -> None:
        """Work through the cells that have data."""
        data, departure, excess = (a.reshape(-1, *a.shape[-2:]) for a in tile.inputs[:3])
        line = self.layout.timeline
        out = tile.outputs[_VALUES].reshape(data.shape)
        year = line.year[line.position] - line.year[0]
        slot = line.slot[line.position]
        slot = slot if self.fit_slots is None else self.fit_slots[slot]
        values_per_cell = len(data) * max(
            line.size, 0 if tile.inputs[3:] else self.layout.sample.size
        )
        for batch in batches(tile.cells.size, values_per_cell, _BATCH_VALUES):
            cells = tile.cells[batch]
            series = [self._windowed(member, cells) for member in data]
            fit = self._parameters(tile, cells, series, departure[..., cells])
            if self.fit_slots is not None:  # a saved margin gives NaN there itself, and says why
                fit["slope"] = np.nan_to_num(fit["slope"])
            needed = self.trend.applied if self.trend.widens or excess.any() else ["slope"]
            by_step = {name: fit[name][slot] for name in needed}
            for member, values in enumerate(series):
                covariates = (term[member][:, cells][year] for term in (departure, excess))
                out[member][:, cells] = self.trend.remove(
                    by_step, values[line.position], *covariates
                )
        if self.check and self.fit_slots is None:
            self.check(tile.outputs["status"][:, tile.cells])

    def _windowed(self, tile: Array, cells: Array) -> Array:
        line = self.layout.timeline
        series = np.empty((line.size, cells.size))
        load(tile, cells.astype(np.uint64), line.source, series)
        return self.window.apply(series, line.origin)

    def _parameters(
        self, tile: Tile, cells: Array, series: list[Array], departure: Array
    ) -> Parameters:
        """Return the fit by (slot, cell), read from the tile or written to it."""
        if self.fit_slots is not None:
            stored = zip(self.trend.applied, tile.inputs[3:], strict=True)
            return {name: whole[:, cells] for name, whole in stored}
        line = self.layout.timeline
        steps = self._steps
        sample = np.stack([take(member, steps.ravel()).T for member in series], axis=1)
        rows = line.year[steps[0].max(axis=1)] - line.year[0]
        slopes = self.trend.fit(
            np.ascontiguousarray(sample).reshape(cells.size, len(series), *steps.shape),
            np.ascontiguousarray(np.moveaxis(departure[:, rows], -1, 0)),
        )
        for name, array in slopes.items():
            tile.outputs[name][:, cells] = array.T
        return {name: array.T for name, array in slopes.items()}

    @property
    def _steps(self) -> Array:
        """The sample's steps, by (pooled slot, year, slot)."""
        layout = self.layout
        return layout.sample.reshape(2 * layout.sampling.pool + 1, -1, layout.timeline.slots)

    def _check_years(self) -> None:
        """Refuse a baseline that is too short for a slope, which pooling cannot make up for."""
        line = self.layout.timeline
        steps = self._steps
        held = np.append(line.source >= 0, False)
        held[: max(0, int(self.window.length * self.window.min_coverage) - 1)] = False
        if (most := held[steps].any(axis=0).sum(axis=0).max()) < FEWEST_VALUES:
            first, last = self.layout.years
            raise SettingError(
                f"The baseline {first}-{last} gives a slot at most {most} years with a window of "
                f"{self.window.length} {line.frequency} steps, but the slope on a covariate needs "
                f"{FEWEST_VALUES}. Use more years, or apply a saved fit with fit=."
            )


def with_slopes(margin: xr.Dataset, slopes: xr.Dataset) -> xr.Dataset:
    """Add new slopes to a margin's part of a fit. Where they failed, their status says why."""
    if not slopes:
        return margin
    dims = margin["status"].dims
    added = {name: array.variable.transpose(*dims) for name, array in slopes.items()}
    fitted = added["status"] == Status.OK.value
    for name, if_failed in (("status", added["status"]), ("family", -1), ("parameters", np.nan)):
        variable = margin[name].variable
        masked = variable.where(fitted, if_failed).astype(variable.dtype)
        added[name] = variable.copy(data=masked.data)
    return margin.assign(added)

"""Replicates of a count of widespread events, from which its interval is made."""

import json
from collections.abc import Hashable
from dataclasses import dataclass
from typing import cast

import dask.array
import numpy as np
import xarray as xr

from xcompound.chunking.batches import Tile, fill_tiles
from xcompound.chunking.tiles import Output
from xcompound.errors import InputError
from xcompound.extremes.dependence import Model
from xcompound.extremes.fitting import fit_model
from xcompound.extremes.format import Settings
from xcompound.extremes.models import model_of
from xcompound.extremes.sample import INDEPENDENT_STEPS, TIME, Sample
from xcompound.extremes.simulation import SETTINGS, simulate
from xcompound.fits.status import is_usable
from xcompound.indices.tails import Tail
from xcompound.probability.bootstrap import RESAMPLE, Bootstrap
from xcompound.probability.resample import block_counts, block_length
from xcompound.warning import collecting

_VALUES_AT_ONCE = 4_000_000  # in the event sets of one task
_FEWEST_YEARS = 10


def refitted_events(events: Sample, bootstrap: Bootstrap) -> xr.DataArray:
    """Return, lazily, an event set for each resample: the parametric bootstrap of a fit.

    Each resample is a record of events, as long as the fitted one was worth. The model and its
    margins are fitted to it, and simulated as often as before.
    """
    data = events.data
    if SETTINGS not in data.attrs or INDEPENDENT_STEPS not in events.coords:
        raise InputError(
            "bootstrap= fits the model again, but the events no longer say how it was fitted. Pass "
            "them as simulate() returns them, with their attributes and coordinates."
        )
    settings = Settings(**json.loads(data.attrs[SETTINGS]))
    model = model_of(data, settings)
    batches = {dim: size for dim, size in data.sizes.items() if dim not in (TIME, *events.dims)}
    numbers = np.arange(data.size // (events.steps * events.sites)).reshape([*batches.values()])
    values = data.variable.chunk(
        dict.fromkeys(batches, 1) | dict.fromkeys([TIME, *events.dims], -1)
    )
    inputs = [values, events.coords[INDEPENDENT_STEPS], xr.Variable(list(batches), numbers)]
    sites = {
        name: coord.compute()
        for name, coord in events.coords.items()
        if set(coord.dims) <= set(events.dims) and name != INDEPENDENT_STEPS
    }
    width = max(1, _VALUES_AT_ONCE // (events.steps * events.sites))
    parts = []
    for start in range(0, bootstrap.resamples, width):
        count = min(width, bootstrap.resamples - start)
        refit = _Refit(model, settings, events.dims, sites, data.attrs, (bootstrap.seed, start))
        output = Output(sizes={RESAMPLE: count, TIME: events.steps, **events.sizes})
        parts.append(fill_tiles(refit, inputs, [TIME, *events.dims], {"events": output})["events"])
    joined = dask.array.concatenate([part.data for part in parts], parts[0].get_axis_num(RESAMPLE))
    return xr.DataArray(joined, events.coords, parts[0].dims, data.name, data.attrs)


@dataclass(frozen=True, eq=False)
class _Refit:
    """Fills a tile with event sets. Its inputs are the events, the record's steps and a number."""

    model: Model
    settings: Settings
    dims: tuple[str, ...]
    sites: dict[Hashable, xr.Variable]
    attrs: dict[str, object]
    seeds: tuple[int, int]

    def __call__(self, tile: Tile) -> None:
        for cell in tile.cells:
            events, steps, number = (array[cell] for array in tile.inputs)
            replicates = tile.outputs["events"][cell]
            replicates[:] = np.nan
            if np.isnan(steps):
                continue
            rng = np.random.default_rng([*self.seeds, int(number)])
            drawn = events[rng.integers(len(events), size=(len(replicates), round(float(steps))))]
            records = xr.DataArray(
                drawn, self.sites, (RESAMPLE, TIME, *self.dims), attrs=self.attrs
            )
            with collecting():  # the fit itself has warned of what the user can mend
                sample = Sample.of(records, self.dims)
                tail = cast(Tail, self.settings.tail)
                fit = fit_model(self.model, sample, tail, self.settings.standardized)
                if is_usable(fit["status"].values).any():
                    simulated = simulate(fit, len(events), seed=int(rng.integers(2**31)))
                    replicates[:] = simulated.transpose(*records.dims).values


def step_weights(steps: int, rate: float, bootstrap: Bootstrap) -> tuple[xr.DataArray, float]:
    """Return how often each resample of a record's years holds each step, and a count of blocks."""
    years = min(steps, round(steps / rate))
    if years < _FEWEST_YEARS:
        raise InputError(
            f"bootstrap= resamples whole years, and needs {_FEWEST_YEARS}, but the record has "
            f"{years}. Use a longer one."
        )
    counts = block_counts(years, bootstrap.resamples, np.random.default_rng(bootstrap.seed))
    weights = counts[:, np.arange(steps) * years // steps].astype(float)
    return xr.DataArray(weights, dims=(RESAMPLE, TIME)), years / block_length(years)

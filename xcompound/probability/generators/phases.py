"""Continuous series at many sites, by phase randomisation."""

from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
import xarray as xr
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri

from xcompound.calendars.timeline import Timeline
from xcompound.chunking.batches import Tile, fill_tiles
from xcompound.chunking.tiles import Output, drop_repeats
from xcompound.errors import check_count
from xcompound.fits.status import Status, is_usable
from xcompound.grid.crs import keeps_crs
from xcompound.indices.keywords import Dist
from xcompound.kernels import Array
from xcompound.kernels.distributions import normal
from xcompound.kernels.lanes import extent
from xcompound.margins.families import MARGINS
from xcompound.margins.model import MarginModel
from xcompound.probability.generators.simulation import MAX_VALUES, SAMPLE, check_room
from xcompound.probability.records import names_of
from xcompound.slots.layout import Layout, Sampling, Window

Data = TypeVar("Data", xr.Dataset, xr.DataArray)

_CORRECTIONS = 2


@keeps_crs
def phase_randomize(
    data: Data,
    size: int,
    *,
    dist: Dist = "gringorten",
    pool: int | None = None,
    seed: int = 0,
    max_values: int = MAX_VALUES,
) -> Data:
    """Simulate series with the observed seasons, spectra and cross-correlation (Brunner 2023).

    Each series is standardised slot by slot, to a. A sample's normal scores are
    F⁻¹(g F(a) exp(iφ)), with F the Fourier transform, φ a uniform phase for each frequency, and g a
    smooth gain that restores the spectrum once the scores have gone through the margins. All cells
    and variables share φ, which keeps their cross-correlation. That of mostly dry series comes out
    too weak, and a trend becomes a slow wave.

    Parameters
    ----------
    data : DataArray or Dataset
        Daily or monthly series in any units. Any dimensions beside time are cells.
    size : int
        How many series to simulate for each cell.
    dist : str
        The margin of each slot. The default stays within the slot's observed range; a parametric
        one, such as "gev" or "gamma", goes beyond it.
    pool : int, optional
        Slots on either side that join each margin's sample: by default 7 days, or no months.
        Margins that jump from day to day would weaken the autocorrelation.
    seed : int
        The same seed gives the same phases, however the data are chunked.
    max_values : int
        A result of more values is refused, lazy or not. By default 250 million, or 1 GB.

    Returns
    -------
    DataArray or Dataset
        float32 in the input's units, over ``sample`` and the input's dimensions, and lazy when the
        input is. It is missing where the input is.

    Examples
    --------
    >>> from xcompound.probability import phase_randomize
    >>> phase_randomize(ds.tasmax, 2).dims
    ('sample', 'time', 'lat', 'lon')
    """
    size, seed = check_count("size", size, 1), check_count("seed", seed, 0)
    arrays: list[xr.DataArray] = (
        [data] if isinstance(data, xr.DataArray) else [data[name] for name in names_of(data)]
    )
    check_room(data, size * sum(array.size for array in arrays), max_values)
    arrays = [*map(drop_repeats, arrays)]
    line = Timeline.of(arrays[0])
    pool = (7 if line.frequency == "daily" else 0) if pool is None else check_count("pool", pool, 0)
    layout = Layout(line, Sampling(pool=pool))
    layout.check_enough(Window(), 1)
    results = [
        _randomized(array, _Settings(layout, MarginModel(dist), size, seed)) for array in arrays
    ]
    if isinstance(data, xr.DataArray):
        return results[0]
    return xr.Dataset({result.name: result for result in results})


@dataclass(frozen=True, eq=False)
class _Settings:
    layout: Layout
    margin: MarginModel
    size: int
    seed: int


def _randomized(array: xr.DataArray, settings: _Settings) -> xr.DataArray:
    dim, size = settings.layout.timeline.dim, settings.size
    output = Output(sizes={SAMPLE: size, dim: array.sizes[dim]}, dtype=np.float32)
    task, room = partial(_randomize_tile, settings=settings), size * array.sizes[dim]
    found = fill_tiles(task, [array.variable], [dim], {"series": output}, room=room, needed=1)
    values = found["series"].transpose(SAMPLE, *array.dims)
    return xr.DataArray(values.data, array.coords, values.dims, array.name, dict(array.attrs))


def _randomize_tile(tile: Tile, *, settings: _Settings) -> None:
    steps = settings.layout.timeline.size
    angles = np.random.default_rng(settings.seed).uniform(
        0, 2 * np.pi, (settings.size, steps // 2 + 1)
    )
    turns = np.exp(1j * angles)
    turns[:, 0] = 1  # the mean stays
    if steps % 2 == 0:
        turns[:, -1] = np.sign(turns[:, -1].real)  # the fastest wave has a sign, but no phase
    with np.errstate(all="ignore"):  # slots without spread
        for cell in tile.cells:
            tile.outputs["series"][cell] = _randomize(
                tile.inputs[0][cell].astype(float), turns, settings
            )


def _randomize(values: Array, turns: Array, settings: _Settings) -> Array:
    layout, line = settings.layout, settings.layout.timeline
    series = np.append(np.where(np.isfinite(values), values, np.nan), np.nan)[line.source]
    sample = np.append(series, np.nan)[layout.sample]  # -1 picks the NaN
    fit = settings.margin.fit(sample)
    mean, spread = normal.fit(sample)[0][:, line.slot]
    known = is_usable(fit["status"])[line.slot] & ~np.isnan(series)
    # A slot that never varies, such as one of a dry season, keeps its value.
    kept = np.where((fit["status"] == Status.CONSTANT)[line.slot], series, np.nan)
    by_column = {name: field.take(layout.column_slots, axis=-1) for name, field in fit.items()}

    size, least, _ = (x[layout.column_slots] for x in extent(sample))
    dry = np.sum(sample == np.fmin.reduce(sample), axis=0)[layout.column_slots]
    # Keep the exact dry share: a kernel density has none, and plotting positions lose half a value.
    wet_from = np.where((dry > 1) & MARGINS[settings.margin.names[0]].keeps_sample, dry / size, 0)

    def transformed(values: Array) -> Array:
        return fft.rfft(np.where(known & (spread > 0), (values - mean) / spread, 0))

    def through_margins(waves: Array) -> Array:
        scores = fft.irfft(waves, line.size)
        scores = np.nan_to_num(scores / scores.std(axis=1, keepdims=True))[:, layout.grid]
        lanes = np.ascontiguousarray(scores.reshape(-1, scores.shape[-1]))
        values = np.where(lanes < ndtri(wet_from), least, settings.margin.inverse(by_column, lanes))
        return values.reshape(settings.size, -1)[:, layout.place]

    observed = transformed(series)
    waves = observed * turns
    for _ in range(_CORRECTIONS):  # skewed margins bend the spectrum, so bend it the other way
        found = _power(transformed(through_margins(waves)))
        waves *= np.sqrt(np.where(found > 0, _power(observed) / found, 1))
    return np.where(known, through_margins(waves), kept)[:, line.position]


def _power(waves: Array) -> Array:
    """Return a smoothed periodogram."""
    width = max(waves.shape[-1] // 100, 21)
    return uniform_filter1d(np.abs(waves) ** 2, width, mode="reflect").clip(0)

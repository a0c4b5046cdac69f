"""Continuous series at many sites, by phase randomisation."""

from dataclasses import dataclass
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
from xcompound.probability.generators.record import POOLED_DAYS
from xcompound.probability.generators.simulation import MAX_VALUES, SAMPLE, check_room
from xcompound.probability.records import names_of
from xcompound.progress import Tracked, shows_progress
from xcompound.slots.layout import Layout, Sampling, Window

Data = TypeVar("Data", xr.Dataset, xr.DataArray)

_SPECTRAL_CORRECTIONS = 2


@shows_progress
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
        Series at any time step, in any units. Any dimensions beside time are cells.
    size : int
        How many series to simulate for each cell.
    dist : str
        The margin of each slot. The default stays within the slot's observed range; a parametric
        one, such as "gev" or "gamma", goes beyond it.
    pool : int, optional
        Slots on either side that join each margin's sample: by default those within 7 days.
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
    size = check_count("size", size, 1)
    seed = check_count("seed", seed, 0)
    arrays: list[xr.DataArray] = (
        [data] if isinstance(data, xr.DataArray) else [data[name] for name in names_of(data)]
    )
    check_room(data, size * sum(array.size for array in arrays), max_values)
    arrays = [*map(drop_repeats, arrays)]
    timeline = Timeline.of(arrays[0])
    if pool is None:
        pool = POOLED_DAYS // timeline.step.lengths[1]
    layout = Layout(timeline, Sampling(pool=check_count("pool", pool, 0)))
    layout.check_enough(Window(), 1)
    randomizer = _Randomizer(layout, MarginModel(dist), size, seed)
    surrogates = [randomizer.simulate(array) for array in arrays]
    if isinstance(data, xr.DataArray):
        return surrogates[0]
    return xr.Dataset({surrogate.name: surrogate for surrogate in surrogates})


@dataclass(frozen=True, eq=False)
class _Randomizer:
    """Simulates `size` surrogate series for each cell, with the same random phases in all."""

    layout: Layout
    margin: MarginModel
    size: int
    seed: int

    def simulate(self, array: xr.DataArray) -> xr.DataArray:
        """Return the surrogates of one variable, along `SAMPLE`."""
        dim = self.layout.timeline.dim
        sizes = {SAMPLE: self.size, dim: array.sizes[dim]}
        surrogates = fill_tiles(
            self._fill_tile,
            [array.variable],
            [dim],
            {"surrogates": Output(sizes=sizes, dtype=np.float32)},
            room=self.size * array.sizes[dim],
            needed=1,
        )["surrogates"].transpose(SAMPLE, *array.dims)
        attrs = dict(array.attrs)
        return xr.DataArray(surrogates.data, array.coords, surrogates.dims, array.name, attrs)

    def _fill_tile(self, tile: Tile) -> None:
        phasors = self._random_phasors()
        with np.errstate(all="ignore"):  # slots without spread
            for cell in Tracked(tile.cells):
                values = tile.inputs[0][cell].astype(float)
                tile.outputs["surrogates"][cell] = self._surrogates(values, phasors)

    def _random_phasors(self) -> Array:
        """Return exp(iφ) by (sample, frequency), for uniform phases φ."""
        n_steps = self.layout.timeline.size
        rng = np.random.default_rng(self.seed)
        phasors = np.exp(1j * rng.uniform(0, 2 * np.pi, (self.size, n_steps // 2 + 1)))
        phasors[:, 0] = 1  # the mean stays
        if n_steps % 2 == 0:  # the Nyquist frequency has a sign, but no phase
            phasors[:, -1] = np.sign(phasors[:, -1].real)
        return phasors

    def _surrogates(self, values: Array, phasors: Array) -> Array:
        """Return the surrogates of one cell's series, by (sample, time)."""
        layout = self.layout
        timeline = layout.timeline
        # A position of -1 marks a missing step, and picks the NaN that is appended.
        series = np.append(np.where(np.isfinite(values), values, np.nan), np.nan)[timeline.source]
        slot_samples = np.append(series, np.nan)[layout.sample]
        fit = self.margin.fit(slot_samples)
        mean, std = normal.fit(slot_samples)[0][:, timeline.slot]
        is_simulated = is_usable(fit["status"])[timeline.slot] & ~np.isnan(series)
        # A slot that never varies, such as one of a dry season, keeps its value.
        constants = np.where((fit["status"] == Status.CONSTANT)[timeline.slot], series, np.nan)
        column_fit = {name: field.take(layout.column_slots, axis=-1) for name, field in fit.items()}
        dry_value, p_dry = self._dry_mass(slot_samples)

        def anomaly_spectrum(physical: Array) -> Array:
            return fft.rfft(np.where(is_simulated & (std > 0), (physical - mean) / std, 0))

        def to_physical(spectra: Array) -> Array:
            """Turn spectra into series of normal scores, and pass those through the margins."""
            scores = fft.irfft(spectra, timeline.size)
            scores = np.nan_to_num(scores / scores.std(axis=1, keepdims=True))[:, layout.grid]
            scores = np.ascontiguousarray(scores.reshape(-1, scores.shape[-1]))
            quantiles = self.margin.inverse(column_fit, scores)
            physical = np.where(scores < ndtri(p_dry), dry_value, quantiles)
            return physical.reshape(self.size, -1)[:, layout.place]

        observed_spectrum = anomaly_spectrum(series)
        observed_power = _smoothed_periodogram(observed_spectrum)
        spectra = observed_spectrum * phasors
        # Skewed margins distort the spectrum, so that of the scores is distorted the other way.
        for _ in range(_SPECTRAL_CORRECTIONS):
            power = _smoothed_periodogram(anomaly_spectrum(to_physical(spectra)))
            spectra *= np.sqrt(np.where(power > 0, observed_power / power, 1))
        return np.where(is_simulated, to_physical(spectra), constants)[:, timeline.position]

    def _dry_mass(self, slot_samples: Array) -> tuple[Array, Array]:
        """Return each column's least value, and its share of the sample if it is tied.

        That keeps the exact share of dry steps under an empirical margin. A kernel density has no
        such mass, and plotting positions lose half a value. For other margins the share is 0.
        """
        size, least, _ = extent(slot_samples)
        n_dry = np.sum(slot_samples == least, axis=0)
        is_empirical = MARGINS[self.margin.names[0]].keeps_sample
        p_dry = np.where((n_dry > 1) & is_empirical, n_dry / size, 0)
        return least[self.layout.column_slots], p_dry[self.layout.column_slots]


def _smoothed_periodogram(spectrum: Array) -> Array:
    """Return the power at each frequency, as a running mean over its neighbours."""
    width = max(spectrum.shape[-1] // 100, 21)
    return uniform_filter1d(np.abs(spectrum) ** 2, width, mode="reflect").clip(0)

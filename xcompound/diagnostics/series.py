"""A statistic of several series, cell by cell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
import xarray as xr

from xcompound.chunking.cells import Columns, map_cells
from xcompound.chunking.tiles import Output
from xcompound.errors import InputError
from xcompound.grid.crs import with_crs
from xcompound.grid.matching import check_same_cells
from xcompound.indices.evaluate import Data, to_dataset
from xcompound.inputs.weather import Weather
from xcompound.kernels import Array
from xcompound.slots.layout import FEWEST_VALUES, Layout
from xcompound.slots.limit import Limit, piled_share
from xcompound.slots.models import Parameters, Statistic
from xcompound.slots.record import fit_cells
from xcompound.warning import WarnOnce

_FEWEST_YEARS = 5  # one or two long events can hold an index at its limit by chance


def on_same_cells(data: Data) -> xr.Dataset:
    """Return arrays as one Dataset, unless any of their coordinates differ."""
    dataset = to_dataset(data)
    if not isinstance(data, xr.Dataset | xr.DataArray):
        arrays = data.values() if isinstance(data, Mapping) else data
        for (_, one), (name, other) in combinations(zip(dataset, arrays, strict=True), 2):
            check_same_cells(other, one, repr(name))
    return dataset


def summarize_cells(statistic: Statistic, data: Data, clipped: float = 0.05) -> xr.Dataset:
    """Give a statistic each cell's unbroken series, in order and with NaN for absent steps.

    An index warns if more than the share `clipped` of its values are at one of its limits.
    """
    weather = Weather(on_same_cells(data))
    series = [*map(weather.prepare, weather.dataset.data_vars.values())]
    steps = weather.timeline.position.size
    if len(series) < 2 or steps < FEWEST_VALUES:
        raise InputError(
            f"Expected at least two series of at least {FEWEST_VALUES} time steps, but found "
            f"{len(series)} of {steps}."
        )
    limits = [Limit.of(one) for one in series]
    checked = _Checked(statistic, limits, clipped, weather.timeline.slots, WarnOnce("limit"))
    return with_crs(fit_cells(checked, series, Layout(weather.timeline)), weather.dataset)


def summarize_years(statistic: Statistic, data: Sequence[xr.DataArray]) -> xr.Dataset:
    """Give a statistic each cell's series along `year`, over all the years that any of them has."""
    first = min(int(series["year"].min()) for series in data)
    last = max(int(series["year"].max()) for series in data)
    years = np.arange(first, last + 1)
    dataset = on_same_cells([series.astype(float).reindex(year=years) for series in data])
    series, *others = xr.broadcast(*dataset.data_vars.values())
    summarize = partial(_of_years, statistic)
    variables = [other.variable for other in others]
    result = map_cells(summarize, series, "year", statistic.fields(years.size), variables)
    return with_crs(result, dataset)


def _of_years(statistic: Statistic, *series: Array) -> Columns:
    results = statistic.fit(*(values.T for values in series))
    return {name: np.moveaxis(values, -1, 0) for name, values in results.items()}


def lagged_products(values: Array) -> Array:
    """Return the sums of products along the first axis, at lags from 1 to a fifth of its length."""
    from scipy.fft import irfft, next_fast_len, rfft

    length = next_fast_len(2 * len(values), real=True)
    power = np.abs(rfft(values, length, axis=0)) ** 2
    return irfft(power, length, axis=0)[1 : len(values) // 5 + 1]


@dataclass(frozen=True)
class _Checked:
    statistic: Statistic
    limits: list[Limit]
    clipped: float
    year: int  # in steps
    warn: WarnOnce

    def fields(self, rows: int) -> dict[str, Output]:
        return self.statistic.fields(rows)

    def fit(self, *samples: Array) -> Parameters:
        for limit, sample in zip(self.limits, samples, strict=True):
            for sign in (-1, 1) if np.isfinite(limit.size) else ():
                yearly = np.add.reduceat(
                    limit.holds(sign * sample), range(0, len(sample), self.year)
                )
                count = yearly.sum(axis=0) * ((yearly > 0).sum(axis=0) >= _FEWEST_YEARS)
                if share := piled_share(count, np.isfinite(sample).sum(axis=0), self.clipped, 1):
                    self.warn(
                        f"{limit.name} is at its limit of {sign * limit.size:+.3g} on {share:.1%} "
                        "of a cell's steps. Those values tie, which distorts this result or leaves "
                        "it missing. Compute the index with a wider limit=."
                    )
        return self.statistic.fit(*samples)

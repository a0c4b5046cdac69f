"""A percentile for each day of the year, as a threshold."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from xcompound.calendars.steps import TimeAxis, floating
from xcompound.calendars.timeline import Timeline
from xcompound.calendars.years import parse_years
from xcompound.chunking.cells import Columns, map_cells
from xcompound.chunking.tiles import Output
from xcompound.errors import SettingError, check_count, check_range, check_switch
from xcompound.events.arrays import checked
from xcompound.grid.crs import keeps_crs
from xcompound.indices.keywords import Baseline
from xcompound.kernels import Array
from xcompound.kernels.quantiles import quantiles, sorted_quantiles
from xcompound.progress import shows_progress
from xcompound.slots.apply import fit_slots
from xcompound.slots.layout import FEWEST_VALUES, Layout, Sampling, Window
from xcompound.slots.models import Parameters


@shows_progress
@keeps_crs
def percentile_threshold(
    data: xr.DataArray,
    percentile: float,
    *,
    baseline: Baseline | None = None,
    pool: int = 0,
    calibrate: bool = False,
) -> xr.DataArray:
    """Return a percentile for each cell and day (or month) of the year, to use as a threshold.

    It is the variable threshold of hydrology (Brunner 2023, Figure 3), interpolated linearly as
    in `numpy.percentile`. 29 February uses that of 28 February.

    Parameters
    ----------
    data : DataArray
        Values at any time step.
    percentile : float
        Above 0 and at most 100.
    baseline : (first year, last year), optional
        The years to take it from; by default, all.
    pool : int
        Neighbouring slots on either side that join each sample.
    calibrate : bool
        Without it, later years pass the threshold more often than those of the baseline, even in
        an unchanging climate (Zhang et al. 2005). With it, each year of the baseline gets the
        percentile of the others, and the k-th of n values stands at k/(n + 1), so that all years
        pass it at the stated rate, as far as n values reach.

    Returns
    -------
    DataArray
        In the data's units, over the cells and ``slot``, or shaped like the data with `calibrate`.
        Missing where a sample has fewer than 10 values.

    Examples
    --------
    >>> hot = xcompound.events.percentile_threshold(ds.tasmax, 90, pool=7)
    >>> heatwaves = ds.tasmax.compound.events(threshold=hot, tail="upper", min_duration=3)
    >>> hot.dims
    ('lat', 'lon', 'slot')
    """
    data = checked(data)
    share = check_range("percentile", percentile, 0, 100) / 100
    years = None if baseline is None else parse_years(baseline)
    layout = Layout(Timeline.of(data), Sampling(years, check_count("pool", pool, 0)))
    values = data.astype(floating(data.dtype), copy=False)
    if check_switch("calibrate", calibrate):
        layout.check_enough(Window(), 1)
        if len(layout.sample) - (2 * pool + 1) < FEWEST_VALUES - 1:
            raise SettingError("calibrate=True leaves a year out. Use a longer baseline.")
        dim = layout.timeline.dim
        outputs = {"threshold": Output("", None, {dim: data.sizes[dim]}, values.dtype)}
        maps = map_cells(partial(_held_out, layout=layout, share=share), values, dim, outputs)
        result = maps["threshold"].assign_coords(data.coords)
    else:
        result = fit_slots(_Quantile(share), [values], layout)["threshold"]
    result.attrs = {"long_name": f"percentile {percentile:g} by time of year", "pool": pool}
    result.attrs["percentile"] = float(percentile)
    return result.assign_attrs({key: data.attrs[key] for key in data.attrs.keys() & {"units"}})


@dataclass(frozen=True)
class _Quantile:
    share: float

    def fields(self, rows: int) -> dict[str, Output]:
        return {"threshold": Output()}

    def fit(self, *samples: Array) -> Parameters:
        enough = np.isfinite(samples[0]).sum(axis=0) >= FEWEST_VALUES
        found = quantiles(samples[0].T, self.share, "linear")[:, 0]
        return {"threshold": np.where(enough, found, np.nan)}


def _held_out(values: Array, *, layout: Layout, share: float) -> Columns:
    """Return each step's quantile of its slot's sample without the step's own year."""
    line, (first, last) = layout.timeline, layout.years
    series = TimeAxis(line, 1).complete(values)
    sample = np.where(layout.sample.T >= 0, series[:, layout.sample.T], np.nan)  # cell, slot, row
    order = np.argsort(sample, axis=-1)
    ordered, known = np.take_along_axis(sample, order, -1), np.isfinite(sample)
    by_year = (*sample.shape[:2], 2 * layout.sampling.pool + 1, last - first + 1)
    # One more year, which holds none of the sample, stands for all those outside the baseline.
    more = [(0, 0)] * 3 + [(0, 1)]
    ranks = np.sort(np.argsort(order, axis=-1).reshape(by_year), axis=2)
    ranks = np.pad(ranks, more, constant_values=sample.shape[-1])
    total = known.sum(axis=-1, keepdims=True)
    count = total - np.pad(known.reshape(by_year), more).sum(axis=2)
    # A new value exceeds the k-th of n with the chance 1 - k/(n + 1).
    found = sorted_quantiles(ordered, count, share, "weibull", np.moveaxis(ranks, 2, 0))
    enough = (total >= FEWEST_VALUES) & (count >= FEWEST_VALUES - 1)
    found = np.where(enough, found, np.nan)
    year = np.where((line.year >= first) & (line.year <= last), line.year - first, -1)
    return {"threshold": found[:, line.slot[line.position], year[line.position]]}

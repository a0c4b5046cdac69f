"""Clustering in time: dispersion index, Ripley's K, occurrence rate and scan statistic."""

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np
import xarray as xr
from scipy.signal import fftconvolve
from scipy.stats import chi2

from xcompound.aliases import also_takes
from xcompound.calendars.coverage import Coverage
from xcompound.calendars.steps import StepGroups, TimeAxis
from xcompound.chunking.cells import Columns, map_cells
from xcompound.chunking.tiles import Output
from xcompound.errors import SettingError, check_count, check_each, check_range
from xcompound.events.arrays import checked, mean_of_known, quotient
from xcompound.events.descriptions import described
from xcompound.events.detection.occurrences import check_marks, period_totals
from xcompound.grid.crs import keeps_crs
from xcompound.kernels import Array
from xcompound.progress import shows_progress


@shows_progress
@keeps_crs
@described
def dispersion_index(occurrence: xr.DataArray, *, freq: str = "YS") -> xr.Dataset:
    """Map the variance over the mean of the number of events in a period (Brunner 2023), lazily.

    It is 1 for a Poisson process, more for clustered events and less for regular ones. Some
    authors subtract 1. A trend in the rate counts as clustering.

    Parameters
    ----------
    occurrence : DataArray
        From `occurrence` with ``mark="start"`` or ``"peak"``, or counts of events.
    freq : str
        Periods, as for ``resample``. Those with under 90% of the values of the fullest are left
        out. In periods shorter than a year, a seasonal cycle counts as clustering.

    Returns
    -------
    Dataset
        ``dispersion_index``, D, and its ``p_value`` for clustering: the chance that χ² with n − 1
        degrees of freedom exceeds (n − 1)D, for n periods. Both are missing without events.

    Examples
    --------
    >>> counts = xr.DataArray([0, 0, 6], {"time": xr.date_range("2000", periods=3, freq="YS")})
    >>> float(xcompound.events.dispersion_index(counts).dispersion_index)
    6.0
    """
    marks = checked(occurrence, "occurrence")
    steps = TimeAxis.of(marks)
    periods = steps.periods(marks, freq)
    if periods.count < 2:
        raise SettingError(f"freq={freq!r} gives one period, but a variance needs two or more.")
    outputs = {
        "dispersion_index": Output("variance over mean of the number of events"),
        "p_value": Output("p-value of clustering against a Poisson process"),
    }
    return map_cells(partial(_dispersion, steps=steps, periods=periods), marks, steps.dim, outputs)


def _dispersion(values: Array, *, steps: TimeAxis, periods: StepGroups) -> Columns:
    counts = period_totals(check_marks(steps.complete(values), counts=True), periods)
    mean, freedom = mean_of_known(counts), np.isfinite(counts).sum(axis=-1) - 1
    chi_square = quotient(np.nansum((counts - mean[:, None]) ** 2, axis=-1), mean)
    index, p_value = quotient(chi_square, freedom), chi2.sf(chi_square, freedom)
    return {"dispersion_index": index, "p_value": p_value}


@shows_progress
@keeps_crs
@described
def ripley_k(occurrence: xr.DataArray, *, lags: Sequence[int]) -> xr.Dataset:
    """Map Ripley's K in time (Brunner 2023), lazily.

    K(t) = 2 Σ p(d) / p over the lags d from 1 to t, where p(d) is the share of the known pairs of
    steps d apart that are both marked, and p that share among all pairs. Counting only known
    pairs corrects for the record's ends and gaps.

    Parameters
    ----------
    occurrence : DataArray
        From `occurrence` with ``mark="start"`` or ``"peak"``.
    lags : sequence of int
        In steps.

    Returns
    -------
    Dataset
        Over ``lag``: ``k`` in steps, which is 2t for random events and more for clustered ones,
        and ``neighbours``, the mean number of other events within t steps of one. Both are
        missing with fewer than two events.

    Notes
    -----
    Events cannot overlap, so K lies below 2t at lags near their duration. A seasonal cycle or a
    trend counts as clustering.

    Examples
    --------
    >>> storms = xcompound.events.occurrence(ds.pr, threshold=15, tail="upper", mark="peak")
    >>> xcompound.events.ripley_k(storms, lags=[10, 30]).k.dims
    ('lag', 'lat', 'lon')
    """
    marks = checked(occurrence, "occurrence")
    steps = TimeAxis.of(marks)
    reach = check_each("lags", lags, check_count, 1)
    if max(reach) >= steps.size:
        raise SettingError(
            f"lags must lie within the record of {steps.size} {steps.unit}: {reach}."
        )
    each = {"lag": len(reach)}
    outputs = {
        "k": Output(f"Ripley's K in {steps.unit}", "1", each),
        "neighbours": Output("mean number of other events within the lag", "1", each),
    }
    maps = map_cells(partial(_ripley, steps=steps, lags=np.array(reach)), marks, steps.dim, outputs)
    return maps.assign_coords(lag=("lag", reach, {"long_name": f"lag in {steps.unit}"}))


def _ripley(values: Array, *, steps: TimeAxis, lags: Array) -> Columns:
    series = check_marks(steps.complete(values))
    flags = np.stack([series == 1, np.isfinite(series)]).astype(float)
    pairs = fftconvolve(flags, flags[..., ::-1], axes=-1)[..., steps.size :][..., : lags.max()]
    within = 2 * np.cumsum(quotient(*np.abs(pairs.round())), axis=-1)[:, lags - 1]
    events, known = flags.sum(axis=-1, keepdims=True)
    k = quotient(within, quotient(events * (events - 1), known * (known - 1)))
    return {"k": k, "neighbours": k * quotient(events - 1, known - 1)}


@shows_progress
@keeps_crs
@described
def occurrence_rate(occurrence: xr.DataArray, *, bandwidth: float) -> xr.DataArray:
    """Estimate the rate of events as a smooth function of time (Brunner 2023), lazily.

    λ(t) = Σ K(t − tᵢ) over the events, divided by the same sum over all known steps, with K a
    Gaussian kernel. The divisor corrects for the record's ends and gaps.

    Parameters
    ----------
    occurrence : DataArray
        From `occurrence` with ``mark="start"`` or ``"peak"``, or counts of events.
    bandwidth : float
        The kernel's standard deviation, in years.

    Returns
    -------
    DataArray
        Events a year, shaped like the input and missing where it is. A time of year that never has
        a value, as outside ``season=``, has no events.

    Examples
    --------
    >>> yearly = xr.DataArray([2] * 9, {"time": xr.date_range("2000", periods=9, freq="YS")})
    >>> float(xcompound.events.occurrence_rate(yearly, bandwidth=3)[0])
    2.0
    """
    marks = checked(occurrence, "occurrence")
    steps = TimeAxis.of(marks)
    width = check_range("bandwidth", bandwidth, 0, 1e6) * steps.per_year
    output = Output("rate of events", "year-1", {steps.dim: marks.sizes[steps.dim]}, np.float32)
    maps = map_cells(partial(_rate, steps=steps, width=width), marks, steps.dim, {"rate": output})
    return maps["rate"].assign_coords(marks.coords)


def _rate(values: Array, *, steps: TimeAxis, width: float) -> Columns:
    series = check_marks(steps.complete(values), counts=True).astype(float)
    known, reach = np.isfinite(series), min(int(8 * width) + 1, steps.size)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    both = np.stack([np.nan_to_num(series), known])
    sums = fftconvolve(both, kernel[None, None], "same", axes=-1)
    steps_per_year = steps.per_year * Coverage(steps, known).season_share[:, None]
    rate = np.where(known, steps_per_year * quotient(sums[0].clip(0), sums[1]), np.nan)
    return {"rate": rate[:, steps.position]}


@shows_progress
@also_takes(samples="simulations")
@keeps_crs
@described
def scan_statistic(
    occurrence: xr.DataArray, *, window: int, simulations: int = 999, seed: int = 0
) -> xr.Dataset:
    """Find the periods richest and poorest in events with a sliding window (Brunner 2023), lazily.

    The p-values come from placing the same number of events on the steps at random, so a trend
    counts as clustering. With few events to a window they are cautious, most of all for the fewest.

    Parameters
    ----------
    occurrence : DataArray
        From `occurrence` with ``mark="start"`` or ``"peak"``.
    window : int
        In known steps: missing ones are skipped.
    simulations : int
        The number of random records. The least p-value is 1/(simulations + 1).
    seed : int
        The same seed gives the same p-values, however the data are chunked.

    Returns
    -------
    Dataset
        ``most`` and ``fewest``, the extreme counts in a window; ``most_year`` and
        ``fewest_year``, in which the first such window starts; and ``most_p_value`` and
        ``fewest_p_value``.

    Examples
    --------
    >>> years = {"time": xr.date_range("2000", periods=8, freq="YS")}
    >>> floods = xr.DataArray([1, 0, 0, 1, 1, 1, 0, 0], years)
    >>> scan = xcompound.events.scan_statistic(floods, window=3)
    >>> int(scan.most), int(scan.most_year)
    (3, 2003)
    """
    marks = checked(occurrence, "occurrence")
    steps = TimeAxis.of(marks)
    if check_count("window", window, 1) > steps.size:
        raise SettingError(f"window={window} exceeds the record of {steps.size} {steps.unit}.")
    null = window, check_count("simulations", simulations, 1), check_count("seed", seed, 0)
    outputs = {}
    for side in ("most", "fewest"):
        outputs[side] = Output(f"{side} events in {window} {steps.unit}")
        outputs[f"{side}_year"] = Output(f"year in which the window with the {side} starts")
        outputs[f"{side}_p_value"] = Output(f"p-value of the {side} events")
    return map_cells(partial(_scan, steps, null, list(outputs)), marks, steps.dim, outputs)


def _scan(steps: TimeAxis, null: tuple[int, int, int], names: list[str], values: Array) -> Columns:
    window, simulations, _ = null
    found = np.full((len(values), 2, 3), np.nan)
    for result, series in zip(found, check_marks(steps.complete(values)), strict=True):
        known = np.flatnonzero(np.isfinite(series))
        if known.size < window:
            continue
        total = np.cumsum(np.append(0, series[known] == 1))
        counts = total[window:] - total[:-window]
        random = _random_scans(int(total[-1]), known.size, *null)
        for side, sign in enumerate((1, -1)):
            at = np.argmax(sign * counts)
            p_value = (1 + (sign * random[side] >= sign * counts[at]).sum()) / (simulations + 1)
            result[side] = counts[at], steps.year[known[at]], p_value
    return dict(zip(names, found.reshape(-1, 6).T, strict=True))


@lru_cache(maxsize=1024)
def _random_scans(events: int, size: int, window: int, simulations: int, seed: int) -> Array:
    """Return the most and the fewest events in a window of each random record."""
    random = np.random.default_rng([seed, events, size])
    extremes = np.empty((2, simulations), np.int32)
    for record in range(simulations):
        times = np.sort(random.choice(size, events, replace=False, shuffle=False))
        # The count is highest in a window that starts on an event, and lowest just after one.
        starts = np.concatenate([[0], times, times + 1]).clip(max=size - window)
        counts = np.searchsorted(times, starts + window) - np.searchsorted(times, starts)
        extremes[:, record] = counts.max(), counts.min()
    return extremes

"""Persistence: successive events, transition probabilities, Hurst exponent and spectrum."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.signal import spectrogram

from xcompound.calendars.coverage import Coverage
from xcompound.calendars.steps import StepGroups, TimeAxis
from xcompound.chunking.cells import Columns, map_cells
from xcompound.chunking.tiles import Output
from xcompound.doubts.gaps import GapDoubt
from xcompound.errors import SettingError, check_count, check_each
from xcompound.events.arrays import checked, mean_of_known, quotient
from xcompound.events.descriptions import described
from xcompound.events.detection.occurrences import check_marks, period_totals
from xcompound.events.detection.saturation import BoundCheck
from xcompound.grid.crs import keeps_crs
from xcompound.kernels import Array
from xcompound.kernels.runs import find_runs
from xcompound.progress import shows_progress

_SHORTEST_SCALE = 8


@shows_progress
@keeps_crs
@described
def consecutive_counts(occurrence: xr.DataArray, *, freq: str | None = "YS") -> xr.Dataset:
    """Count successive periods with an event, such as multi-year droughts (Brunner 2023), lazily.

    Parameters
    ----------
    occurrence : DataArray
        From `occurrence`, or counts of events.
    freq : str or None
        Periods, as for ``resample``; None takes the steps themselves. A period without an event
        is unknown if it has under 90% of the values of the fullest. It ends a sequence.

    Returns
    -------
    Dataset
        ``longest``, the most periods in a row; ``sequences``, the number of stretches of two or
        more; and ``periods``, the number of periods in those.

    Examples
    --------
    >>> years = xr.DataArray([1, 1, 1, 0, 1], {"time": xr.date_range("2000", periods=5, freq="YS")})
    >>> int(xcompound.events.consecutive_counts(years).longest)
    3
    """
    outputs = {
        "longest": Output("most successive periods with an event"),
        "sequences": Output("number of sequences of periods with an event"),
        "periods": Output("number of periods in sequences"),
    }
    return _map_states(_sequences, occurrence, freq, outputs, GapDoubt())


def _map_states(
    measure: Callable[[Array], Columns],
    marks: Any,
    freq: str | None,
    outputs: dict[str, Output],
    doubt: GapDoubt | None,
) -> xr.Dataset:
    """Map a measure of (cell, period) states: 1 with an event, 0 without, and -1 if unknown."""
    marks = checked(marks, "occurrence")
    steps = TimeAxis.of(marks)
    periods = None if freq is None else steps.periods(marks, freq)
    if periods and periods.count > steps.size:
        raise SettingError(f"freq={freq!r} is finer than the {steps.unit} of the data. Use None.")
    return map_cells(partial(_on_states, measure, steps, periods, doubt), marks, steps.dim, outputs)


def _on_states(
    measure: Any, steps: TimeAxis, periods: StepGroups | None, doubt: GapDoubt | None, values: Array
) -> Columns:
    counts = check_marks(steps.complete(values), counts=True)
    if doubt:
        doubt.of_record(Coverage(steps, np.isfinite(counts)))
    if periods:
        some = periods.reduce(np.logical_or, counts > 0)
        counts = np.where(some, 1, period_totals(counts, periods))
    return measure(np.nan_to_num(np.sign(counts), nan=-1).astype(np.int8))


def _sequences(state: Array) -> Columns:
    cell, first, last = find_runs(state, 1, 0).T
    length, longest = last - first + 1, np.zeros(len(state), np.int32)
    np.maximum.at(longest, cell, length)
    counts: Columns = {
        "longest": longest,
        "sequences": np.bincount(cell, length > 1, len(state)),
        "periods": np.bincount(cell, length * (length > 1), len(state)),
    }
    known = (state >= 0).any(axis=-1)
    return {name: np.where(known, count, np.nan) for name, count in counts.items()}


@shows_progress
@keeps_crs
@described
def transition_probabilities(occurrence: xr.DataArray, *, freq: str | None = None) -> xr.Dataset:
    """Map the chance of an event given the period before (Brunner 2023), lazily.

    Parameters
    ----------
    occurrence, freq
        As for `consecutive_counts`. Pairs with an unknown period are left out.

    Returns
    -------
    Dataset
        ``persistence``, P(event | event before), the dry-to-dry probability; and ``onset``,
        P(event | none before).

    Examples
    --------
    >>> dry = xr.DataArray([1, 1, 0, 1, 1, 1], {"time": xr.date_range("2000", periods=6)})
    >>> float(xcompound.events.transition_probabilities(dry).persistence)
    0.75
    """
    outputs = {
        "persistence": Output("probability of an event after a period with one"),
        "onset": Output("probability of an event after a period without one"),
    }
    return _map_states(_transitions, occurrence, freq, outputs, GapDoubt() if freq else None)


def _transitions(state: Array) -> Columns:
    before, after = state[:, :-1], state[:, 1:]
    return {
        name: quotient(*(((before == given) & (after >= least)).sum(axis=-1) for least in (1, 0)))
        for name, given in {"persistence": 1, "onset": 0}.items()
    }


@shows_progress
@keeps_crs
@described
def hurst_exponent(data: xr.DataArray, *, scales: Sequence[int] | None = None) -> xr.DataArray:
    """Map the long-term memory of a series (Brunner 2023), lazily.

    It is estimated by detrended fluctuation analysis. The running sum of the series is cut into
    windows of s steps, and F(s) is the root mean square of what a straight line in each leaves.
    H is the slope of log F on log s: 0.5 without memory, and more with it or with a trend.

    Parameters
    ----------
    data : DataArray
        A series without a seasonal cycle, such as an index or anomalies.
    scales : sequence of int, optional
        Three or more window lengths, of at least 4 steps. By default, up to 16 from 8 steps to a
        quarter of the record. An index remembers its own window: start well beyond that.

    Returns
    -------
    DataArray
        H. Windows with a missing value are left out, and so are scales without a window; with
        fewer than three scales left, or a constant series, it is missing.

    Examples
    --------
    >>> noise = ds.pr.copy(data=np.random.default_rng(0).normal(size=ds.pr.shape))
    >>> round(float(xcompound.events.hurst_exponent(noise).mean()), 1)
    0.5
    """
    data = checked(data)
    steps = TimeAxis.of(data)
    if scales is None:
        longest = max(steps.size // 4, _SHORTEST_SCALE)
        scales = np.geomspace(_SHORTEST_SCALE, longest, 16).round().astype(int).tolist()
    lengths = sorted(set(check_each("scales", scales, check_count, 4)))
    if len(lengths) < 3 or lengths[-1] > steps.size:
        raise SettingError(
            f"A Hurst exponent needs three or more scales within the record of {steps.size} "
            f"{steps.unit}, but has {lengths}. Use a longer record, or choose scales=."
        )
    estimate = partial(_hurst, steps=steps, scales=lengths, bound=BoundCheck.of(data))
    maps = map_cells(estimate, data, steps.dim, {"hurst_exponent": Output("Hurst exponent")})
    return maps["hurst_exponent"].assign_attrs(scales=lengths)


def _hurst(values: Array, *, steps: TimeAxis, scales: list[int], bound: BoundCheck) -> Columns:
    series = bound.series(steps.complete(values)).astype(float)
    series -= np.fmin.reduce(series, axis=-1, keepdims=True)  # a constant series becomes exactly 0
    squares = []
    for scale in scales:
        count = steps.size // scale
        profile = series[:, : count * scale].reshape(len(series), count, scale).cumsum(axis=-1)
        profile -= profile.mean(axis=-1, keepdims=True)
        line = np.arange(scale) - (scale - 1) / 2
        profile -= (profile * line).sum(axis=-1, keepdims=True) / (line @ line) * line
        squares.append(mean_of_known((profile**2).mean(axis=-1)))
    variance = np.stack(squares, axis=-1)
    y = np.log(np.where(variance > 0, variance, np.nan)) / 2
    x = np.where(np.isfinite(y), np.log(scales), np.nan)
    x -= mean_of_known(x)[:, None]
    slope = quotient(np.nansum(x * y, axis=-1), np.nansum(x * x, axis=-1))
    return {"hurst_exponent": np.where(np.isfinite(y).sum(axis=-1) >= 3, slope, np.nan)}


@shows_progress
@keeps_crs
def power_spectrum(data: xr.DataArray, *, segment: int | None = None) -> xr.DataArray:
    """Return the power spectral density of each cell's series by Welch's method, lazily.

    Segments overlap by half, lose their mean, and get a Hann window. The mean over ``frequency``
    is the average power of Brunner (2023).

    Parameters
    ----------
    data : DataArray
        Any series, or an occurrence.
    segment : int, optional
        Steps in a segment, and so the longest period; by default a quarter of the record.
        Segments with a missing value are left out.

    Returns
    -------
    DataArray
        One-sided, over ``frequency`` in cycles a year, so that its integral is the variance.

    Examples
    --------
    >>> spectrum = xcompound.events.power_spectrum(ds.tasmax, segment=1461)
    >>> float(spectrum.mean(["lat", "lon"]).idxmax())
    1.0
    """
    data = checked(data)
    steps = TimeAxis.of(data)
    length = max(steps.size // 4, 4) if segment is None else check_count("segment", segment, 4)
    if length > steps.size:
        raise SettingError(f"A segment has {length} {steps.unit}, but the record {steps.size}.")
    frequency = np.arange(length // 2 + 1) * steps.per_year / length
    units = data.attrs.get("units")
    units = units and ("year" if units == "1" else f"({units})^2 year")
    output = Output("power spectral density", units, {"frequency": frequency.size})
    estimate = partial(_welch, steps=steps, length=length, bound=BoundCheck.of(data))
    maps = map_cells(estimate, data, steps.dim, {"power": output})
    return maps["power"].assign_coords(frequency=("frequency", frequency, {"units": "year-1"}))


def _welch(values: Array, *, steps: TimeAxis, length: int, bound: BoundCheck) -> Columns:
    series = bound.series(steps.complete(values)).astype(float)
    *_, segments = spectrogram(series, steps.per_year, "hann", length, length // 2)
    return {"power": mean_of_known(segments)}

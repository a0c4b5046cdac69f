"""Correlation and tail dependence of two series, or of two columns of an event table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr, ndtri, stdtr

from xcompound.calendars.seasons import Season, season_name
from xcompound.calendars.timeline import dated_dims, time_dim
from xcompound.calendars.years import is_yearly
from xcompound.chunking.tiles import Output
from xcompound.diagnostics.series import (
    lagged_products,
    on_same_cells,
    summarize_cells,
    summarize_years,
)
from xcompound.diagnostics.tables import as_table, summarize_rows
from xcompound.errors import (
    SettingError,
    check_choice,
    check_count,
    check_each,
    check_range,
    check_switch,
)
from xcompound.events import impacts
from xcompound.fits.status import SAMPLE_SIZE
from xcompound.grid.crs import keeps_crs
from xcompound.kernels import Array
from xcompound.progress import shows_progress
from xcompound.slots.layout import FEWEST_VALUES
from xcompound.slots.models import Parameters
from xcompound.warning import WarnOnce, warn

_Measure = Callable[[Array, Array], Sequence[float]]


@shows_progress
@keeps_crs
def correlation(
    first: xr.DataArray | pd.Series,
    second: xr.DataArray | pd.Series,
    *,
    method: Literal["pearson", "spearman", "kendall"] = "pearson",
    lag: int | Sequence[int] = 0,
    autocorrelated: bool = True,
    detrend: bool = False,
    season: Season | None = None,
) -> xr.Dataset:
    """Map the correlation of two series, with its two-sided significance.

    An index with a window remembers its past, so its n steps are worth fewer independent ones.
    The test counts n / (1 + 2 Σ ρ₁(k) ρ₂(k)) of them, at most n, with the two autocorrelations
    summed up to a fifth of the span that both series cover (Bartlett 1935; Pyper and Peterman
    1998).

    Parameters
    ----------
    first, second : DataArray, or pandas.Series
        Series at any step, in any units, on the same dates. Cells broadcast. Or two columns
        of an event table, whose rows count as independent, and take no `lag` or `detrend`. Or an
        index and an impact, such as a yield, which runs along ``year`` or is a Series of years.
    method : {"pearson", "spearman", "kendall"}
        Pearson's r, Spearman's ρ or Kendall's τ-b.
    lag : int or list of int
        Time steps by which `first` leads `second`; negative if it follows. With an impact, or
        with one value a year, they are years.
    autocorrelated : bool
        False gives the textbook test, for independent steps.
    detrend : bool
        Take a straight line in time out of each series, or for Spearman's ρ out of its ranks.
        Otherwise unrelated series correlate if both have a trend, and only a clear case warns.
        So does a clear trend in an impact, which hides what the weather does to it.
    season : str, int or tuple, optional
        The months that count, such as ``"JJA"``. An impact needs it, and is compared with the
        index's mean in them. A season that spans New Year goes with the year in which it ends.

    Returns
    -------
    Dataset
        Dimensionless ``correlation``, ``p_value``, ``effective_size`` and ``sample_size`` over
        the cells, and over ``lag`` for a list. Fewer than 10 pairs, or a constant series, give
        NaN. It is lazy when the input is.

    Notes
    -----
    With ``autocorrelated=False``, the test rejects over 40% of unrelated synthetic 15-day sums.
    Seasonal cycles correlate, so pass indices or anomalies. A lag counts absent dates as steps. An
    index that is often at its ``limit`` warns. Of an event table, select one cell first.

    Examples
    --------
    >>> spi, ssmi = ds.compound.spi(), ds.compound.ssmi()
    >>> result = xcompound.diagnostics.correlation(spi, ssmi, method="spearman", lag=[-30, 0, 30])
    >>> bool((result.p_value.sel(lag=30) < 0.05).all())
    True
    """
    check_choice("method", method, ("pearson", "spearman", "kendall"))
    first, second = impacts.as_impact(first, second), impacts.as_impact(second, first)
    adjust = check_switch("autocorrelated", autocorrelated) and not isinstance(first, pd.Series)
    detrend = check_switch("detrend", detrend)
    if detrend and isinstance(first, pd.Series):
        raise SettingError("The rows of a table have no times. Leave detrend out.")
    if detrend and method == "kendall":
        raise SettingError("Kendall's τ cannot be detrended. Use method='spearman'.")
    meanings = {
        "correlation": f"{method.title()} correlation",
        "p_value": "two-sided p-value",
        "effective_size": "number of independent pairs",
    }
    pair = [first, second]
    of_trends: WarnOnce | None = WarnOnce("trends")
    if sum(map(impacts.is_impact, pair)) != 1:
        pair = [impacts.within_season(series, season) for series in pair]
    if any(map(impacts.is_impact, pair)):
        pair = _beside_impact(pair, season, detrend)
        of_trends = None  # the impact's own trend has warned
    measure = partial(_correlate, method=method, adjust=adjust, detrend=detrend, warn=of_trends)
    result = _lagged(measure, meanings, pair, lag)
    result.attrs |= {} if season is None else {"season": season_name(season)}
    result.attrs |= {"detrend": "true"} if detrend else {}
    return result.assign_attrs(method=method, autocorrelated=str(adjust).lower())


@shows_progress
@keeps_crs
def tail_dependence(
    first: xr.DataArray | pd.Series,
    second: xr.DataArray | pd.Series,
    *,
    share: float = 0.05,
    lag: int | Sequence[int] = 0,
) -> xr.Dataset:
    """Map the probability that one series is extreme when the other is (Coles et al. 1999).

    With U and V the two series' ranks over n + 1, the lower coefficient is P(V ≤ q | U ≤ q) and
    the upper one P(V ≥ 1 - q | U ≥ 1 - q), for q = `share`. Independent series give q, not 0.
    For dry with hot, pass ``spi, -sti`` and read ``lower``.

    Parameters
    ----------
    first, second, lag
        As for `correlation`.
    share : float
        The share of the values that each tail holds, at most 0.5.

    Returns
    -------
    Dataset
        Probabilities ``lower`` and ``upper``, and ``sample_size``, over the cells, and over
        ``lag`` for a list. A tail that is empty, or that ties blur, as dry days do, gives NaN,
        with a warning if an index's ``limit`` is the cause. It is lazy when the input is.

    Notes
    -----
    A tail counts as blurred where ties change its size by over a fifth.

    Examples
    --------
    >>> result = xcompound.diagnostics.tail_dependence(ds.compound.spi(), -ds.compound.sti())
    >>> bool((result.lower > 0.05).all())
    True
    """
    share = check_range("share", share, 0, 0.5)
    meanings = {tail: f"{tail} tail dependence" for tail in ("lower", "upper")}
    result = _lagged(partial(_tails, share=share), meanings, [first, second], lag, share)
    return result.assign_attrs(share=share)


def _beside_impact(pair: list[Any], season: Season | None, detrend: bool) -> list[Any]:
    """Return both series along years. An impact warns of a trend that is left in it."""
    yearly = [
        impacts.by_year(data, season, "mean", name)
        for data, name in zip(pair, ("first", "second"), strict=True)
    ]
    impacts.shared_years(*yearly)
    doubt = (
        "The impact's trend is not straight, so detrend=True leaves some of it. Select fewer "
        "years, or subtract a curve from it first."
        if detrend
        else "The impact has a trend, as yields do while farming improves. That hides or fakes its "
        "link with the weather. Pass detrend=True, with method='pearson' or 'spearman'."
    )
    return [
        impacts.checked_for_trend(series, other, doubt, degree=1 + detrend)
        if impacts.is_impact(given)
        else series
        for given, series, other in zip(pair, yearly, reversed(yearly), strict=True)
    ]


def _lagged(
    measure: _Measure, meanings: dict[str, str], pair: Any, lag: Any, clipped: float = 0.05
) -> xr.Dataset:
    lags = check_each("lag", lag, check_count, -(10**7))
    statistic = _Lagged(measure, meanings, tuple(lags))
    if _counts_years(lags, pair):
        pair = [*map(_along_year, on_same_cells(pair).values())]
    if all(map(impacts.is_impact, pair)):
        result = summarize_years(statistic, pair)
    elif (table := as_table(pair)) is None:
        result = summarize_cells(statistic, pair, clipped)
    elif any(lags):
        raise SettingError("The rows of a table have no times. Leave lag out.")
    else:
        result = summarize_rows(statistic, table)
    result = result.assign_coords(lag=("lag", lags, {"long_name": "steps that the first leads"}))
    return result if np.ndim(lag) else result.isel(lag=0)


def _counts_years(lags: Sequence[int], pair: Sequence[Any]) -> bool:
    """Tell whether dated series have one value a year, and their lags are not meant as months."""
    is_dated = all(isinstance(series, xr.DataArray) and dated_dims(series) for series in pair)
    if not (any(lags) and is_dated and all(map(is_yearly, pair))):
        return False
    if any(lag % 12 for lag in lags):
        return True
    warn(
        "The series have one value a year, and a lag= of whole twelves is taken as months. For so "
        "many years, give them a dimension 'year', as .groupby('time.year').mean() does."
    )
    return False


def _along_year(series: xr.DataArray) -> xr.DataArray:
    dim = time_dim(series)
    numbered = series.drop_vars(impacts.YEAR, errors="ignore")
    return numbered.assign_coords({dim: series.indexes[dim].year}).rename({dim: impacts.YEAR})


@dataclass(frozen=True)
class _Lagged:
    """Gives `measure` two shifted series of one cell, which miss the same steps."""

    measure: _Measure
    meanings: dict[str, str]
    lags: tuple[int, ...]

    def fields(self, rows: int) -> dict[str, Output]:
        each = {"lag": len(self.lags)}
        described = {name: Output(meaning, "1", each) for name, meaning in self.meanings.items()}
        return described | {"sample_size": SAMPLE_SIZE._replace(sizes=each)}

    def fit(self, *samples: Array) -> Parameters:
        steps, cells = samples[0].shape
        out = np.full((len(self.meanings) + 1, len(self.lags), cells), np.nan)
        for (place, lag), cell in product(enumerate(self.lags), range(cells)):
            length = max(steps - abs(lag), 0)
            x, y = samples[0][max(-lag, 0) :, cell], samples[1][max(lag, 0) :, cell]
            missing = (x[:length] + y[:length]) * 0.0
            x, y = x[:length] + missing, y[:length] + missing
            out[-1, place, cell] = size = np.count_nonzero(missing == 0)
            if size >= FEWEST_VALUES and all(np.nanmin(z) < np.nanmax(z) for z in (x, y)):
                first, last = np.flatnonzero(missing == 0)[[0, -1]]
                out[:-1, place, cell] = self.measure(x[first : last + 1], y[first : last + 1])
        return dict(zip(self.fields(0), out, strict=True))


def _correlate(
    x: Array, y: Array, *, method: str, adjust: bool, detrend: bool, warn: WarnOnce | None
) -> tuple[float, float, float]:
    from scipy.stats import kendalltau, rankdata

    present = np.isfinite(x)
    if method != "pearson":
        x, y = (rankdata(z, nan_policy="omit") for z in (x, y))
    x, y, time = (_standard(z, present) for z in (x, y, np.arange(x.size)))
    size = int(present.sum())
    if detrend:
        x, y = (z - time * np.sum(z * time) / size for z in (x, y))
        if min(np.std(x), np.std(y)) < 1e-6:  # a series is nothing but its trend
            return np.nan, np.nan, np.nan
        x, y = _standard(x, present), _standard(y, present)
    elif warn and adjust and _trends_matter(np.stack([x, y]), time, present):
        warn(
            "Both series have a trend, which alone makes them correlate. To test how they vary "
            "about their trends, pass detrend=True, with method='pearson' or 'spearman'."
        )
    effective = size / max(_variance_inflation(x, y, present), 1) if adjust else size
    if method == "kendall":
        tau, p = kendalltau(x[present], y[present], method="asymptotic")
        # Where p underflows, the variance without ties gives the score.
        score = -ndtri(p / 2) if p > 0 else abs(tau) * np.sqrt(9 * size / 4)
        return tau, 2 * ndtr(-score * np.sqrt(effective / size)), effective
    r, freedom = np.clip(np.sum(x * y) / size, -1, 1), max(effective - 2 - detrend, 1)
    with np.errstate(divide="ignore"):
        return r, 2 * stdtr(freedom, -abs(r) * np.sqrt(freedom / (1 - r * r))), effective


def _standard(values: Array, present: Array) -> Array:
    """Return standard scores that are 0 where missing."""
    return np.where(present, (values - values[present].mean()) / values[present].std(), 0.0)


def _trends_matter(scores: Array, time: Array, present: Array) -> bool:
    """Say whether trends are beyond all chance, and move r by more than its standard error."""
    size = np.count_nonzero(present)
    slopes = np.sum(scores * time, axis=1) / size
    if abs(slopes.prod()) * np.sqrt(size) < 1:
        return False
    rest = (scores - np.outer(slopes, time))[:, present]
    covariance = rest @ rest.T / size + 1e-9 * np.eye(2)
    lag_one = np.max(np.mean(rest[:, 1:] * rest[:, :-1], axis=1) / np.diag(covariance)).clip(0, 1)
    effective = size * (1 - lag_one) / (1 + lag_one)
    # Hotelling's test of both slopes. Its level is low enough for a map of many cells.
    chance = (1 + slopes @ np.linalg.solve(covariance, slopes)) ** ((3 - effective) / 2)
    return bool(chance < 1e-7 and abs(slopes.prod()) * np.sqrt(effective) > 1)


def _variance_inflation(x: Array, y: Array, present: Array) -> float:
    """Return how many pairs are worth one, from standard scores that are 0 where missing."""
    of_x, of_y, pairs = map(lagged_products, (x, y, 1.0 * present))
    # Each lag counts as often as it occurs, so gaps, such as masked seasons, dilute nothing.
    return 1 + 2 * np.sum(of_x * of_y / np.maximum(pairs.round(), 1)) / np.count_nonzero(present)


def _tails(x: Array, y: Array, *, share: float) -> list[float]:
    present = np.isfinite(x)
    count = int(share * (np.count_nonzero(present) + 1) + 1e-9)
    coefficients = []
    for sign in (1, -1):
        first, second = (_lowest(sign * z[present], count) for z in (x, y))
        # Ties may move a tail's edge a little, but not so far that it is another tail.
        clear = count and all(
            abs(tail.sum() - count) <= max(1, count / 5) for tail in (first, second)
        )
        coefficients.append(second[first].mean() if clear else np.nan)
    return coefficients


def _lowest(values: Array, count: int) -> Array:
    return values <= np.partition(values, count - 1)[count - 1]

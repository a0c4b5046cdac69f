"""Trends: Sen's slope with the Mann-Kendall test, and Poisson regression for counts."""

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr
from scipy.special import bdtrc, ndtr, ndtri, softmax, stdtr
from scipy.stats import rankdata

from xcompound.calendars.steps import TimeAxis
from xcompound.chunking.cells import Columns, map_cells
from xcompound.chunking.tiles import Output
from xcompound.errors import InputError, check_choice, check_switch
from xcompound.events.arrays import checked, mean_of_known, quotient
from xcompound.events.descriptions import described
from xcompound.events.detection.saturation import BoundCheck
from xcompound.grid.crs import keeps_crs
from xcompound.kernels import Array
from xcompound.progress import shows_progress
from xcompound.warning import WarnOnce

_FEWEST_VALUES = 4
_FEWEST_PAIRS = 10  # of successive values, to estimate their correlation
_MOST_VALUES = 4000  # each cell holds every pair of values at once
_LEVEL = 0.05


@shows_progress
@keeps_crs
@described
def trend(
    data: xr.DataArray,
    *,
    dim: str | None = None,
    method: Literal["sen", "poisson"] = "sen",
    prewhiten: bool = False,
) -> xr.Dataset:
    """Map a trend and its test, lazily.

    Sen's slope is the median of (xⱼ − xᵢ)/(tⱼ − tᵢ) over all pairs. With S the sum of their signs,
    the Mann-Kendall test has z = (S − sign S)/√Var S, where Var S allows for ties.

    Poisson regression fits log E[x] = α + βt by maximum likelihood. Its test is the score test
    with the variance taken from the counts, so that it holds for overdispersed ones: the t-test of
    their correlation with time.

    Parameters
    ----------
    data : DataArray
        Yearly values, such as those of ``event_stats(freq="YS")``. Missing values are skipped,
        and the others keep their times.
    dim : str, optional
        A dimension of years as numbers, if the data have no dates.
    method : {"sen", "poisson"}
        Use "poisson" for rare counts, whose ties make Sen's slope 0.
    prewhiten : bool
        Without this, p-values are too small for values with memory. With it, the test is the
        t-test of xₜ − ρxₜ₋₁ against time, where ρ is the lag-1 correlation about the trend, and
        "sen" takes ranks for x. It needs 10 pairs of successive values. Only ``z`` and
        ``p_value`` change.

    Returns
    -------
    Dataset
        ``slope`` per year, ``z`` and the two-sided ``p_value``; all is missing with fewer than 4
        values. "sen" adds Kendall's ``tau`` (S over the number of pairs). With "poisson", the
        slope is that from the first fitted mean to the last, and there are ``relative_slope``, β;
        its ``standard_error``, scaled by the dispersion; and Pearson's ``dispersion``. These three
        are missing without events, where the slope is 0. They and the slope are missing if only
        the first or the last year has events.

    Notes
    -----
    It takes at most 4,000 values, and warns when ties make a significant Sen's slope 0. About 5% of
    a map without any trend has p below 0.05.

    Examples
    --------
    >>> counts = xr.DataArray([1, 3, 5, 7, 40], {"year": range(2000, 2005)})
    >>> float(xcompound.events.trend(counts, dim="year").slope)
    2.0
    """
    check_choice("method", method, ("sen", "poisson"))
    prewhiten = check_switch("prewhiten", prewhiten)
    if dim is not None and isinstance(data, xr.DataArray):
        check_choice("dim", dim, data.indexes)
    if dim is not None and isinstance(data, xr.DataArray) and data[dim].dtype.kind in "iuf":
        years = data[dim].values.astype(float)
        if np.unique(years[np.isfinite(years)]).size < years.size:
            raise InputError(f"{dim!r} has missing or repeated values. Give each year once.")
    else:
        data = checked(data)
        steps = TimeAxis.of(data)
        if dim not in (None, steps.dim):
            raise InputError(f"{dim!r} holds neither dates nor numbers.")
        dim, years = steps.dim, steps.position / steps.per_year
    fewest = _FEWEST_PAIRS + 1 if prewhiten else _FEWEST_VALUES
    if not fewest <= years.size <= _MOST_VALUES:
        raise InputError(
            f"Found {years.size} steps, but a trend needs {fewest} to {_MOST_VALUES}. Give "
            "it yearly values, from event_stats(freq='YS') or resample(time='YS')."
        )
    units = data.attrs.get("units")
    units = units and f"{units} year-1".removeprefix("1 ")
    if method == "sen":
        estimate = partial(_sen, cells=data.size // years.size, warn=WarnOnce("ties"))
        outputs = {
            "slope": Output("Sen's slope", units),
            "tau": Output("Kendall's tau with time"),
            "z": Output("Mann-Kendall z"),
            "p_value": Output("two-sided p-value of the Mann-Kendall test"),
        }
    else:
        estimate = partial(_poisson)
        outputs = {
            "slope": Output("mean slope of the Poisson regression", units),
            "relative_slope": Output("slope of the logarithm of the mean", "year-1"),
            "standard_error": Output("standard error of the relative slope", "year-1"),
            "dispersion": Output("Pearson's chi-square over its degrees of freedom"),
            "z": Output("normal score of the test"),
            "p_value": Output("two-sided p-value of the score test"),
        }
    if prewhiten:
        outputs["z"] = Output("normal score of the test after prewhitening")
        outputs["p_value"] = Output("two-sided p-value after prewhitening")
    # Yearly values keep the index's attributes, but share no window.
    bound = BoundCheck.of(data)
    bound = replace(bound, window=1) if np.ptp(years) >= years.size / 2 else bound
    function = partial(_trend, estimate=estimate, years=years, prewhiten=prewhiten, bound=bound)
    return map_cells(function, data, dim, outputs)


def _trend(
    values: Array, *, estimate: partial[Columns], years: Array, prewhiten: bool, bound: BoundCheck
) -> Columns:
    order = np.argsort(years)
    values, years = values[:, order].astype(float), years[order]
    values[~np.isfinite(values)] = np.nan
    values[np.isfinite(values).sum(axis=-1) < _FEWEST_VALUES] = np.nan
    return estimate(bound.series(values), years, prewhiten)


def _centred(values: Array, known: Array) -> Array:
    """Return the known values less their mean, and 0 for the others."""
    return np.where(known, values - mean_of_known(np.where(known, values, np.nan))[:, None], 0)


def _whitened(values: Array, years: Array) -> Array:
    """Return xₜ − ρxₜ₋₁, with ρ from a regression on xₜ₋₁ and time."""
    before = np.roll(values, 1, axis=-1)
    before[:, np.diff(years, prepend=-np.inf) > 1.5 * np.median(np.diff(years))] = np.nan
    known = np.isfinite(values + before)
    t, x, y = (_centred(array, known) for array in (years, before, values))
    x -= t * quotient((t * x).sum(axis=-1), (t * t).sum(axis=-1))[:, None]
    rho = np.nan_to_num(quotient((x * y).sum(axis=-1), (x * x).sum(axis=-1)))
    # In n pairs with a fitted trend, least squares is too low by (2 + 4ρ)/n.
    n = known.sum(axis=-1)
    rho = np.where(n >= _FEWEST_PAIRS, quotient(n * rho + 2, n - 4), np.nan).clip(-1, 1)
    return values - rho[:, None] * before


def _sen(values: Array, years: Array, prewhiten: bool, *, cells: int, warn: WarnOnce) -> Columns:
    slope, tau, z = _mann_kendall(values, years)
    p_value = 2 * ndtr(-np.abs(z))
    if prewhiten:
        # Whitening breaks ties in a way that Var S does not allow for.
        ranks = rankdata(values, axis=-1, nan_policy="omit")
        z, p_value = _correlation_test(_whitened(ranks, years), years).values()
    flat = p_value[(slope == 0) & (p_value < _LEVEL)]
    if flat.size:
        # Among many cells, some are significant by chance.
        chance = bdtrc(flat.size - 1, np.isfinite(z).sum(), _LEVEL) / len(values)
        if min(flat.min(), chance) * cells < _LEVEL:
            warn(
                "Sen's slope is 0 in cells with a significant trend, because so many of their "
                "values are equal. For counts, use method='poisson'."
            )
    return {"slope": slope, "tau": tau, "z": z, "p_value": p_value}


def _mann_kendall(values: Array, years: Array) -> Array:
    """Return the slope, tau and z of each cell, faster than scipy's `theilslopes` alone."""
    early, late = np.triu_indices(years.size, 1)
    span = years[late] - years[early]
    found = np.full((len(values), 3), np.nan)
    for result, row in zip(found, values, strict=True):
        known = np.isfinite(row)
        if not (n := known.sum()):
            continue
        slopes = (row[late] - row[early]) / span
        slopes = slopes[~np.isnan(slopes)]
        score, ties = np.sign(slopes).sum(), np.unique(row[known], return_counts=True)[1]
        variance = (n * (n - 1) * (2 * n + 5) - (ties * (ties - 1) * (2 * ties + 5)).sum()) / 18
        z = (score - np.sign(score)) / np.sqrt(variance) if score else 0
        result[:] = np.median(slopes), score / slopes.size, z
    return found.T


def _poisson(values: Array, years: Array, prewhiten: bool) -> Columns:
    if (wrong := values[(values < 0) | (values % 1 > 0)]).size:
        raise InputError(
            f"method='poisson' needs counts, but found {wrong[0]:g}. Use method='sen' for these."
        )
    known, counts = np.isfinite(values), np.nan_to_num(values)
    t, total = _centred(years, known), counts.sum(axis=-1)
    first, last = t.min(axis=-1), t.max(axis=-1)
    # The likelihood is highest where the fitted means have the events' mean time.
    target = quotient((counts * t).sum(axis=-1), total)
    finite = np.minimum(target - first, last - target) > 1e-12 * (last - first)
    span = np.where(finite, last - first, np.nan)
    scaled = np.zeros(len(values))  # asinh(β · span), by bisection
    for step in 8 * 0.5 ** np.arange(48):
        beta = np.sinh(scaled) / span
        weights = softmax(np.where(known, beta[:, None] * t, -1e300), axis=-1)
        scaled += step * np.sign(target - (weights * t).sum(axis=-1))
    mean = total[:, None] * weights
    pearson = np.nansum(quotient((counts - mean) ** 2, mean), axis=-1)
    dispersion = np.where(finite, quotient(pearson, known.sum(axis=-1) - 2), np.nan)
    information = (mean * (t - target[:, None]) ** 2).sum(axis=-1)
    rise = (mean * (t == last[:, None]) - mean * (t == first[:, None])).sum(axis=-1)
    return {
        "slope": np.where(known.any(axis=-1) & (total == 0), 0, rise / span),
        "relative_slope": beta,
        "standard_error": np.sqrt(quotient(dispersion, information)),
        "dispersion": dispersion,
    } | _correlation_test(_whitened(values, years) if prewhiten else values, years)


def _correlation_test(values: Array, years: Array) -> Columns:
    known = np.isfinite(values)
    t, x = _centred(years, known), _centred(values - np.fmin.reduce(values, -1)[:, None], known)
    spread = np.sqrt((t * t).sum(axis=-1) * (x * x).sum(axis=-1))
    r = np.nan_to_num(quotient((t * x).sum(axis=-1), spread))
    free = np.where(known.any(axis=-1), known.sum(axis=-1) - 2, np.nan)
    half = stdtr(free, -np.abs(r) * np.sqrt(free / np.maximum(1 - r * r, 1e-16)))
    return {"z": np.sign(r) * np.abs(ndtri(half.clip(1e-300))), "p_value": 2 * half}

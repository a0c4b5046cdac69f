"""Monotonic trends: the Mann-Kendall test with Sen's slope."""

from functools import partial

import numpy as np
import xarray as xr
from scipy.special import ndtr

from xcompound.errors import InputError, check_choice
from xcompound.events.cells import Columns, Output, map_cells
from xcompound.events.steps import Steps, checked
from xcompound.grid.crs import keeps_crs
from xcompound.kernels import Array

_FEWEST_VALUES = 4
_MOST_VALUES = 4000  # each cell holds every pair of values at once


@keeps_crs
def trend(data: xr.DataArray, *, dim: str | None = None) -> xr.Dataset:
    """Map Sen's slope and the Mann-Kendall test, lazily.

    The slope is the median of (xⱼ − xᵢ)/(tⱼ − tᵢ) over all pairs. With S the sum of their signs,
    z = (S − sign S)/√Var S, where Var S allows for ties. The test assumes independent values, so
    give it yearly ones, such as those of ``event_stats(freq="YS")``.

    Parameters
    ----------
    data : DataArray
        Missing values are skipped, and the others keep their times.
    dim : str, optional
        A dimension of years as numbers, if the data have no dates.

    Returns
    -------
    Dataset
        ``slope`` per year, Kendall's ``tau`` (S over the number of pairs), ``z`` and the
        two-sided ``p_value``. All are missing with fewer than 4 values.

    Examples
    --------
    >>> counts = xr.DataArray([1, 3, 5, 7, 40], {"year": range(2000, 2005)})
    >>> float(xcompound.events.trend(counts, dim="year").slope)
    2.0
    """
    if dim is not None and isinstance(data, xr.DataArray):
        check_choice("dim", dim, data.indexes)
    if dim is not None and isinstance(data, xr.DataArray) and data[dim].dtype.kind in "iuf":
        years = data[dim].values.astype(float)
        if np.unique(years[np.isfinite(years)]).size < years.size:
            raise InputError(f"{dim!r} has missing or repeated values. Give each year once.")
    else:
        data = checked(data)
        steps = Steps.of(data)
        if dim not in (None, steps.dim):
            raise InputError(f"{dim!r} holds neither dates nor numbers.")
        dim, years = steps.dim, steps.position / steps.per_year
    if not _FEWEST_VALUES <= years.size <= _MOST_VALUES:
        raise InputError(
            f"Found {years.size} steps, but a trend needs {_FEWEST_VALUES} to {_MOST_VALUES}. Give "
            "it yearly values, from event_stats(freq='YS') or resample(time='YS')."
        )
    units = data.attrs.get("units")
    outputs = {
        "slope": Output("Sen's slope", units and f"{units} year-1".removeprefix("1 ")),
        "tau": Output("Kendall's tau with time"),
        "z": Output("Mann-Kendall z"),
        "p_value": Output("two-sided p-value of the Mann-Kendall test"),
    }
    return map_cells(partial(_mann_kendall, years=years), data, dim, outputs)


def _mann_kendall(values: Array, *, years: Array) -> Columns:
    early, late = np.triu_indices(years.size, 1)
    span = years[late] - years[early]
    found = np.full((len(values), 3), np.nan)
    for result, row in zip(found, values.astype(float), strict=True):
        known = np.isfinite(row)
        n = known.sum()
        if n < _FEWEST_VALUES:
            continue
        row[~known] = np.nan
        slopes = (row[late] - row[early]) / span
        slopes = slopes[~np.isnan(slopes)]
        score, ties = np.sign(slopes).sum(), np.unique(row[known], return_counts=True)[1]
        variance = (n * (n - 1) * (2 * n + 5) - (ties * (ties - 1) * (2 * ties + 5)).sum()) / 18
        z = (score - np.sign(score)) / np.sqrt(variance) if score else 0
        result[:] = np.median(slopes), score / slopes.size, z
    slope, tau, z = found.T
    return {"slope": slope, "tau": tau, "z": z, "p_value": 2 * ndtr(-np.abs(z))}

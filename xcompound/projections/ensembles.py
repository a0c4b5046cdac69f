"""The median, spread and agreement of changes over an ensemble."""

from collections.abc import Hashable, Sequence
from functools import partial, reduce

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.chunking.tiles import Output, apply_tiles, with_own_last_step
from xcompound.errors import InputError, SettingError, listing
from xcompound.grid.crs import with_crs
from xcompound.grid.matching import check_same_cells
from xcompound.inputs.ensemble import MEMBER, MEMBER_MARK
from xcompound.kernels import Array
from xcompound.kernels.quantiles import quantile_places
from xcompound.progress import shows_progress
from xcompound.projections.runs import runs_of
from xcompound.warning import warn

_NO_CHANGE = {"_ratio": 1.0, "_difference": 0.0, "intensity_change": 0.0}
_LOGARITHMIC = ("probability_ratio", "return_period")
_MEMBERS = (MEMBER, "member_id", "realization")

RunsByPath = dict[tuple[str, ...], xr.Dataset]


def labelled(array: xr.DataArray, long_name: str, units: str) -> xr.DataArray:
    """Return a map with these attributes alone."""
    result = with_own_last_step(array)
    result.attrs = {"long_name": long_name, "units": units}
    return result


@shows_progress
def ensemble_summary(
    changes: xr.Dataset | xr.DataTree,
    dim: str | Sequence[str] = "model",
    *,
    levels: Sequence[str] = ("model", "scenario"),
) -> xr.Dataset:
    """Summarise changes over an ensemble: its median, spread and agreement on the sign.

    Every run has one vote. Where the models of a tree have different members, or come from
    `open_ensemble`, a model's one vote is the median of its members. A run without a value, such as
    a ratio to no events, has none. The probability ratios and return periods of `rarity` are
    combined on a log scale, so that ratios of ½ and 2 give 1. An infinite value counts as the
    greatest. For an attribution with an interval, use `synthesis`.

    Parameters
    ----------
    changes : Dataset or DataTree
        What `change`, `attribute` or `rarity` returns. The leaves of a tree must share one grid,
        but may differ in their members and years.
    dim : str or tuple of str
        The dimensions of the ensemble. Others, such as ``scenario``, stay.
    levels : tuple of str
        The dimensions that the levels of a tree become, from its root down.

    Returns
    -------
    Dataset
        For each variable, such as ``duration_ratio``, in its units: ``duration_ratio_median``;
        ``_spread``, the interquartile range at Hazen's positions; and ``_members``, the number of
        runs with a value. Ratios and differences also get ``_agreement``, the share of those runs
        that change in the median's direction. On a log scale the spread is the upper quartile over
        the lower. Of an ``interval``, each end is summarised alone, which is no interval of the
        median. It is lazy when the changes are.

    Examples
    --------
    >>> changes = xr.Dataset({"frequency_ratio": ("model", [0.9, 1.4, 1.6, 2.5])})
    >>> summary = xcompound.projections.ensemble_summary(changes)
    >>> float(summary.frequency_ratio_median), float(summary.frequency_ratio_agreement)
    (1.5, 0.75)
    """
    dims = [dim] if isinstance(dim, str) else list(dim)
    if isinstance(changes, xr.DataTree):
        runs = runs_of(changes)
        for member in [name for name in _MEMBERS if _vote_together(runs, name, dims)]:
            runs = {path: _median(run, member) for path, run in runs.items()}
            dims = [name for name in dims if name != member]
        changes = _stack(_padded(runs, ["year", *_MEMBERS, *dims]), levels)
    if not isinstance(changes, xr.Dataset):
        raise InputError(f"Expected what change() returns, but found a {type(changes).__name__}.")
    if not dims or not set(dims) <= set(changes.dims):
        raise SettingError(
            f"dim={dim!r} must name the ensemble, but the changes have {listing(changes.dims)}. "
            "Name one of them, or join the runs first with xr.concat."
        )
    if "probability_ratio" in changes and "interval" in changes["probability_ratio"].dims:
        warn(
            "The median of the limits of probability ratios is no interval of their median, and "
            "may exclude 1 where the evidence does not. Use projections.synthesis(models, "
            "observed=...) for an attribution."
        )
    summary = changes.drop_dims(dims)
    for name, variable in changes.data_vars.items():
        if set(dims) <= set(variable.dims):
            summary = summary.assign(_summarise(name, variable, dims))
    return with_crs(summary.assign_attrs(ensemble=" ".join(dims)), changes)


def _vote_together(runs: RunsByPath, member: str, dims: list[str]) -> bool:
    """Say whether each model's members share one vote, in a summary over `dims`."""
    labels = [run[member] for run in runs.values() if member in run.dims]
    if not labels or dims == [member]:
        return False
    same = len(labels) == len(runs) and all(np.array_equal(other, labels[0]) for other in labels)
    return not same or (member not in dims and MEMBER_MARK.items() <= labels[0].attrs.items())


def _median(run: xr.Dataset, dim: str) -> xr.Dataset:
    medians = {
        name: _summarise(name, array, [dim])[f"{name}_median"].assign_attrs(array.attrs)
        for name, array in run.items()
        if dim in array.dims
    }
    return run.drop_dims(dim, errors="ignore").drop_vars(dim, errors="ignore").assign(medians)


def _stack(runs: RunsByPath, levels: Sequence[str]) -> xr.Dataset:
    runs = {
        path: run.drop_vars([name for name in levels if name in run.coords and not run[name].ndim])
        for path, run in runs.items()
    }
    depths = {len(path) for path in runs}
    if len(depths) != 1 or max(depths) > len(levels):
        raise SettingError(
            f"levels={levels!r} must name each level of the tree, whose leaves are "
            f"{listing(map('/'.join, runs))}. Put all runs at one depth, with a name for each."
        )
    first = next(iter(runs.values()))
    for path, run in runs.items():
        try:
            check_same_cells(run, first, repr("/".join(path)))
        except InputError as error:
            raise InputError(
                f"The runs are not on the same cells. {error} downscale() brings all to one "
                "grid first."
            ) from None
    runs = dict(zip(runs, xr.align(*runs.values(), join="override", copy=False), strict=True))

    def gather(branch: tuple[str, ...]) -> xr.Dataset:
        if branch in runs:
            return runs[branch]
        below = [path[len(branch)] for path in runs if path[: len(branch)] == branch]
        level = levels[len(branch)]
        parts = [
            gather((*branch, name)).expand_dims({level: [name]}) for name in {}.fromkeys(below)
        ]
        return xr.concat(parts, level, coords="minimal", compat="override", join="outer")

    return gather(())


def _padded(runs: RunsByPath, dims: Sequence[str]) -> RunsByPath:
    """Give every run all the labels that any has along these dimensions."""
    for dim in dims:
        labels = [run.get_index(dim) for run in runs.values() if dim in run.dims]
        if all(other.equals(labels[0]) for other in labels):
            continue
        every = reduce(pd.Index.union, labels)
        runs = {
            path: run.assign_coords({dim: run.get_index(dim)}).reindex({dim: every})
            if dim in run.dims
            else run
            for path, run in runs.items()
        }
    return runs


def _summarise(name: Hashable, variable: xr.DataArray, dims: list[str]) -> dict[str, xr.DataArray]:
    logarithmic = name in _LOGARITHMIC
    summary = partial(_median_and_spread, axes=len(dims), logarithmic=logarithmic)
    summaries = apply_tiles(summary, [variable.variable], dims, [Output(), Output()])
    members, units = variable.count(dims), variable.attrs.get("units", "1")
    median, spread = (members.copy(data=values.data) for values in summaries)
    results = {
        "median": (median, "ensemble median of", units),
        "spread": (spread, "ensemble upper over lower quartile of", "1")
        if logarithmic
        else (spread, "ensemble interquartile range of", units),
        "members": (members, "number of runs with", "1"),
    }
    for suffix, neutral in _NO_CHANGE.items():
        if str(name).endswith(suffix):
            agree = (np.sign(variable - neutral) == np.sign(median - neutral)).sum(dims)
            share = agree / members.where(members > 0)
            results["agreement"] = (share, "share of runs that agree on the sign of", "1")
    what = variable.attrs.get("long_name", name)
    return {
        f"{name}_{key}": labelled(array, f"{words} {what}", units)
        for key, (array, words, units) in results.items()
    }


def _median_and_spread(values: Array, axes: int, logarithmic: bool) -> tuple[Array, Array]:
    runs = np.sort(values.reshape(*values.shape[:-axes], -1).astype(float))
    size = np.count_nonzero(~np.isnan(runs), axis=-1, keepdims=True)
    place = quantile_places(size, np.array([0.25, 0.5, 0.75]), "hazen")
    below, above = (
        np.take_along_axis(runs, to(place).astype(int), -1) for to in (np.floor, np.ceil)
    )
    share = place % 1
    with np.errstate(all="ignore"):
        if logarithmic:  # 0 and infinity cancel
            between = np.where(
                (below == 0) & np.isinf(above), 1, below ** (1 - share) * above**share
            )
        else:
            between = np.where(np.isinf(below), below, below + (above - below) * share)
        low, median, high = np.moveaxis(np.where(below == above, below, between), -1, 0)
        return median, np.where(low == high, logarithmic, high / low if logarithmic else high - low)

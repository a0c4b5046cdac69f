"""A future in which some variables change, and the others keep the reference's climate."""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import time_dim
from xcompound.chunking.tiles import Output, apply_tiles
from xcompound.errors import SettingError, listing
from xcompound.inputs import roles
from xcompound.inputs.vocabulary import ROLES
from xcompound.kernels import Array
from xcompound.kernels.quantiles import positions, quantiles
from xcompound.probability.bootstrap import RESAMPLE
from xcompound.projections.resampling import YearWeights

_GROUPS = {
    "temperature": ("tas", "tasmax", "tasmin"),
    "precipitation": ("pr",),
    "humidity": ("tdps", "hurs", "huss"),
    "wind": ("sfcWind", "uas", "vas"),
    "radiation": ("rss", "rls", "rsds", "rlds", "sund"),
}


def find_drivers(
    data: xr.Dataset, to: str | Sequence[str], variables: Mapping[str, Any] | None
) -> list[Hashable]:
    """Return the variables that groups, roles or plain names stand for."""
    variables = roles.check_variables(data, variables)

    def meant(word: str) -> list[Hashable]:
        played = [role for role in _GROUPS.get(word, (word,)) if role in ROLES]
        names = [name for role in played for name in roles.find(data, role, variables)]
        return names or [name for name in data.data_vars if name == word]

    words: list[Any] = list(to) if isinstance(to, list | tuple) else [to]
    if not words or not all(isinstance(word, str) and meant(word) for word in words):
        raise SettingError(
            f"to={to!r} must name what changes, but the dataset holds {listing(data.data_vars)}. "
            f"Name some of these, a group among {listing(_GROUPS)} that it has, or 'dependence' "
            "alone."
        )
    return list(dict.fromkeys(name for word in words for name in meant(word)))


def hold_others(
    later: xr.Dataset,
    reference: xr.Dataset,
    free: Sequence[Hashable],
    weights: tuple[YearWeights, YearWeights] | None = None,
) -> xr.Dataset:
    """Give all variables of `later` but the `free` ones the reference's monthly distributions.

    Each value keeps its date and its rank, so that hot days stay as dry as they were. Pairing the
    future's heat with the reference's rain would break the very dependence that is measured.
    With `weights` for the years of both, the held variables run along `RESAMPLE` too.
    """
    dim = time_dim(later)
    months = [np.asarray(data.indexes[dim].month) for data in (later, reference)]
    sizes = {dim: later.sizes[dim]}
    match = partial(_match, months=months)
    if weights is not None:
        years = [np.asarray(data.indexes[dim].year) for data in (later, reference)]
        sizes = {RESAMPLE: len(weights[0].values), **sizes}
        of_steps = list(map(YearWeights.of_steps, weights, years))
        match = partial(_match_resamples, months=months, weights=of_steps)
    held = {}
    for name, variable in later.data_vars.items():
        if name in free or dim not in variable.dims or variable.dtype.kind not in "fiu":
            continue
        dtype = np.result_type(variable.dtype, np.float32)
        (values,) = apply_tiles(
            partial(match, dtype=dtype),
            [variable.variable, reference[name].variable],
            [dim],
            [Output(sizes=sizes, dtype=dtype)],
            room=math.prod(sizes.values()),
        )
        values = values.transpose(..., *variable.dims)
        held[name] = xr.Variable(values.dims, values.data, variable.attrs, variable.encoding)
    return later.assign(held)


def _match(later: Array, reference: Array, *, months: list[Array], dtype: Any) -> Array:
    matched = np.full(later.shape, np.nan, dtype)
    for month in np.intersect1d(months[0], months[1]):
        own, target = (of_step == month for of_step in months)
        matched[..., own] = quantiles(reference[..., target], positions(later[..., own]), "hazen")
    return matched


def _match_resamples(
    later: Array, reference: Array, *, months: list[Array], weights: list[Array], dtype: Any
) -> Array:
    """Match as `_match` does, between distributions whose steps have (resample, step) weights."""
    cells = later.shape[:-1]
    later, reference = (values.reshape(-1, values.shape[-1]) for values in (later, reference))
    resamples = len(weights[0])
    matched = np.full((len(later), resamples, later.shape[-1]), np.nan, dtype)
    # Each (cell, resample) is moved to a range of its own, so that one interpolation serves all.
    offsets = 2 * np.arange(len(later) * resamples).reshape(-1, resamples, 1)
    for month in np.intersect1d(months[0], months[1]):
        in_later, in_reference = (of_step == month for of_step in months)
        order = np.argsort(positions(later[:, in_later]))
        shares = _weighted_positions(later[:, in_later], order, weights[0][:, in_later])
        shares = np.take_along_axis(shares, order.argsort()[:, None], -1)
        targets = reference[:, in_reference]
        places = _weighted_positions(targets, targets.argsort(), weights[1][:, in_reference])
        ordered = np.fmax.accumulate(np.sort(targets), axis=-1)[:, None]
        matched[..., in_later] = np.interp(
            offsets + shares.clip(places[..., :1], places[..., -1:]),
            (offsets + places).ravel(),
            np.broadcast_to(ordered, places.shape).ravel(),
        )
    return np.where(np.isnan(later)[:, None], np.nan, matched).reshape(*cells, resamples, -1)


def _weighted_positions(values: Array, order: Array, weights: Array) -> Array:
    """Return Hazen's positions of (cell, step) values in `order`, as (cell, resample, rank)."""
    is_known = ~np.isnan(np.take_along_axis(values, order, -1))
    ordered = np.moveaxis(weights[:, order], 0, 1) * is_known[:, None]
    so_far = ordered.cumsum(axis=-1)
    shares = (so_far - ordered / 2) / np.maximum(so_far[..., -1:], 1)
    return np.maximum.accumulate(shares.clip(0, 1), axis=-1)

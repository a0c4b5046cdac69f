"""A future in which some variables change, and the others keep the reference's climate."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcompound.calendars.seasons import Season, in_season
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


def hold_others(later: xr.Dataset, reference: xr.Dataset, free: Sequence[Hashable]) -> xr.Dataset:
    """Give all variables of `later` but the `free` ones the reference's monthly distributions.

    Each value keeps its date and its rank, so that hot days stay as dry as they were. Pairing the
    future's heat with the reference's rain would break the very dependence that is measured.
    """
    months = [np.asarray(_dates(data).month) for data in (later, reference)]
    return _matched(partial(_match, groups=months), later, reference, free, {})


def hold_scores(later: xr.Dataset, reference: xr.Dataset, season: Season | None) -> xr.Dataset:
    """Give standardised variables the reference's distributions, in and out of season.

    Matching them month by month would roughen a smooth series, and so shorten its events.
    """
    seasons = [in_season(_dates(data).month, season) for data in (later, reference)]
    return _matched(partial(_match, groups=seasons), later, reference, [], {})


def hold_resamples(
    held: xr.Dataset,
    reference: xr.Dataset,
    free: Sequence[Hashable],
    season: Season | None,
    weights: tuple[YearWeights, YearWeights],
    *,
    standardised: bool = False,
) -> xr.Dataset:
    """Hold variables again along `RESAMPLE`, with `weights` for the years of both periods.

    The months of a season are matched together, since a resample of each alone is too coarse.
    """
    dates = [_dates(data) for data in (held, reference)]
    match = partial(
        _match_resamples,
        groups=[np.asarray(index.month) * (not standardised) for index in dates],
        seasons=[in_season(index.month, season) for index in dates],
        weights=[
            of_years.of_steps(np.asarray(index.year))
            for of_years, index in zip(weights, dates, strict=True)
        ],
    )
    return _matched(match, held, reference, free, {RESAMPLE: len(weights[0].values)})


def _dates(data: xr.Dataset) -> Any:
    return data.indexes[time_dim(data)]


def _matched(
    match: Callable[..., Array],
    later: xr.Dataset,
    reference: xr.Dataset,
    free: Sequence[Hashable],
    resamples: dict[str, int],
) -> xr.Dataset:
    dim = time_dim(later)
    sizes = resamples | {dim: later.sizes[dim]}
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


def _pairs(groups: list[Array]) -> Iterator[list[Array]]:
    """Yield the steps of each group that both periods have, in the later one and the reference."""
    for group in np.intersect1d(groups[0], groups[1]):
        yield [of_step == group for of_step in groups]


def _match(later: Array, reference: Array, *, groups: list[Array], dtype: Any) -> Array:
    matched = np.full(later.shape, np.nan, dtype)
    for steps, target in _pairs(groups):
        shares = positions(later[..., steps])
        matched[..., steps] = quantiles(reference[..., target], shares, "hazen")
    return matched


def _match_resamples(
    later: Array,
    reference: Array,
    *,
    groups: list[Array],
    seasons: list[Array],
    weights: list[Array],
    dtype: Any,
) -> Array:
    """Match positions within `groups` over each season. Weights are (resample, step)."""
    cells = later.shape[:-1]
    later, reference = (values.reshape(-1, values.shape[-1]) for values in (later, reference))
    shares, targets = (np.full(values.shape, np.nan) for values in (later, reference))
    for steps, target in _pairs(groups):
        shares[:, steps] = positions(later[:, steps])
        targets[:, target] = positions(reference[:, target])
    # Groups share their positions, and such ties must not fall by the order of the steps.
    shares += 1e-9 * groups[0]
    targets += 1e-9 * groups[1]
    resamples = len(weights[0])
    moved = np.zeros((len(later), resamples, later.shape[-1]))
    for steps, target in _pairs(seasons):
        moved[..., steps] = _moved(
            shares[:, steps], targets[:, target], weights[0][:, steps], weights[1][:, target]
        )
    matched = np.full(moved.shape, np.nan, dtype)
    for steps, target in _pairs(groups):
        levels = np.where(np.isnan(shares[:, None, steps]), np.nan, moved[..., steps])
        values = quantiles(reference[:, target], levels.reshape(len(later), -1), "hazen")
        matched[..., steps] = values.reshape(levels.shape)
    return matched.reshape(*cells, resamples, -1)


def _moved(shares: Array, targets: Array, weights: Array, target_weights: Array) -> Array:
    """Return the positions that (cell, step) positions match in each resample of both periods."""
    ranks = shares.argsort(kind="stable").argsort()[:, None]
    levels = np.take_along_axis(_weighted_positions(shares, weights), ranks, -1)
    places = _weighted_positions(targets, target_weights)
    sizes = np.count_nonzero(~np.isnan(targets), axis=-1)[:, None, None]
    unweighted = np.minimum(np.arange(targets.shape[-1]) + 0.5, sizes) / np.maximum(sizes, 1)
    # Each (cell, resample) is moved to a range of its own, so that one interpolation serves all.
    offsets = 2 * np.arange(places[..., 0].size).reshape(*places.shape[:2], 1)
    return np.interp(
        offsets + levels.clip(places[..., :1], places[..., -1:]),
        (offsets + places).ravel(),
        np.broadcast_to(unweighted, places.shape).ravel(),
    )


def _weighted_positions(values: Array, weights: Array) -> Array:
    """Return Hazen's positions of (cell, step) values, as (cell, resample, rank)."""
    order = values.argsort(kind="stable")
    is_known = ~np.isnan(np.take_along_axis(values, order, -1))
    ordered = np.moveaxis(weights[:, order], 0, 1) * is_known[:, None]
    so_far = ordered.cumsum(axis=-1)
    shares = (so_far - ordered / 2) / np.maximum(so_far[..., -1:], 1)
    return np.maximum.accumulate(shares.clip(0, 1), axis=-1)

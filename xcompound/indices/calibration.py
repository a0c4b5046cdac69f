"""Making an index standard normal both inside and outside its baseline.

A fitted sample's scores have too few extremes, and the scores of all other values too many.
Each cell gets two monotone maps, from quantiles pooled over its slots: one from the index of the
baseline itself, and one from baseline years that were scored by fits that left them out. Only the
baseline shapes the maps, so a later shift passes through them.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from scipy.special import ndtr

from xcompound.calendars.timeline import Timeline
from xcompound.chunking.tiles import Output, apply_tiles
from xcompound.errors import FitError, SettingError
from xcompound.indices.steps import Steps
from xcompound.kernels import Array
from xcompound.kernels.calibration import matches, pooled_quantiles, remap, ties_at_least
from xcompound.slots.layout import Layout

_WIDE_LIMIT = 6.0  # the plain index is clipped this far out in the maps and the stored sample
_KNOTS = np.linspace(-2.4, 2.4, 13)
_FOLDS = 4
_FEWEST_POOLED = 100  # with fewer values than this, a cell has NaN maps and keeps the plain index
_SAME = 1e-4  # a value this close to the fitted one of its date is that value

_KNOT = "calibration_knot"
_MEMBER = "calibration_member"
_DATE = "calibration_date"


def calibrate(steps: Steps) -> xr.DataArray:
    """Return the calibrated index, and add its maps to the fit."""
    steps.limit = _reach(steps.settings["limit"])
    plain = steps.build()
    if steps.saved is None:
        first, last = steps.layout.years
        held_out = score_held_out(steps, tuple(range(first, last + 1)), _FOLDS)
        part = _fit_maps(plain, *held_out, steps.layout)
    else:
        part = _saved_maps(steps.saved)
    steps.parts["calibration"] = part
    line = steps.layout.timeline
    row = part.indexes[_DATE].get_indexer(_dates(line)[line.position])
    maps = {"inside": [_KNOT], "outside": [_KNOT], "sample": [_MEMBER, _DATE]}
    (values,) = apply_tiles(
        partial(_apply_maps, row=row, reach=steps.limit, limit=steps.settings["limit"]),
        [plain.variable],
        [line.dim],
        [Output(sizes={line.dim: row.size}, dtype=np.float32)],
        fit=[(part[name].variable, dims) for name, dims in maps.items()],
    )
    return plain.copy(deep=False, data=values.transpose(*plain.dims).data)


def is_fitted(fit: xr.Dataset, line: Timeline) -> Array:
    """Tell which steps have a date of the fitted sample."""
    return np.isin(_dates(line), _saved_maps(fit)[_DATE])


def through_maps(plain: Array, in_sample: Array, maps: Array, limit: float) -> Array:
    """Calibrate (row, cell) values of the plain index, by the (inside, outside) maps."""
    plain = np.ascontiguousarray(plain, np.float32)
    mapped = remap(plain, np.ascontiguousarray(in_sample), maps, _KNOTS, _reach(limit))
    unmapped = np.isnan(maps[1, 0])
    if unmapped.any():
        np.copyto(mapped, plain, where=unmapped)
    return mapped.clip(-limit, limit, out=mapped)


def _reach(limit: float) -> float:
    return max(_WIDE_LIMIT, 2 * limit)


def _dates(line: Timeline) -> Array:
    """Return each step's date as the number YYYYMMDD."""
    return (10000 * line.year + 100 * line.month + line.day).astype(np.int32)


def _saved_maps(fit: xr.Dataset) -> xr.Dataset:
    names = {f"calibration_{name}": name for name in ("inside", "outside", "sample")}
    if not names.keys() <= fit.keys():
        raise FitError("The fit lacks its calibration. Pass it whole, as it was saved.")
    return fit[list(names)].rename(names)


def score_held_out(
    steps: Steps, years: tuple[int, ...], fewest: int
) -> tuple[list[xr.Variable], int]:
    """Score years by k-fold cross-validation, in which each fit leaves out every k-th year.

    k is the least number, from `fewest` on, that leaves each fit enough years. Return the scores,
    in an array for each fit or in one for all, and k.
    """
    layout = steps.layout
    for count in range(min(fewest, len(years)), len(years) + 1):
        samplings = [replace(layout.sampling, held_out=years[k::count]) for k in range(count)]
        folds = [replace(layout, sampling=sampling) for sampling in samplings]
        try:
            if steps.score_folds:
                return [steps.score_folds(folds)], count
            return [_refitted(steps, fold) for fold in folds], count
        except SettingError:  # too few years are left
            continue
    first, last = layout.years
    raise SettingError(
        f"calibrate=True leaves years out, but the baseline {first}-{last} has none to spare. Use "
        "more years, or add neighbouring slots with pool=."
    )


def _refitted(steps: Steps, fold: Layout) -> xr.Variable:
    """Return the index from a fit without the years that a fold holds out."""
    refit = replace(steps, layout=fold, parts={}, memo=dict(steps.memo), only_held_out=True)
    return refit.build().variable


def _fit_maps(
    plain: xr.DataArray, folds: list[xr.Variable], count: int, layout: Layout
) -> xr.Dataset:
    """Return the calibration's part of a fit: both sets of quantiles, and the fitted sample."""
    line = layout.timeline
    pooled = layout.sampling.sample_dims
    steps = replace(layout, sampling=replace(layout.sampling, pool=0)).sample
    rows = np.where(steps >= 0, line.source[steps], -1)
    core = [*pooled, line.dim]
    members = math.prod(plain.sizes[dim] for dim in pooled)
    knots = {_KNOT: _KNOTS.size}
    dates = {_MEMBER: members, _DATE: int((rows >= 0).sum())}
    inside, outside, sample = apply_tiles(
        partial(_maps_of_tile, rows=rows, core=len(core), count=count),
        [plain.variable, *folds],
        core,
        [
            Output("quantiles of the plain index in the fitted sample", None, knots, np.float32),
            Output(
                "quantiles of the plain index outside the fitted sample", None, knots, np.float32
            ),
            Output("plain index of the fitted sample", None, dates, np.float32),
        ],
    )
    return xr.Dataset(
        {"inside": inside, "outside": outside, "sample": sample},
        {_KNOT: _KNOTS, _DATE: _dates(line)[steps[rows >= 0]]},
    )


def _maps_of_tile(
    plain: Array, *folds: Array, rows: Array, core: int, count: int
) -> tuple[Array, ...]:
    """Return both sets of quantiles and the sample. `rows` is the sample's (year, slot) table."""
    cells = plain.shape[:-core]
    year, slot = np.nonzero(rows >= 0)
    steps = rows[year, slot]
    plain, *fold_scores = (_cells_last(array, cells, core) for array in (plain, *folds))
    sample = plain.take(steps, axis=1)
    held_out = fold_scores[0].take(steps, axis=1)
    for fold, scores in enumerate(fold_scores[1:], 1):
        in_fold = year % count == fold
        held_out[:, in_fold] = scores[:, steps[in_fold]]
    for values in (sample, held_out):
        values.clip(-_WIDE_LIMIT, _WIDE_LIMIT, out=values)

    members, _, cell_count = plain.shape
    years, slots = rows.shape
    slot_of_row = np.tile(slot, members)
    # Where much of a slot ties at its least value, as dry windows do, no map can make it normal,
    # and it would bend the map of the other slots.
    ties = ties_at_least(sample.reshape(-1, cell_count), slot_of_row, slots)
    usable = ties <= max(2, 0.1 * members * years)

    def quantiles_of(values: Array) -> Array:
        pooled = values.reshape(-1, cell_count)
        quantiles, size = pooled_quantiles(pooled, slot_of_row, usable, ndtr(_KNOTS), _WIDE_LIMIT)
        return np.where(size >= _FEWEST_POOLED, quantiles, np.nan)

    inside = quantiles_of(sample)
    outside = quantiles_of(held_out)
    # The folds' fits had fewer years than the real one, and so overstate the gap between the two.
    outside = inside + (outside - inside) * np.float32(1 - 1 / count)
    inside = np.where(np.isnan(outside), outside, inside)
    return tuple(_cells_first(array, cells) for array in (inside, outside, sample))


def _apply_maps(
    plain: Array,
    inside: Array,
    outside: Array,
    sample: Array,
    *,
    row: Array,
    reach: float,
    limit: float,
) -> Array:
    """Map a tile. `row` is each step's place among the sample's dates, or -1."""
    cells = plain.shape[:-1]
    values = _cells_last(plain, cells, 1)[0]
    maps = np.concatenate([_cells_last(array, cells, 1) for array in (inside, outside)])
    in_sample = matches(
        values if reach == _WIDE_LIMIT else values.clip(-_WIDE_LIMIT, _WIDE_LIMIT),
        _cells_last(sample, cells, 2),
        row,
        _SAME,
    )
    return _cells_first(through_maps(values, in_sample, maps, limit), cells)


def _cells_last(array: Array, cells: tuple[int, ...], core: int) -> Array:
    """Return (member, last axis, cell) in that memory order, which an index mostly has already."""
    flat = np.broadcast_to(array, cells + array.shape[-core:]).reshape(
        math.prod(cells), -1, array.shape[-1]
    )
    return np.ascontiguousarray(np.moveaxis(flat, 0, -1), np.float32)


def _cells_first(array: Array, cells: tuple[int, ...]) -> Array:
    return np.moveaxis(array, -1, 0).reshape(cells + array.shape[:-1])

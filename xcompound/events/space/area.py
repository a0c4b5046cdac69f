"""The area or share of a region that is in an event or a category."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from xcompound.calendars.seasons import Season, in_season
from xcompound.calendars.steps import TimeAxis
from xcompound.chunking.cells import Columns, map_cells
from xcompound.chunking.tiles import Output
from xcompound.doubts.baseline import check_tails
from xcompound.doubts.gaps import GapDoubt
from xcompound.errors import check_choice, check_each, check_range, check_switch
from xcompound.events.arrays import checked, quotient
from xcompound.events.descriptions import described
from xcompound.events.detection.occurrences import extreme_steps, yearly_totals
from xcompound.events.detection.tails import TailCheck
from xcompound.events.detection.thresholds import Threshold
from xcompound.events.space.exposure import category_totals, coded
from xcompound.events.space.regions import region_weights
from xcompound.grid.crs import keeps_crs
from xcompound.grid.polygons import Region
from xcompound.indices.scales import ScaleChoice
from xcompound.indices.tails import Tail
from xcompound.inputs.counts import CountMap
from xcompound.kernels import Array
from xcompound.progress import shows_progress


@shows_progress
@keeps_crs
@described
def area_share(
    data: xr.DataArray,
    *,
    threshold: Threshold | None = None,
    tail: Tail | None = None,
    region: Region = None,
    area: CountMap | None = None,
) -> xr.DataArray:
    """Return the share of a region that is at or beyond a threshold at each step, lazily.

    This is the areal coverage of Brunner (2023): Σ aᵢ[xᵢ is extreme] / Σ aᵢ, over the cells that
    have a value at that step. Cells weigh as their area, and stations alike.

    Parameters
    ----------
    data : DataArray
        A grid with latitude and longitude, or stations. Other dimensions are kept, and one map
        needs no date.
    threshold, tail
        As for `events`. Without a threshold, the data must be an `occurrence`.
    region : GeoDataFrame, path, polygon, box or DataArray, optional
        As for `regional_mean`, or a mask on the data's cells: true or false, fractions, or region
        numbers, as regionmask makes them. Several regions give the result a dimension.
    area : DataArray or path, optional
        The size of each cell or catchment, in place of the one worked out from the coordinates. It
        may also be people or other counts on any grid, which are added up as in `exposure`.

    Returns
    -------
    DataArray
        From 0 to 1, and missing at steps where the region has no value.

    Notes
    -----
    Cells without a value, such as sea, never count. Where stations come and go, select the years in
    which enough of them report. To count only long events, pass an `occurrence` and no threshold.

    A mask may come from regionmask's ``mask``, ``mask_3D`` or ``mask_3D_frac_approx``. One on other
    coordinates is refused, never interpolated.

    `area` may be catchment areas, a model's own cell areas, or population. Without it:

    - A grid with 1-D latitude and longitude has exact areas on a sphere of radius 6371.0088 km,
      with edges halfway between centres. Rows and columns left out of a regular grid do not widen
      their neighbours.
    - A grid with 2-D latitude and longitude has areas from the distances to the neighbouring
      centres, which suits cells of up to a few degrees.
    - Stations, or any points along one dimension, weigh alike.
    - A grid without latitude and longitude is refused.

    Examples
    --------
    >>> share = xcompound.events.area_share(ds.tasmax, threshold=30, tail="upper")
    >>> share.dims, float(share.min())
    (('time',), 0.0)
    """
    share = _extreme_area(data, threshold, tail, region, area, relative=True)
    return _named(share, "area_share", "share of the area in an event", "1")


@shows_progress
@keeps_crs
@described
def spatial_extent(
    data: xr.DataArray,
    *,
    threshold: Threshold | None = None,
    tail: Tail | None = None,
    region: Region = None,
    area: CountMap | None = None,
) -> xr.DataArray:
    """Return the area that is at or beyond a threshold at each step (Brunner 2023), lazily.

    Parameters
    ----------
    data, threshold, tail, region, area
        As for `area_share`. Stations need an `area`.

    Returns
    -------
    DataArray
        Σ aᵢ[xᵢ is extreme] in km², or in the units of `area`.

    Examples
    --------
    >>> extent = xcompound.events.spatial_extent(ds.tasmax, threshold=-50, tail="upper")
    >>> round(float(extent[0]), -3)  # all of 40-50° N, 0-12° E
    1048000.0
    """
    extent = _extreme_area(data, threshold, tail, region, area, relative=False)
    return _named(extent, "spatial_extent", "area in an event", extent.attrs["units"])


@shows_progress
@keeps_crs
@described
def category_shares(
    index: xr.DataArray,
    *,
    scale: ScaleChoice = None,
    tail: Tail | None = None,
    cumulative: bool = False,
    region: Region = None,
    area: CountMap | None = None,
) -> xr.DataArray:
    """Return the share of a region in each category of an index at each step, lazily.

    Parameters
    ----------
    index : DataArray
        A dimensionless index.
    scale, tail : optional
        As for ``categories``. By default the index's own.
    cumulative : bool
        Count each category together with the more severe ones on its side of normal.
    region, area
        As for `area_share`.

    Returns
    -------
    DataArray
        From 0 to 1, with a dimension ``category`` of names.

    Examples
    --------
    >>> shares = xcompound.events.category_shares(ds.compound.spi())
    >>> shares.category.values.tolist()
    ['normal', 'abnormal', 'light', 'moderate', 'heavy', 'extreme']
    """
    index = checked(index, "index")
    cumulative = check_switch("cumulative", cumulative)
    codes, names = coded(index, scale, tail)
    weights = region_weights(index, region, area, relative=True)
    totals, known, _ = category_totals(codes, names, weights, cumulative)
    shares = (totals / known.where(known > 0)).clip(max=1)
    return _named(shares, "category_shares", "share of the area in each category", "1")


@shows_progress
@keeps_crs
@described
def regional_probability(
    data: xr.DataArray,
    *,
    per: Literal["step", "year"],
    threshold: Threshold | None = None,
    tail: Tail | None = None,
    shares: float | Sequence[float] = (0.1, 0.25, 0.5, 0.75),
    season: Season | None = None,
    region: Region = None,
    area: CountMap | None = None,
) -> xr.DataArray:
    """Return how often at least a given share of a region is extreme at once, lazily.

    This is the probability of regional extremes of Brunner (2023), counted in the record.

    Parameters
    ----------
    data, threshold, tail, region, area
        As for `area_share`.
    per : {"step", "year"}
        On a given step, or at any time in a year. Years with under 90% of the values of the
        fullest one are left out.
    shares : float or sequence of float
        Shares of the area, above 0 and at most 1.
    season : (first month, last month), optional
        As for `events`. Years begin with it.

    Returns
    -------
    DataArray
        From 0 to 1, with a dimension ``share`` in place of time and space.

    Examples
    --------
    >>> warm = xcompound.events.occurrence(ds.tasmax, threshold=25, tail="upper")
    >>> xcompound.events.regional_probability(warm, per="year").values
    array([1., 1., 1., 1.])
    """
    check_choice("per", per, ("step", "year"))
    levels = np.array(check_each("shares", shares, check_range, 0, 1))
    share = area_share(data, threshold=threshold, tail=tail, region=region, area=area)
    steps = TimeAxis.of(share)
    check_tails(data, threshold)
    by_year = partial(yearly_totals, steps=steps, season=season, doubt=GapDoubt())
    count = partial(
        _reached,
        steps=steps,
        counted=in_season(steps.month, season),
        levels=levels,
        to_trials=by_year if per == "year" else np.asarray,
    )
    output = Output(f"probability per {per} of a regional extreme", "1", {"share": levels.size})
    maps = map_cells(count, share, steps.dim, {"regional_probability": output})
    return maps["regional_probability"].assign_coords(share=levels)


def _reached(
    values: Array,
    *,
    steps: TimeAxis,
    counted: Array,
    levels: Array,
    to_trials: Callable[[Array], Array],
) -> Columns:
    share = np.where(counted, steps.complete(values), np.nan)
    chances = []
    for level in levels:
        # Sums of areas are rounded, and half of the cells must reach 0.5.
        reached = np.heaviside(share - level + 1e-9, 1)
        trials = to_trials(reached)
        chances.append(quotient((trials > 0).sum(axis=-1), np.isfinite(trials).sum(axis=-1)))
    return {"regional_probability": np.stack(chances, axis=-1)}


def _extreme_area(
    data: xr.DataArray, threshold: Any, tail: Tail | None, region: Any, area: Any, *, relative: bool
) -> xr.DataArray:
    """Return the extreme area or its share, which checks a tail left out when it is computed."""
    data = checked(data)
    marks = extreme_steps(data, threshold, tail)
    weights = region_weights(data, region, area, relative=relative)
    extent, known = weights.sums(marks, _extreme_and_known)
    known = known.where(known > 0)
    share = (extent / known).clip(max=1)
    result = share if relative else extent.where(known.notnull())
    result = result.assign_attrs(units=weights.units or "1")
    if not (check := TailCheck.of(data, threshold, tail)):
        return result
    mean = share.variable.sum() / share.variable.count().clip(min=1)
    passed = xr.apply_ufunc(
        partial(_checking, check), result.variable, mean, dask="parallelized", output_dtypes=[float]
    )
    return result.copy(data=passed.data)


def _checking(check: TailCheck, values: Array, share: Array) -> Array:
    check(share.item())
    return values


def _extreme_and_known(marks: Array) -> tuple[Array, Array]:
    return marks == 1, ~np.isnan(marks)


def _named(result: xr.DataArray, name: str, long_name: str, units: str) -> xr.DataArray:
    return result.drop_attrs(deep=False).rename(name).assign_attrs(long_name=long_name, units=units)

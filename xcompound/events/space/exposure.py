"""The people, cropland or area in each category of an index."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from xcompound.errors import InputError, SettingError, check_switch
from xcompound.events.arrays import checked
from xcompound.events.space.regions import RegionWeights, region_weights
from xcompound.events.space.sums import TERM
from xcompound.grid.crs import keeps_crs
from xcompound.grid.polygons import Region
from xcompound.indices.categories import categories, scale_for
from xcompound.indices.scales import ScaleChoice
from xcompound.indices.tails import Tail
from xcompound.inputs.counts import CountMap
from xcompound.kernels import Array
from xcompound.progress import shows_progress

CATEGORY = "category"
NO_INDEX = "no_index"


@shows_progress
@keeps_crs
def exposure(
    index: xr.DataArray,
    counts: CountMap | None = None,
    *,
    region: Region = None,
    scale: ScaleChoice = None,
    tail: Tail | None = None,
    cumulative: bool = False,
) -> xr.DataArray:
    """Return the people, or any other count, in each category of an index, lazily.

    This is Σₚ Σᵢ nₚ fₚᵢ [xᵢ is in the category], where nₚ is the count of pixel p, and fₚᵢ is the
    share of its area that lies both in the region and in the index's cell i. So counts are added,
    never sampled, and polygons split them at the counts' own resolution.

    Parameters
    ----------
    index : DataArray
        A dimensionless index. Dimensions beside its cells, such as time and members, are kept.
    counts : DataArray or path, optional
        One map of a count in each pixel, on any grid and in any CRS: a GeoTIFF, or a NetCDF or zarr
        file with one map. For stations, one count for each. By default the area in km².
    region : optional
        As for `area_share`. Without one, all of the counts are shared out.
    scale, tail : optional
        As for ``categories``. By default the index's own.
    cumulative : bool
        Count each category together with the more severe ones on its side of normal.

    Returns
    -------
    DataArray
        Totals along ``category``, any regions, and the index's other dimensions. The last category,
        ``"no_index"``, has what lies in cells without a value or outside of the index's grid, so
        the categories add up to each region's total. With `counts`, the coordinate
        ``counted_share`` is the share of each region's area in which they have a value.

    Notes
    -----
    The counts are read during the call, in pieces, and only where the regions lie. Another grid
    than the index's needs the extra ``geo``.

    - Nodata counts as 0, since rasters mark sea and empty land so. It warns if that is over half
      of a region, or if over 1% of one lies off the raster. A region without any value is
      missing.
    - Negative and huge values are refused as nodata that was not declared, and a repeated 65535 or
      the like warns.
    - A density, with units such as ``"people km-2"`` or ``"1/ha"``, is multiplied by each pixel's
      whole area. A map that is only named like a density or a share warns.

    Examples
    --------
    >>> cells = {"lat": [0.5, 1.5], "lon": [0.5, 1.5]}
    >>> spi = xr.DataArray([[-1.2, 0], [0, np.nan]], cells, name="spi")
    >>> pixels = np.arange(0.05, 2, 0.1)
    >>> people = xr.DataArray(np.full((20, 20), 3), {"lat": pixels, "lon": pixels})
    >>> exposed = xcompound.events.exposure(spi, people, scale={"dry": -1})
    >>> exposed.round().to_series().to_dict()
    {'normal': 600.0, 'dry': 300.0, 'no_index': 300.0}
    """
    index = checked(index, "index")
    cumulative = check_switch("cumulative", cumulative)
    codes, names = coded(index, scale, tail)
    if NO_INDEX in names.values():
        raise SettingError(f"The label {NO_INDEX!r} is for cells without a value. Choose another.")
    weights = region_weights(index, region, counts, relative=False, whole=True)
    totals, _, unknown = category_totals(codes, names, weights, cumulative)
    unknown = (unknown + weights.beyond).assign_coords({CATEGORY: NO_INDEX})
    totals = xr.concat([totals, unknown], CATEGORY, coords="minimal", compat="override")
    if weights.known is not None:
        known = weights.known.reshape(weights.beyond.shape).clip(max=1)
        meaning = {"long_name": "share of the area that has counts", "units": "1"}
        share = xr.Variable(weights.beyond.dims, known, meaning)
        totals = totals.where(xr.DataArray(share > 0)).assign_coords(counted_share=share)
    totals = totals.assign_coords({CATEGORY: [*names.values(), NO_INDEX]})
    totals = totals.drop_attrs(deep=False).rename("exposure")
    return totals.assign_attrs(
        long_name=f"{'area' if counts is None else 'count'} in each category",
        units=weights.units or "1",
        category_scale=codes.attrs["category_scale"],
    )


def coded(
    index: xr.DataArray, scale: ScaleChoice, tail: Tail | None
) -> tuple[xr.DataArray, dict[int, str]]:
    """Return the code of each value's category, and the name of each code."""
    if "flag_meanings" in index.attrs:
        raise InputError(
            f"{index.name!r} holds categories already, which would be classified again. Give the "
            "index itself, with its scale=."
        )
    finite = index.where(np.isfinite(index)).assign_attrs(index.attrs)
    return categories(finite, scale, tail=tail), scale_for(index, scale, tail).names


def category_totals(
    codes: xr.DataArray, names: dict[int, str], weights: RegionWeights, cumulative: bool
) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """Return the weight in each category, that of all cells with a value, and that of the rest."""
    sums = weights.sums(codes, partial(_memberships, wanted=list(names), cumulative=cumulative))
    totals = sums[:-2].rename({TERM: CATEGORY}).assign_coords({CATEGORY: list(names.values())})
    return totals, sums[-2], sums[-1]


def _memberships(codes: Array, *, wanted: Sequence[int], cumulative: bool) -> list[Array]:
    unknown = np.isnan(codes)
    members = [
        codes * np.sign(code) >= abs(code) if cumulative and code else codes == code
        for code in wanted
    ]
    return [*members, ~unknown, unknown]

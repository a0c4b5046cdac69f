"""The mean over each of some regions."""

from collections.abc import Hashable
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from xcompound.errors import InputError, listing
from xcompound.events.space.regions import region_weights
from xcompound.events.space.sums import SUMMED, TERM, Members, cropped, weighted_sums
from xcompound.grid import cf
from xcompound.grid.coordinates import axis_of
from xcompound.grid.crs import GRID_MAPPING, is_grid_mapping
from xcompound.grid.overlap import REGION, Overlaps, overlaps
from xcompound.grid.polygons import Region, read_polygons
from xcompound.inputs.counts import CountMap
from xcompound.inputs.roles import role_of
from xcompound.inputs.screening import screened
from xcompound.kernels import Array
from xcompound.progress import shows_progress
from xcompound.warning import warn

Data = TypeVar("Data", xr.DataArray, xr.Dataset)

# A mean of indices varies less than each, so it is not standard normal on their baseline.
_OF_CELLS = (GRID_MAPPING, "baseline", "coordinates", "cell_measures")
_NEARLY = 1 - 1e-9  # of an area: the rest is rounding


@shows_progress
def regional_mean(data: Data, regions: Region, *, area: CountMap | None = None) -> Data:
    """Return the mean over each region, lazily, with cells weighed by the area that they share.

    This is Σ aᵢxᵢ / Σ aᵢ over the cells that have a value at a step, where aᵢ is the area on the
    sphere that cell i and the region have in common. Stations within a region count alike.

    A mean of an index is no longer standard normal. For a region's own index, average the weather
    first.

    Parameters
    ----------
    data : DataArray or Dataset
        On a grid of latitudes and longitudes, a curved or projected one, or stations.
    regions : GeoDataFrame, path, polygon or (west, south, east, north)
        In any CRS; without one, in degrees. It needs the extra ``geo``.
    area : DataArray or path, optional
        Weights in place of the cells' areas, such as people or cropland. They may be on any grid,
        and are added up in each cell and region as in `exposure`.

    Returns
    -------
    DataArray or Dataset
        With a dimension ``region`` in place of the cells, labelled by the frame's index. ``lat``
        and ``lon`` are the middle of each region, and ``region_name`` is the frame's column
        ``name``. A region that misses the data is missing, with a warning.

    Examples
    --------
    >>> ds.pr.compound.regional_mean((0, 42, 5, 48)).sizes
    Frozen({'time': 10958, 'region': 1})
    """
    found = lay_regions(data, regions)
    if area is not None:
        found = _reweighed(found, data, area)
    if isinstance(data, xr.DataArray):
        return _labelled(_means(screened(data), found), data, found)
    return _labelled(_dataset_means(data, found), data, found).assign_attrs(data.attrs)


def _reweighed(laid: Overlaps, data: xr.DataArray | xr.Dataset, area: CountMap) -> Overlaps:
    """Put the counts that each region has in each cell in place of its areas there."""
    located = data.set_coords(_locating(data)) if isinstance(data, xr.Dataset) else data
    coords = {name: located[name].variable for name in _of_cells(located, laid)}
    cells = xr.DataArray(np.broadcast_to(0, [*laid.sizes.values()]), coords, list(laid.sizes))
    weights = region_weights(cells, laid.polygons, area, relative=True)
    by_polygon = [
        overlap._replace(cells=members.cells, area=members.weights)
        for overlap, members in zip(laid.by_polygon, weights.regions, strict=True)
    ]
    return laid._replace(by_polygon=by_polygon)


def _locating(data: xr.Dataset) -> list[Hashable]:
    """Return the variables that say where the cells are, though they are no coordinates."""
    return [
        name for name, array in data.items() if axis_of(name, array.attrs) or is_grid_mapping(array)
    ]


def _dataset_means(data: xr.Dataset, found: Overlaps) -> xr.Dataset:
    gone = _of_cells(data, found)
    elevation = [n for n in gone if n not in data.indexes and role_of(data[n]) == "orog"]
    arrays = {name: data[name] for name in [*data.data_vars, *elevation]}
    means = {
        name: _means(screened(array), found) if found.sizes.keys() <= set(array.dims) else array
        for name, array in arrays.items()
        if _is_kept(array, found)
    }
    for name in means.keys() & cf.cell_areas(data):  # a mean of cells' areas is not the region's
        means[name].attrs.pop("standard_name", None)
    return xr.Dataset({name: one.reset_coords(drop=True) for name, one in means.items()})


def lay_regions(data: xr.DataArray | xr.Dataset, regions: Region) -> Overlaps:
    """Find each region's cells, and warn of those regions that have none."""
    if REGION in data.dims:
        raise InputError("The data have a dimension 'region' already. Rename it first.")
    found = overlaps(data, read_polygons(regions))
    labels = found.polygons.labels
    if outside := [
        name for name, one in zip(labels, found.by_polygon, strict=True) if not one.cells.size
    ]:
        warn(f"The regions {listing(outside[:10])} hold no cell, so their means are missing.")
    if overhanging := [
        name
        for name, one in zip(labels, found.by_polygon, strict=True)
        if one.cells.size and one.beyond > one.area.sum()
    ]:
        which = listing(overhanging[:10]) if found.polygons.listed else "the region"
        warn(
            f"The data cover less than half of {which}, and a mean is only of that part. Give data "
            "for the rest, or a smaller region."
        )
    return found


def mean_of_same_cells(series: xr.DataArray, found: Overlaps, dim: Hashable) -> xr.DataArray:
    """Return each region's mean, which is missing at the steps where one of its cells has a gap.

    Otherwise a cold station that drops out would pass for heat. A cell without any value is sea.
    """
    return _labelled(_means(series, found, dim), series, found)


def _of_cells(data: xr.DataArray | xr.Dataset, found: Overlaps) -> list[Hashable]:
    return [
        name
        for name, coordinate in data.coords.items()
        if set(coordinate.dims) & found.sizes.keys() or is_grid_mapping(coordinate)
    ]


def _labelled(mean: Data, data: xr.DataArray | xr.Dataset, found: Overlaps) -> Data:
    coords: dict[Any, Any] = dict(data.coords.drop_vars(_of_cells(data, found)))
    coords |= found.coords | _middles(found)
    return mean.assign_coords({n: c for n, c in coords.items() if n not in mean.indexes})


def _is_kept(array: xr.DataArray, found: Overlaps) -> bool:
    """Say whether a variable lies over all the cells' dimensions and is numbers, or over none."""
    shared = found.sizes.keys() & set(array.dims)
    placed = shared == found.sizes.keys() and array.dtype.kind in "fiub"
    return not axis_of(array.name, array.attrs) and (
        placed or not (shared or is_grid_mapping(array))
    )


def _middles(found: Overlaps) -> dict[str, Any]:
    lon, lat = np.array([shape.centroid.coords[0] for shape in found.polygons.shapes]).T
    return {
        "lat": (REGION, lat, cf.attributes_for("latitude")),
        "lon": (REGION, lon, cf.attributes_for("longitude")),
    }


def _means(array: xr.DataArray, found: Overlaps, steps: Hashable = None) -> xr.DataArray:
    """Average over each region. Given the dimension of `steps`, each needs all cells with data."""
    regions = [Members(overlap.cells, overlap.area) for overlap in found.by_polygon]
    sums = weighted_sums(array.variable, regions, found.sizes, _values_and_known)
    total = sums.isel({TERM: 0})
    known = sums.isel({TERM: 1})
    least = 0 if steps is None else _NEARLY * _ever_known(array, regions, found.sizes, steps)
    values = (total / known.where(known > least)).astype(np.result_type(array.dtype, np.float32))
    others = values.dims[:-1]
    attrs = {key: value for key, value in array.attrs.items() if key not in _OF_CELLS}
    attrs["cell_methods"] = f"{attrs.get('cell_methods', '')} area: mean".strip()
    labels = {dim: array[dim].variable for dim in others if dim in array.indexes}
    return xr.DataArray(values.data, labels, (*others, REGION), array.name, attrs)


def _values_and_known(values: Array) -> tuple[Array, Array]:
    known = np.isfinite(values)
    return np.where(known, values, 0), known


def _ever_known(
    array: xr.DataArray, regions: list[Members], sizes: dict[Hashable, int], steps: Hashable
) -> xr.Variable:
    """Return the weight of each region's cells that have a value at any step."""
    by_region = []
    for members in regions:
        window = array.variable
        if sizes:
            window, places = cropped(window, members, sizes)
            members = members._replace(
                cells=np.ravel_multi_index(places, window.shape[-len(sizes) :])
            )
        is_known: Any = np.isfinite(window)
        spanned = {dim: window.sizes[dim] for dim in sizes}
        by_region.append(weighted_sums(is_known.any(steps), [members], spanned, _values_and_known))
    return xr.Variable.concat(by_region, SUMMED).isel({TERM: 0})

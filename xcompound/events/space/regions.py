"""The weight of each cell in each region: its area there, or the people or other counts in that."""

from collections.abc import Hashable
from math import prod
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xcompound.errors import InputError, listing
from xcompound.events.space import counts as counting
from xcompound.events.space import sizes as sizing
from xcompound.events.space.masks import is_mask, mask_fractions
from xcompound.events.space.sums import SUMMED, TERM, Members, Terms, weighted_sums
from xcompound.grid.overlap import REGION, SLIVER, Overlaps, overlaps
from xcompound.grid.polygons import read_polygons
from xcompound.grid.tallying import raster_of
from xcompound.inputs.counts import Counts, open_counts
from xcompound.kernels import Array
from xcompound.warning import warn

_NOTICEABLE = 0.01  # of a region's area, off a raster
_LEAST_KNOWN = 0.5  # of a region's area on a raster; the rest is nodata
_MOST_LISTED = 10


class Weights(NamedTuple):
    """Weights over the dimensions `space`, and over the regions if there are several."""

    values: xr.DataArray
    space: list[Hashable]


class RegionWeights(NamedTuple):
    """The weights of each region's cells, which are numbered along `sizes`.

    `beyond` is each region's weight outside of all cells, and has the regions' dimension and
    labels, if there are several. Where weights are counts, `known` is the share of each region's
    area that has any. `units` is empty if the weights state none.
    """

    regions: list[Members]
    sizes: dict[Hashable, int]
    beyond: xr.DataArray
    units: str
    known: Array | None = None

    def sums(self, data: xr.DataArray, terms: Terms) -> xr.DataArray:
        """Return Σ wᵢ term(xᵢ) along `TERM`, the regions, and the data's other dimensions."""
        sums = weighted_sums(data.variable, self.regions, self.sizes, terms)
        sums = sums.transpose(TERM, SUMMED, ...)
        others = sums.dims[2:]
        sums = sums if self.beyond.ndim else sums.isel({SUMMED: 0})
        of_cells = [name for name in data.coords if self.sizes.keys() & set(data[name].dims)]
        coords = data.coords.to_dataset().drop_vars(of_cells).coords
        labelled = xr.DataArray(sums.data, coords, (TERM, *self.beyond.dims, *others))
        return labelled.assign_coords(self.beyond.coords)


def area_weights(data: xr.DataArray, region: Any, area: Any, *, relative: bool) -> Weights:
    """Return `region_weights` as an array, which is 0 outside of each region."""
    weights = region_weights(data, region, area, relative=relative)
    values = np.zeros((len(weights.regions), prod(weights.sizes.values())))
    for row, members in zip(values, weights.regions, strict=True):
        row[members.cells] = members.weights
    sizes = dict(weights.beyond.sizes) | weights.sizes
    array = xr.DataArray(values.reshape(*sizes.values()), weights.beyond.coords, list(sizes))
    space = [dim for dim in data.dims if dim in weights.sizes]
    return Weights(array.transpose(..., *space), space)


def region_weights(
    data: xr.DataArray, region: Any, area: Any, *, relative: bool, whole: bool = False
) -> RegionWeights:
    """Weigh cells by their area, or else by the counts in `area`, which may be on any grid.

    If weights need only be `relative`, stations count alike. If they must make up the `whole` of
    each region, as an exposure's counts must, what lies beyond the cells is counted too.
    """
    name = "counts" if whole else "area"
    if area is None:
        areas = sizing.cell_areas(data, relative=relative, keyword=name)
        layout = _Layout.of(data, region, dict(areas.sizes), whole)
        return RegionWeights(layout.times(areas), layout.sizes, layout.beyond, "km2")
    array = open_counts(area, name)
    counts = Counts(array, name)
    spare = [dim for dim in array.dims if dim not in data.dims or dim in sizing.step_dims(data)]
    array = array.squeeze([dim for dim in spare if array.sizes[dim] == 1], drop=True)
    if sizing.is_own_raster(array, data):
        return _from_raster(data, region, array, counts, whole)
    return _from_own_cells(data, region, array, counts, whole)


class _Layout(NamedTuple):
    """The fraction of each cell in each region, and each region's km² `beyond` all cells."""

    fractions: list[Members]
    sizes: dict[Hashable, int]
    beyond: xr.DataArray
    polygons: Overlaps | None = None

    @classmethod
    def of(
        cls, data: xr.DataArray, region: Any, sizes: dict[Hashable, int], whole: bool
    ) -> "_Layout":
        if not sizes or sizing.step_dims(data) & sizes.keys():
            raise InputError(
                f"Expected cells or stations to measure an area over, but the data have the "
                f"dimensions {listing(data.dims)}, and their sizes run along {listing(sizes)}."
            )
        if region is None:
            return cls._of_mask(xr.DataArray(1.0), sizes)
        if is_mask(region):
            return cls._of_mask(mask_fractions(region, data, list(sizes)), sizes)
        polygons = read_polygons(region)
        if polygons.listed and REGION in data.dims:
            raise InputError(f"The data have a dimension {REGION!r} already. Rename it first.")
        laid = overlaps(data, polygons, sliver=0 if whole else SLIVER)
        if laid.sizes != sizes:
            return cls._of_mask(laid.fractions(), sizes)
        fractions = [Members(overlap.cells, overlap.fraction) for overlap in laid.by_polygon]
        beyond = xr.DataArray([overlap.beyond for overlap in laid.by_polygon], laid.coords, REGION)
        beyond = beyond if laid.polygons.listed else beyond.isel({REGION: 0}, drop=True)
        return cls(fractions, laid.sizes, beyond, laid)

    @classmethod
    def _of_mask(cls, mask: xr.DataArray, sizes: dict[Hashable, int]) -> "_Layout":
        listed = {dim: size for dim, size in mask.sizes.items() if dim not in sizes}
        rows = mask.variable.set_dims(listed | sizes).values.reshape(-1, prod(sizes.values()))
        fractions = [Members(np.flatnonzero(row), row[row != 0]) for row in rows]
        return cls(
            fractions, sizes, xr.DataArray(np.zeros([*listed.values()]), mask.coords, list(listed))
        )

    def times(self, sizes: xr.Variable) -> list[Members]:
        """Return each region's part of the cells' sizes."""
        flat = sizes.set_dims(self.sizes).values.ravel()
        return [Members(cells, fraction * flat[cells]) for cells, fraction in self.fractions]


def _from_own_cells(
    data: xr.DataArray, region: Any, array: xr.DataArray, counts: Counts, whole: bool
) -> RegionWeights:
    sizes = sizing.own_counts(array, counts, data)
    layout = _Layout.of(data, region, dict(sizes.sizes), whole)
    regions = layout.times(sizes.fillna(0))
    nothing = xr.zeros_like(layout.beyond)
    if not whole:
        units = counts.units or ("km2" if counts.per_km2 is None else "")
        return RegionWeights(regions, layout.sizes, nothing, units)
    sizing.check_one_for_each_cell(array, data, counts.name)
    areas = sizing.relative_areas(data)
    on, known = (
        np.array([members.weights.sum() for members in layout.times(part)])
        for part in (areas, areas * sizes.notnull())
    )
    total = on + layout.beyond.values.ravel()
    total[total == 0] = 1
    if region is not None:
        _check_cover(layout.beyond, on / total, known / total, counts.name)
    return RegionWeights(regions, layout.sizes, nothing, counts.units, known / total)


def _from_raster(
    data: xr.DataArray, region: Any, array: xr.DataArray, counts: Counts, whole: bool
) -> RegionWeights:
    raster = raster_of(array, counts.values, counts.per_km2, counts.name)
    cells = counting.Cells.of(data, counts.name)
    layout = _Layout.of(data, region, cells.sizes, whole)
    if region is None:
        counted = counting.in_all_cells(raster, cells, counts.name, beyond=whole)
    elif layout.polygons:
        counted = counting.in_polygons(raster, cells, layout.polygons)
    else:
        counted = counting.in_masks(raster, cells, layout.fractions)
    if region is not None:
        _check_cover(layout.beyond, counted.on, counted.known, counts.name)
    beyond = layout.beyond.copy(data=counted.beyond.reshape(layout.beyond.shape))
    return RegionWeights(counted.regions, cells.sizes, beyond, counts.units, counted.known)


def _check_cover(regions: xr.DataArray, on: Array, known: Array, name: str) -> None:
    """Warn of regions with too small a share of their area `on` the raster, or `known` there."""
    if not known.any():
        raise InputError(
            f"{name} has no value in the region. Check that both are of the same place, and that "
            "their coordinates and CRS are right."
        )
    labels = ["the region"]
    if regions.ndim:
        names = regions.coords.get("region_name", regions[regions.dims[0]])
        labels = [repr(label) for label in names.values.tolist()]

    def parts(shares: Array, doubtful: Array) -> str:
        worst = [number for number in np.argsort(-shares, kind="stable") if doubtful[number]]
        listed = [f"{shares[number]:.1%} of {labels[number]}" for number in worst[:_MOST_LISTED]]
        more = len(worst) - len(listed)
        return ", ".join(listed) + (f", and parts of {more} more" if more else "")

    missing = " A region without any value has a missing result." * (not known.all())
    raster = f"The raster given as {name}"
    if (is_off := on < 1 - _NOTICEABLE).any():
        warn(
            f"{raster} does not reach {parts(1 - on, is_off)}, where nothing is counted.{missing} "
            "Give one that covers each region, or clip the regions to it."
        )
    if (is_blank := known < _LEAST_KNOWN * on).any():
        warn(
            f"{raster} is nodata in {parts(on - known, is_blank)}, where nothing is counted."
            f"{missing} If that is sea or empty land, say so with .fillna(0). If it is beyond a "
            "border, give a raster that covers it."
        )

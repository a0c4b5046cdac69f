"""Patches, the connected extreme cells of one step, and how they overlap from step to step."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from xcompound.chunking.cells import Columns
from xcompound.errors import InputError, listing
from xcompound.events.detection.saturation import BoundCheck
from xcompound.events.space.regions import Weights
from xcompound.grid.coordinates import positions
from xcompound.grid.geometry import Axis, distance, read_axis, unit_vectors
from xcompound.kernels import Array


def components(count: int, first: Array, second: Array) -> Array:
    """Return the connected component of each node of a graph with edges from first to second."""
    graph = coo_array((np.ones(first.size, bool), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


@dataclass(frozen=True, eq=False)
class Raster:
    """A grid's rows and columns, and its cells' areas and unit vectors, flattened."""

    dims: list[Hashable]
    rows: Axis
    columns: Axis
    areas: Array
    points: Array
    diagonal: bool

    @classmethod
    def of(cls, data: xr.DataArray, weights: Weights, *, diagonal: bool) -> "Raster":
        """Read a regular or a curved grid."""
        lat, lon = positions(data)
        if len(weights.space) != 2 or data.ndim != 3 or weights.values.ndim != 2:
            raise InputError(
                f"Tracking needs time, the two dimensions of a grid and at most one region, but "
                f"found {listing(dict.fromkeys([*data.dims, *weights.values.dims]))}. Select one "
                "value along any others."
            )
        dims = [*lat.dims, *lon.dims] if lat.ndim == lon.ndim == 1 else weights.space
        sizes = {dim: data.sizes[dim] for dim in dims}
        points = unit_vectors(lat.set_dims(sizes).values, lon.set_dims(sizes).values)
        if lat.ndim == lon.ndim == 1:
            axes = read_axis(lat.values, circular=False), read_axis(lon.values, circular=True)
        else:
            axes = _curved_axis(points.swapaxes(0, 1)), _curved_axis(points)
        areas = weights.values.transpose(*dims).values.ravel()
        return cls(dims, *axes, areas, points.reshape(-1, 3), diagonal)

    def label(self, extreme: Array) -> Array:
        """Give the cells of each patch one number from 1, and the others 0."""
        place = np.ix_(self.rows.place, self.columns.place)
        raster = np.zeros((self.rows.place.max() + 1, self.columns.place.max() + 1), bool)
        raster[place] = extreme.reshape(self.rows.place.size, -1)
        # Round the globe, the first row or column comes again after the last.
        padded = np.pad(raster, [(0, int(self.rows.wraps)), (0, int(self.columns.wraps))], "wrap")
        labels, count = ndimage.label(
            padded, ndimage.generate_binary_structure(2, 1 + self.diagonal)
        )
        seams = [(labels[0], labels[-1])] * self.rows.wraps
        seams += [(labels[:, 0], labels[:, -1])] * self.columns.wraps
        if seams:
            labels = components(count + 1, *map(np.concatenate, zip(*seams, strict=True)))[labels]
        return labels[place].ravel()


def _curved_axis(points: Array) -> Axis:
    """Describe the columns of (row, column, 3) points, which wrap if the last meets the first."""
    count = points.shape[1]
    wraps = count > 3 and bool(
        (
            distance(points[:, 0], points[:, -1])
            <= 1.5 * distance(points[:, 0], points[:, 1]) + 1e-6
        ).all()
    )
    return Axis(np.arange(count), np.full(count, np.nan), wraps)


def find_patches(
    block: Array,
    rows: range,
    follows: Array,
    grid: Raster,
    sign: float,
    min_area: float,
    bound: BoundCheck,
) -> tuple[Columns, Array, Array]:
    """Return the patches of some rows, the pairs of ids that overlap, and a tally of each row.

    The tally is of the known area, the known cells, and those at the index's bound.
    The block is infinite where it is not extreme. It begins one row early, unless `rows` begin
    the record. `follows` tells which of its rows come right after the one before. A patch's id is
    the same in whichever block it is found.
    """
    found, links, before = [], [np.zeros((0, 2), np.int64)], None
    for row, values, joined in zip(
        range(rows.stop - len(block), rows.stop), block, follows, strict=True
    ):
        values = values.ravel()
        labels = grid.label(np.isfinite(values) & (grid.areas > 0))
        cells = np.flatnonzero(labels)
        patch = labels[cells] - 1
        area, x = grid.areas[cells], values[cells].astype(float)
        sums = {"area": area, "severity": area * np.abs(x)}
        sums |= dict(zip("xyz", area * grid.points[cells].T, strict=True))
        columns = {
            name: np.bincount(patch, weights).astype(float) for name, weights in sums.items()
        }
        count = columns["area"].size
        columns["height"] = np.full(count, -np.inf)
        np.maximum.at(columns["height"], patch, sign * x)
        columns |= {"id": row * values.size + np.arange(count), "row": np.full(count, row)}
        large = columns["area"] >= min_area
        ids = np.append(-1, np.where(large, columns["id"], -1))[labels]
        if row in rows:
            found.append({name: column[large] for name, column in columns.items()})
        if before is not None and joined:
            both = (ids >= 0) & (before >= 0)
            size, origin = values.size, row * values.size
            pairs = np.unique((before[both] - origin + size) * size + ids[both] - origin)
            links.append(np.stack([pairs // size + origin - size, pairs % size + origin], -1))
        before = ids
    patches = {name: np.concatenate([part[name] for part in found]) for name in found[0]}
    tally = []
    for values in block[-len(rows) :]:
        known = ~np.isnan(values.ravel()) & (grid.areas > 0)
        tally.append(
            [grid.areas[known].sum(), known.sum(), bound.count(values.ravel()[known], sign)]
        )
    return patches, np.concatenate(links), np.array(tally)

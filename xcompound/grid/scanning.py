"""The exact share of each rectangle of a lattice that polygons cover, from their outlines alone.

An edge that goes down through a row covers all that lies to its right, and one that goes up takes
that back. So the work grows with a polygon's perimeter, and not with its area.
"""

from typing import NamedTuple

import numpy as np

from xcompound.kernels import Array

_ROUNDING = 1e-13  # of a rectangle's area
_FIRST_COLLECTION = 4  # shapely's type ids from this one on have parts


class Segments(NamedTuple):
    """The edges of some shapes, each from its lower end to its upper one, as (edge, x and y).

    `sign` is 1 where the inside of the `shape` lies to the right, and -1 where it lies to the left.
    """

    shape: Array
    lower: Array
    upper: Array
    sign: Array

    def moved(self, east: float) -> "Segments":
        """Return the edges shifted along x."""
        shift = np.array([east, 0])
        return self._replace(lower=self.lower + shift, upper=self.upper + shift)


class Runs(NamedTuple):
    """Stretches of a row from `start` up to `stop`, of which a `shape` covers the same fraction."""

    shape: Array
    row: Array
    start: Array
    stop: Array
    fraction: Array


def segments_of(shapes: Array) -> Segments:
    """Return the edges of an array of shapely geometries, but for the level ones."""
    import shapely

    owners = np.arange(len(shapes))
    while (shapely.get_type_id(shapes) >= _FIRST_COLLECTION).any():
        shapes, parent = shapely.get_parts(shapes, return_index=True)
        owners = owners[parent]
    rings, polygon = shapely.get_rings(shapes, return_index=True)
    is_outer = np.diff(polygon, prepend=-1) > 0
    inside_on_left = shapely.is_ccw(rings) == is_outer
    points, ring = shapely.get_coordinates(rings, return_index=True)
    rise = np.diff(points[:, 1])
    first = np.flatnonzero((ring[1:] == ring[:-1]) & (rise != 0))
    falls = rise[first] < 0
    sign = np.where(falls == inside_on_left[ring[first]], 1.0, -1.0)
    return Segments(
        owners[polygon[ring[first]]], points[first + falls], points[first + ~falls], sign
    )


def scan(segments: Segments, y_edges: Array, x_edges: Array) -> Runs:
    """Return what the shapes cover of the rectangles between rising edges."""
    shape, row, left, right, height = _by_row(segments, y_edges)
    part, column, share, middle = _by_column(left, right, x_edges)
    width = x_edges.size  # the columns, and one more for all that lies beyond them
    row_keys = (shape[part] * y_edges.size + row[part]) * width
    here_and_next = [row_keys + (column + step).clip(0, width - 1) for step in (0, 1)]
    height = height[part] * share
    keys, which = np.unique(np.concatenate(here_and_next), return_inverse=True)
    changes = np.bincount(which, np.concatenate([height * (1 - middle), height * middle]))
    line, start = np.divmod(keys, width)
    fraction = _running_sums(changes, line)
    kept = np.flatnonzero((line[1:] == line[:-1]) & (fraction[:-1] > _ROUNDING))
    fraction = np.where(fraction[kept] > 1 - _ROUNDING, 1, fraction[kept])
    shape, row = np.divmod(line[kept], y_edges.size)
    return Runs(shape, row, start[kept], start[kept + 1], fraction)


def spread(start: Array, stop: Array) -> tuple[Array, Array]:
    """Return, for each whole number in some ranges, the position of its range and the number."""
    lengths = np.maximum(stop - start, 0)
    which = np.repeat(np.arange(lengths.size), lengths)
    return which, np.arange(which.size) + (start + lengths - np.cumsum(lengths))[which]


def _by_row(segments: Segments, edges: Array) -> tuple[Array, Array, Array, Array, Array]:
    """Cut edges into rows. Return each part's shape, row, ends along x, and signed height."""
    x_low, y_low = segments.lower.T
    x_high, y_high = segments.upper.T
    first = np.maximum(np.searchsorted(edges, y_low, "right") - 1, 0)
    stop = np.minimum(np.searchsorted(edges, y_high, "left"), edges.size - 1)
    edge, row = spread(first, stop)
    bottom = np.maximum(y_low[edge], edges[row])
    top = np.minimum(y_high[edge], edges[row + 1])
    slope = ((x_high - x_low) / (y_high - y_low))[edge]
    ends = [x_low[edge] + slope * (y - y_low[edge]) for y in (bottom, top)]
    height = segments.sign[edge] * (top - bottom) / np.diff(edges)[row]
    return segments.shape[edge], row, np.minimum(*ends), np.maximum(*ends), height


def _by_column(left: Array, right: Array, edges: Array) -> tuple[Array, Array, Array, Array]:
    """Cut spans into columns, of which -1 lies before the first edge.

    Return each part's span, its column, its share of the span, and its middle within the column.
    """
    first = np.searchsorted(edges, left, "right") - 1
    stop = np.maximum(np.searchsorted(edges, right, "left"), first + 1)
    span, column = spread(first, stop)
    endless = np.concatenate([[-np.inf], edges, [np.inf]])
    west = np.maximum(left[span], endless[column + 1])
    east = np.minimum(right[span], endless[column + 2])
    is_cut = (stop - first > 1)[span]
    share = np.divide(east - west, (right - left)[span], out=np.ones(span.size), where=is_cut)
    nearest = column.clip(0, edges.size - 2)
    middle = ((west + east) / 2 - edges[nearest]) / np.diff(edges)[nearest]
    return span, column, share, middle.clip(0, 1)


def _running_sums(changes: Array, line: Array) -> Array:
    """Add up changes within each line, so that no line inherits the rounding of another."""
    sums = np.cumsum(changes)
    begins = np.diff(line, prepend=-1) > 0
    return sums - (sums - changes)[begins][np.cumsum(begins) - 1]

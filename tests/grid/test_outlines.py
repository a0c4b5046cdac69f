import numpy as np
import pytest
import shapely
import xarray as xr

from xcompound.grid.outlines import Intervals
from xcompound.grid.overlap import overlaps
from xcompound.grid.polygons import read_polygons
from xcompound.grid.scanning import scan, segments_of, spread


@pytest.mark.parametrize("seed", range(5))
def test_a_scan_gives_the_areas_of_shapelys_intersections(seed):
    random = np.random.default_rng(seed)
    y_edges, x_edges = (np.unique(random.uniform(0, 10, 12).round()) for _ in "yx")
    # Tangles have holes and many parts. Rounded ones run along the edges, and all go beyond them.
    tangles = [random.uniform(-2, 12, (15, 2)).round(digits) for digits in (0, 1, 9)]
    shapes = shapely.make_valid(shapely.polygons(tangles))
    runs = scan(segments_of(shapes), y_edges, x_edges)
    run, column = spread(runs.start, runs.stop)
    fractions = np.zeros((3, y_edges.size - 1, x_edges.size - 1))
    fractions[runs.shape[run], runs.row[run], column] = runs.fraction[run]
    cells = shapely.box(x_edges[:-1], y_edges[:-1, None], x_edges[1:], y_edges[1:, None])
    shared = shapely.area(shapely.intersection(shapes[:, None, None], cells))
    np.testing.assert_allclose(fractions, shared / shapely.area(cells), atol=1e-12)


@pytest.mark.parametrize(
    ("centres", "edges", "position"),
    [
        ([3, 2, 1], [0.5, 1.5, 2.5, 3.5], [2, 1, 0]),
        ([0, 2, 356, 358], [-1, 1, 3, 355, 357, 359], [0, 1, -1, 2, 3]),
        ([90, 180, -90, 0], [-135, -45, 45, 135, 225], [2, 3, 0, 1]),
        ([0, 1, 3.5], [-0.5, 0.5, 2.25, 4.75], [0, 1, 2]),
    ],
)
def test_edges_lie_halfway_between_neighbours_and_leave_gaps_open(centres, edges, position):
    intervals = Intervals.of(np.array(centres), circular=True)
    np.testing.assert_allclose(intervals.edges, edges)
    assert intervals.position.tolist() == position


def test_the_area_beyond_the_cells_is_known():
    grid = xr.Dataset(coords={"lat": [10, 11], "lon": [0, 1, 4, 5]})
    (overlap,) = overlaps(grid, read_polygons((0.5, 9.5, 4.5, 11.5))).by_polygon
    assert overlap.cells.tolist() == [1, 2, 5, 6]
    assert overlap.beyond == pytest.approx(overlap.area.sum())

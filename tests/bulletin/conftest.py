import numpy as np
import pytest
import xarray as xr

from xcompound.bulletin import pictures


@pytest.fixture
def make_index():
    """Return a function that makes an index on 2 x 4 cells of 1°, astride the equator."""

    def make(last, name="spi", steps=14, freq="MS", calendar="standard", end="2021-02-01"):
        values = np.zeros((steps, 2, 4), np.float32)
        values[-1] = last
        time = xr.date_range(end=end, periods=steps, freq=freq, calendar=calendar)
        coords = {"time": time, "lat": [-0.5, 0.5], "lon": np.arange(4) + 0.5}
        return xr.DataArray(values, coords, list(coords), name, {"index": name})

    return make


@pytest.fixture
def districts():
    geopandas = pytest.importorskip("geopandas")
    shapely = pytest.importorskip("shapely")
    boxes = [shapely.box(0, -1, 2, 1), shapely.box(2, -1, 4, 1)]
    return geopandas.GeoDataFrame({"name": ["West", "East"]}, geometry=boxes, crs=4326)


@pytest.fixture
def people():
    """In each column of the index's cells, 8, 80, 800 and 8,000 people."""
    pytest.importorskip("shapely")
    coords = {"lat": np.arange(-0.75, 1, 0.5), "lon": np.arange(0.25, 4, 0.5)}
    return xr.DataArray(np.tile(np.repeat([1.0, 10, 100, 1000], 2), (4, 1)), coords)


@pytest.fixture
def drawn(monkeypatch):
    """Keep the axes of each picture, and spare the time that rendering takes."""
    axes = []
    monkeypatch.setattr(pictures, "_png", lambda ax: axes.append(ax) or "data:,")
    return axes

"""The whole command `xcompound bulletin`, for a country of 20,000 cells and 200 districts."""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import dask.array as da
import geopandas
import numpy as np
import pandas as pd
import rasterio
import shapely
import xarray as xr
from rasterio.transform import from_bounds

from benchmarks.harness import Result, Size, best_time

CELL = 0.05  # degrees, as in CHIRPS
PIXELS_ACROSS_A_CELL = 6  # which makes them about 1 km wide
PEOPLE_IN_A_PIXEL = 50
CORNERS = 2000  # of a district
INDICES = ("spi", "spei", "sti")


def _write_indices(path: Path, rows: int, columns: int) -> None:
    """Write 40 years of synthetic dekads. Noise is harder to compress than a real index."""
    days = pd.date_range("1985-01-01", "2024-12-31")
    time = days[days.day.isin([1, 11, 21])]
    coords = {"time": time, "lat": CELL * (np.arange(rows) + 0.5)}
    coords["lon"] = CELL * (np.arange(columns) + 0.5)
    random = da.random.default_rng(0)
    indices = xr.Dataset(coords=coords)
    for name in INDICES:
        values = random.standard_normal((time.size, rows, columns), chunks=(-1, 32, 32))
        attrs = {"index": name, "units": "1", "frequency": "dekadal", "window": 9}
        indices[name] = list(coords), values.astype(np.float32), attrs
    indices.to_zarr(path, zarr_format=2)


def _write_districts(path: Path, count: int, bounds: tuple[float, ...]) -> None:
    """Write districts that fill the grid, and whose borders wind."""
    country = shapely.box(*bounds)
    towns = np.random.default_rng(0).uniform(bounds[:2], bounds[2:], (count, 2))
    parts = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(towns), 0, country))
    straight = shapely.intersection(parts, country)
    detailed = shapely.segmentize(straight, shapely.length(straight).mean() / CORNERS)

    def wind(points: np.ndarray) -> np.ndarray:
        inland = np.sin(np.pi * points / bounds[2:])
        return points + 0.01 * inland * np.sin(60 * points[:, ::-1])

    names = {"name": [f"District {number}" for number in range(count)]}
    shapes = shapely.transform(detailed, wind)
    geopandas.GeoDataFrame(names, geometry=shapes, crs=4326).to_file(path)


def _write_people(path: Path, rows: int, columns: int, bounds: tuple[float, ...]) -> None:
    grid = {"crs": 4326, "transform": from_bounds(*bounds, columns, rows)}
    with rasterio.open(path, "w", "GTiff", columns, rows, 1, dtype="float32", **grid) as file:
        file.write(np.full((rows, columns), PEOPLE_IN_A_PIXEL, np.float32), 1)


def measure(size: Size) -> Iterator[Result]:
    """Yield the time of the command and the size of its page. Every person must be counted once."""
    rows, columns, districts = (20, 25, 5) if size.name == "quick" else (125, 160, 200)
    bounds = (0, 0, CELL * columns, CELL * rows)
    pixels = PIXELS_ACROSS_A_CELL * rows, PIXELS_ACROSS_A_CELL * columns
    command = [sys.executable, "-m", "xcompound", "bulletin", "indices.zarr"]
    command += ["--region", "districts.geojson", "--population", "people.tif"]
    with TemporaryDirectory() as name:
        folder = Path(name)
        _write_indices(folder / "indices.zarr", rows, columns)
        _write_districts(folder / "districts.geojson", districts, bounds)
        _write_people(folder / "people.tif", *pixels, bounds)
        seconds = best_time(
            lambda: subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL),
            size.repeats,
        )
        people = pd.read_csv(folder / "bulletin.csv").groupby("index")["people"].sum()
        megabytes = (folder / "bulletin.html").stat().st_size / 1e6
    np.testing.assert_allclose(people[[*INDICES]], PEOPLE_IN_A_PIXEL * np.prod(pixels), rtol=1e-4)
    details = {"cells": rows * columns, "districts": districts, "indices": len(INDICES)}
    yield Result("bulletin", seconds, "s", 60, at_most=True, details=details)
    yield Result("bulletin, size of the page", megabytes, "MB", details=details)

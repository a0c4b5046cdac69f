"""A long table of stations, against pandas reading and pivoting it with its layout known."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import xcompound
from benchmarks.harness import Result, Size, best_time

_MOST_STATIONS = 300
_HEADERS = {"pr": "pr (mm)", "tasmax": "tmax (degC)", "tasmin": "tmin (degC)"}


def _write(path: Path, count: int) -> None:
    """Write 60 years of days for `count` stations, in tenths as gauges give them."""
    days = pd.date_range("1961", "2020-12-31").strftime("%Y-%m-%d")
    stations = [f"S{number:05}" for number in range(count)]
    rows = pd.MultiIndex.from_product([stations, days], names=["station", "date"])
    values = np.random.default_rng(0).gamma(2, 4, (len(rows), len(_HEADERS))).round(1)
    pd.DataFrame(values, rows, list(_HEADERS.values())).to_csv(path)


def _by_pandas(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, parse_dates=["date"]).pivot(index="date", columns="station")


def measure(size: Size) -> Iterator[Result]:
    """Yield the time to open and load a long table over that which pandas takes."""
    count = min(size.cells, _MOST_STATIONS)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "stations.csv"
        _write(path, count)
        dataset = xcompound.open(path)
        pivoted = _by_pandas(path)
        for name, header in _HEADERS.items():
            np.testing.assert_allclose(dataset[name], pivoted[header], rtol=1e-15)
        ours = best_time(lambda: xcompound.open(path).load(), size.repeats)
        theirs = best_time(partial(_by_pandas, path), size.repeats)
    details = {"stations": count, "seconds": ours, "pandas": theirs}
    yield Result("A long table", ours / theirs, "times pandas", 3, True, details)

"""The main job in small: synthetic weather, two compound indices, a cluster and a zarr store."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import xarray as xr
from distributed import as_completed

from xcompound.batch.scheduling.cluster import local_client
from xcompound.batch.scheduling.progress import ProgressPrinter
from xcompound.errors import InputError
from xcompound.indices.several import indices
from xcompound.inputs.synthetic import synthetic_weather

YEARS = (1981, 2020)
BASELINE = (1981, 2010)
DROUGHT = 2015
SHAPE = (11, 13)

_TITLE = "xcompound demo on synthetic weather"
# The worst conditions are sought in means over this many days, and this many cells each way.
_SPELL = 60
SPAN = 5


class Worst(NamedTuple):
    """Where and when an index had its lowest mean over a spell and a few cells around."""

    name: str
    mean: float
    lat: float
    lon: float
    start: str
    end: str


def demo_weather(seed: int) -> xr.Dataset:
    """Return the demo's cube, with a hot drought around its middle cell."""
    return synthetic_weather(YEARS, SHAPE, drought=DROUGHT, seed=seed)


def check_replaceable(store: Path) -> None:
    """Refuse a path that holds anything but an earlier demo."""
    marker = store / "zarr.json"
    if store.exists() and not (marker.is_file() and _TITLE in marker.read_text(encoding="utf-8")):
        raise InputError(
            f"{store} exists, and is not the store of an earlier demo. Choose another --output."
        )


def write_indices(weather: xr.Dataset, store: Path) -> xr.Dataset:
    """Compute SCDHI and SMI on a local cluster, with a progress bar, and reopen their store."""
    lazy = indices(weather.chunk(lat=1), ["scdhi", "smi"], baseline=BASELINE)
    with local_client(workers=2) as client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata|Sending large graph")
        result = lazy.assign_attrs(title=_TITLE).persist()
        tiles = client.futures_of(result)
        for _ in ProgressPrinter(True).track(as_completed(tiles), "SCDHI and SMI", 0, len(tiles)):
            pass
        result.to_zarr(store, mode="w", zarr_format=3)
    return xr.open_zarr(store)


def worst_spells(result: xr.Dataset) -> Iterator[Worst]:
    """Yield each index's worst spell."""
    for name, index in result.data_vars.items():
        means = index.compute().rolling(time=_SPELL).mean()
        for dim in ("lat", "lon"):
            means = means.rolling({dim: SPAN}, center=True).mean()
        worst = means.isel(means.argmin(...))
        last = result.indexes["time"].get_loc(worst.time.values)
        start, end = result.indexes["time"][[last - _SPELL + 1, last]].strftime("%Y-%m-%d")
        yield Worst(str(name), float(worst), float(worst.lat), float(worst.lon), start, end)

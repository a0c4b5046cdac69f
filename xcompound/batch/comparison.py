"""Whether an input still gives what an earlier run stored.

A store does not record how its input was read. So before anything is added to one that may have
been read otherwise, its stored steps are computed again and compared.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
import zarr

from xcompound.batch.blocks import Reader
from xcompound.batch.names import Key, Region, array_path, time_dim_of
from xcompound.batch.scheduling.tiles import evaluate_tile, orders_of
from xcompound.batch.stores.skeleton import dimensions
from xcompound.batch.stores.workspace import DRAFT, read_json, write_json
from xcompound.calendars.frequencies import STEPS
from xcompound.kernels import Array
from xcompound.storage import places
from xcompound.storage.places import Place

_TOLERANCE = 1e-3  # that of the indices' agreement with other software


class Shared(NamedTuple):
    """The steps of an index that a store and an input share: their rows in each, and dates."""

    stored: Array
    rows: Array
    dates: list[str]
    whole: bool  # whether they are all of the store's


def compare_finished(folder: Place, task: str, tile: Region, readers: Mapping[Key, Reader]) -> Any:
    """Compute a finished tile again, and return the variables that differ from those stored.

    If none does, the tile's receipt takes the new warnings. Fits are compared too: an index is
    the same for values in other units, but its fit is not.
    """
    orders = orders_of(folder)
    results, result = evaluate_tile(orders, tile, readers)
    differing = []
    for group, name in orders.written:
        path = array_path(group, name)
        new = results[group, name]
        try:
            old = _stored(folder / DRAFT / path, tile).transpose(*new.dims).values
            same = bool(_close(old, new.values).all())
        except (FileNotFoundError, ValueError):  # it is absent, or of another shape
            same = False
        if not same:
            differing.append(path)
    if not differing:
        receipt = folder / f"{task}.json"
        write_json(receipt, read_json(receipt) | {"result": result})
    return differing


def compare_steps(
    shared: Mapping[str, tuple[Array, Array]],
    folder: Place,
    task: str,
    tile: Region,
    readers: Mapping[Key, Reader],
) -> dict[str, Any]:
    """Compare each index of a tile with the store's, on the rows that `shared` gives for both.

    It returns the first such row with another value, and the first with a value that is now
    missing, by their place among those rows. It also counts all values, and those at the bound.
    Its `change` describes all that differs, including values that were missing and no longer are.
    """
    orders = orders_of(folder)
    results, result = evaluate_tile(orders, tile, readers)
    comparisons = {}
    for label, (stored_rows, rows) in shared.items():
        index = results["", label]
        index = index.transpose(time_dim_of(index), ...)
        path = places.beside(folder, f"{orders.extended}/{label}")
        old = _stored(path, tile).transpose(*index.dims).values[stored_rows]
        new = index.values[rows]
        known = ~np.isnan(old)
        magnitude = np.abs(index.values)
        comparisons[label] = {
            "other": _first(known & ~_close(old, new)),
            "change": _change(old, new),
            "lost": _first(known & np.isnan(new)),
            "values": int(np.isfinite(magnitude).sum()),
            "bound": int((magnitude >= index.attrs.get("limit", np.inf) - _TOLERANCE).sum()),
        }
    return {"indices": comparisons, "warnings": result["warnings"]}


def objection(
    results: Sequence[Mapping[str, Any]], label: str, shared: Shared, frequency: str, gaps: bool
) -> str | None:
    """Return why an input cannot be the one behind a stored index, or None if it can be.

    Values that differ only near the end are taken for a revision of the input, as of ERA5T.
    Not so if the input has undeclared `gaps`, which the store may have taken for weather.
    """
    tiles = [result["indices"][label] for result in results]
    other = min(tile["other"] for tile in tiles)
    lost = min(tile["lost"] for tile in tiles)
    values = sum(tile["values"] for tile in tiles)
    bound = sum(tile["bound"] for tile in tiles)
    count = len(shared.dates)
    year = STEPS[frequency].per_year("all_leap")
    if lost < count:
        return f"it holds a value of {label!r} on {shared.dates[lost]}, where this input has a gap"
    if other < (count if gaps else max(count / 2, count - year)):
        return f"{label!r} comes out otherwise than it is stored, first on {shared.dates[other]}"
    if gaps and not shared.whole:
        return (
            "this input has gaps that its files do not declare, and that were once read as weather"
        )
    if not count and 2 * bound > values:
        return f"{bound} of the {values} new values of {label!r} are at the bound"
    return None


def _stored(path: Place, tile: Region) -> xr.Variable:
    array: Any = zarr.open_array(places.for_zarr(path), mode="r")
    dims = dimensions(array)
    return xr.Variable(dims, array[tuple(tile.get(dim, slice(None)) for dim in dims)])


def _close(old: Array, new: Array) -> Array:
    return np.asarray(np.isclose(old, new, rtol=_TOLERANCE, atol=_TOLERANCE, equal_nan=True))


def _change(old: Array, new: Array) -> tuple[int, int, int, float] | None:
    """Return the first and last rows that differ, the cells that do, and the largest difference."""
    differs = ~_close(old, new)
    if not differs.any():
        return None
    rows = np.flatnonzero(differs.reshape(len(differs), -1).any(axis=1))
    largest = np.fmax.reduce(np.abs(new[differs] - old[differs]), initial=0)
    return int(rows[0]), int(rows[-1]), int(differs.any(axis=0).sum()), float(largest)


def _first(marks: Array) -> int:
    """Return the first row with a mark, or the number of rows."""
    return int(np.append(marks.any(axis=tuple(range(1, marks.ndim))), True).argmax())

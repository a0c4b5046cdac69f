"""The runs of several models and scenarios, each with its historical run joined on."""

from collections.abc import Callable
from typing import Any, TypeAlias

import xarray as xr

from xcompound.calendars.timeline import time_dim
from xcompound.errors import InputError, XCompoundError
from xcompound.grid.matching import check_same_cells
from xcompound.inputs.ensemble import HISTORICAL
from xcompound.trees import leaves_of

Path: TypeAlias = tuple[str, ...]


def over_runs(
    function: Callable[[xr.Dataset, Path], xr.Dataset], data: Any, *, needs_scenario: bool = True
) -> Any:
    """Apply a function to a Dataset, or to each leaf of a tree, with history before scenarios.

    The function also receives the leaf's path, which is empty for a Dataset. Unless it
    `needs_scenario`, a historical run that no scenario continues is a run of its own.
    """
    if isinstance(data, xr.Dataset):
        return function(fill_history(data), ())
    if not isinstance(data, xr.DataTree):
        raise InputError(
            f"Expected a Dataset or a DataTree of weather, but found a {type(data).__name__}. "
            "Pass the weather, not an index; .to_dataset() makes a Dataset of one variable."
        )
    runs = runs_of(data)
    results = {}
    histories = {path: history_of(path, runs) for path in runs if HISTORICAL not in path}
    for path, run in runs.items():
        is_continued = any(run is history for history in histories.values())
        if HISTORICAL in path and (needs_scenario or is_continued):
            continue
        history = histories.get(path)
        try:
            whole = run if history is None else _join(history, run)
            results["/".join(path)] = function(whole, path)
        except XCompoundError as error:
            raise type(error)(f"In {'/'.join(path)!r}: {error}") from error
    if not results:
        raise InputError("The tree holds no run but historical ones. Add the scenarios as leaves.")
    return xr.DataTree.from_dict(results)


def runs_of(tree: xr.DataTree) -> dict[Path, xr.Dataset]:
    """Return a tree's leaves by their names at each level."""
    return {tuple(path.split("/")): run for path, run in leaves_of(tree).items()}


def history_of(path: Path, runs: dict[Path, xr.Dataset]) -> xr.Dataset | None:
    """Return the historical run that lies beside a leaf, if there is one."""
    beside = [(*path[:k], HISTORICAL, *path[k + 1 :]) for k in range(len(path))]
    return next((runs[other] for other in beside if other in runs), None)


def fill_history(data: xr.Dataset) -> xr.Dataset:
    """Fill the scenarios' missing past from a scenario that is labelled historical."""
    for dim in data.dims:
        if dim in data.indexes and data[dim].dtype.kind in "OUT" and data.sizes[dim] > 1:
            labels = list(data.indexes[dim])
            if HISTORICAL in labels:
                history = data.sel({dim: HISTORICAL}, drop=True)
                runs = data.drop_sel({dim: HISTORICAL})
                split = [name for name in runs.data_vars if dim in runs[name].dims]
                return runs.assign({name: runs[name].fillna(history[name]) for name in split})
    return data


def _join(history: xr.Dataset, run: xr.Dataset) -> xr.Dataset:
    dim = time_dim(run)
    for name in run.data_vars:
        units = [part[name].attrs.get("units") for part in (history, run) if name in part]
        if len(units) < 2 or units[0] != units[1]:
            raise InputError(
                f"The historical run lacks {name!r}, or has it in other units. Give both runs the "
                "same variables in the same units."
            )
    check_same_cells(history.drop_dims(dim), run, "The historical run")
    try:
        earlier = history[list(run.data_vars)].isel({dim: history[dim] < run.indexes[dim].min()})
        earlier = xr.align(run, earlier, join="override", exclude=[dim], copy=False)[1]
        options: dict[str, Any] = {"coords": "minimal", "compat": "override", "join": "exact"}
        return xr.concat([earlier, run], dim, data_vars="minimal", **options)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The historical run has other dimensions or another calendar ({error}). Bring both "
            "to the same."
        ) from error

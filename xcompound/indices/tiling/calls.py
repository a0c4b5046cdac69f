"""Calling a function of indices: as it is, or on a large lazy dataset tile by tile."""

import pickle
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass
from datetime import date
from numbers import Number
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.calendars.timeline import time_dim
from xcompound.indices.tiling.fields import Groups
from xcompound.indices.tiling.graph import by_tile, has_large_tiles
from xcompound.indices.tiling.reductions import Reductions

_Result = TypeVar("_Result", xr.DataArray, xr.Dataset)

_FIT = "fit"
_VALUES = "__values"
_PLAIN = str, Number, date, np.generic, np.ndarray, pd.Series


def call_by_tile(
    function: Callable[..., _Result], data: Any, arguments: Mapping[str, Any]
) -> _Result:
    """Return `function(data, **arguments)`, with one task for each tile where that pays.

    The function must also take `reductions`. A saved fit, or one for each label, is the only
    argument that can be cut into tiles with the data.
    """
    is_lazy_array = isinstance(data, xr.DataArray) and data.chunks
    dataset = data.to_dataset(name=_VALUES) if is_lazy_array else data
    if not isinstance(dataset, xr.Dataset) or not has_large_tiles(dataset):
        return function(data, **arguments)
    shared = dict(arguments)
    saved = shared.get(_FIT)
    fits = {}
    labels = []
    if isinstance(saved, xr.Dataset):
        fits[_FIT] = shared.pop(_FIT)
    elif isinstance(saved, Mapping):
        labels = [label for label, fit in saved.items() if isinstance(fit, xr.Dataset)]
        fits = {f"{_FIT}/{label}": saved[label] for label in labels}
        shared[_FIT] = {**saved, **dict.fromkeys(labels)}
    if "memo" in shared or not _suits_any_tile(shared, dataset.sizes.keys() - {time_dim(dataset)}):
        return function(data, **arguments)
    array_name = (data.name,) if isinstance(data, xr.DataArray) else None
    results = by_tile(
        _Call(function, pickle.dumps(shared), labels, array_name), {"": dataset, **fits}
    )
    (group, result), *_ = results.items()
    return cast(_Result, result[next(iter(result))] if group else result)


def _suits_any_tile(argument: Any, cells: Collection[Hashable]) -> bool:
    """Say whether an argument is plain data, neither lazy nor differing from cell to cell."""
    if isinstance(argument, xr.DataArray):
        return not argument.chunks and not any(dim in cells for dim in argument.dims)
    if isinstance(argument, dict | list | tuple | set):
        values = argument.values() if isinstance(argument, dict) else argument
        return all(_suits_any_tile(value, cells) for value in values)
    return argument is None or isinstance(argument, _PLAIN)


@dataclass(frozen=True)
class _Call:
    """A call without its data and saved fits. `array_name` says that the data are a DataArray.

    The `arguments` are pickled. So later changes to them have no effect, and each task has its own
    copy: a pandas index gives wrong answers when threads share it.
    """

    function: Callable[..., Any]
    arguments: bytes
    labels: list[str]
    array_name: tuple[Hashable] | None

    def __call__(self, inputs: Groups, reductions: Reductions) -> Groups:
        data: Any = inputs[""]
        if self.array_name:
            data = data[_VALUES].rename(*self.array_name)
        arguments = pickle.loads(self.arguments)
        if _FIT in inputs:
            arguments[_FIT] = inputs[_FIT]
        for label in self.labels:
            arguments[_FIT][label] = inputs[f"{_FIT}/{label}"]
        result = self.function(data, reductions=reductions, **arguments)
        return {"array": result.to_dataset()} if isinstance(result, xr.DataArray) else {"": result}

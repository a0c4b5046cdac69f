"""The `.compound` accessors. They forward, and compute nothing."""

from importlib import import_module
from types import MethodType
from typing import Any

import xarray as xr


class _Forward:
    """A function as a method, with its own signature and docstring.

    Its module is imported on first use, which keeps `import xcompound` as quick as xarray's own.
    """

    def __init__(self, module: str) -> None:
        self._module = f"xcompound.{module}"

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, accessor: "_Accessor | None", owner: type) -> Any:
        function = getattr(import_module(self._module), self._name)
        return function if accessor is None else MethodType(function, accessor._data)


class _Accessor:
    def __init__(self, data: xr.Dataset | xr.DataArray) -> None:
        self._data = data

    spi = _Forward("indices.definitions")
    sti = _Forward("indices.definitions")
    ssmi = _Forward("indices.definitions")
    fit = _Forward("indices.several")
    monthly = _Forward("inputs.months")

    @property
    def plot(self) -> Any:
        """Figures of this object, one method for each kind."""
        return import_module("xcompound.plot").plots_of(self._data)


@xr.register_dataset_accessor("compound")
class DatasetAccessor(_Accessor):
    """Indices from a Dataset of weather, and probabilities from a Dataset of indices."""

    pet = _Forward("meteorology.pet")
    sapei = _Forward("indices.definitions")
    spei = _Forward("indices.definitions")
    scdhi = _Forward("indices.definitions")
    smi = _Forward("indices.definitions")
    sbi = _Forward("indices.definitions")
    indices = _Forward("indices.several")
    erhardt_czado = _Forward("indices.definitions")
    vpd = _Forward("meteorology.vpd")
    pdsi = _Forward("indices.definitions")
    probability = _Forward("probability")
    return_period = _Forward("probability")
    simulate = _Forward("probability")


@xr.register_dataarray_accessor("compound")
class DataArrayAccessor(_Accessor):
    """An index from one variable, and categories and events from an index."""

    standardize = _Forward("indices.definitions")
    categories = _Forward("indices.categories")
    events = _Forward("events")
    event_stats = _Forward("events")

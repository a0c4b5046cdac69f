"""The `.compound` accessors, whose methods are the package's functions applied to the object."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import xarray as xr

import xcompound
from xcompound.methods import Method, TreeMethod, check_kind

if TYPE_CHECKING:
    from xcompound.plot.kinds import DataArrayPlots, DatasetPlots


class _Accessor:
    def __init__(self, data: xr.Dataset | xr.DataArray) -> None:
        self._data = data

    spi = Method(lambda: xcompound.spi)
    sti = Method(lambda: xcompound.sti)
    ssmi = Method(lambda: xcompound.ssmi)
    fit = Method(lambda: xcompound.fit)  # type: ignore[arg-type, return-value]
    outlook = Method(lambda: xcompound.outlooks.outlook)  # type: ignore[arg-type, return-value]
    rain_needed = Method(lambda: xcompound.outlooks.rain_needed)  # type: ignore[arg-type, return-value]

    if not TYPE_CHECKING:  # to which any name would then be valid

        def __getattr__(self, name: str) -> Any:
            for kind, owner in (xr.Dataset, DatasetAccessor), (xr.DataArray, DataArrayAccessor):
                if name in vars(owner) and not isinstance(self, owner):
                    check_kind(name, self._data, kind)
            return object.__getattribute__(self, name)


class DatasetAccessor(_Accessor):
    """Indices from a Dataset of weather, and probabilities from a Dataset of indices."""

    sapei = Method(lambda: xcompound.sapei)
    spei = Method(lambda: xcompound.spei)
    eddi = Method(lambda: xcompound.eddi)
    pdsi = Method(lambda: xcompound.pdsi)
    scpdsi = Method(lambda: xcompound.scpdsi)
    scdhi = Method(lambda: xcompound.scdhi)
    smi = Method(lambda: xcompound.smi)
    sbi = Method(lambda: xcompound.sbi)
    erhardt_czado = Method(lambda: xcompound.erhardt_czado)
    indices = Method(lambda: xcompound._several.indices)
    aggregate = Method(lambda: xcompound.aggregate, xr.Dataset)
    monthly = Method(lambda: xcompound.monthly, xr.Dataset)
    at_date = Method(lambda: xcompound.at_date, xr.Dataset)
    regional_mean = Method(lambda: xcompound.events.regional_mean, xr.Dataset)
    pet = Method(lambda: xcompound.pet)
    vpd = Method(lambda: xcompound.vpd)
    probability = Method(lambda: xcompound.probability.probability)
    rarity = Method(lambda: xcompound.attribution.rarity)
    return_period = Method(lambda: xcompound.probability.return_period)
    simulate = Method(lambda: xcompound.probability.simulate)

    @property
    def plot(self) -> "DatasetPlots":
        """Figures of this Dataset, one method for each kind."""
        return import_module("xcompound.plot").plots_of(self._data)


class DataArrayAccessor(_Accessor):
    """An index from one variable, and categories and events from an index."""

    standardize = Method(lambda: xcompound.standardize)
    aggregate = Method(lambda: xcompound.aggregate, xr.DataArray)
    monthly = Method(lambda: xcompound.monthly, xr.DataArray)
    at_date = Method(lambda: xcompound.at_date, xr.DataArray)
    regional_mean = Method(lambda: xcompound.events.regional_mean, xr.DataArray)
    categories = Method(lambda: xcompound.categories)
    events = Method(lambda: xcompound.events.events)
    event_stats = Method(lambda: xcompound.events.event_stats)

    @property
    def plot(self) -> "DataArrayPlots":
        """Figures of this DataArray, one method for each kind."""
        return import_module("xcompound.plot").plots_of(self._data)


class DataTreeAccessor:
    """The methods of a Dataset, for each leaf of a tree such as `open_ensemble` gives.

    The result is a tree of the same shape. An argument that is a tree, as ``fit=`` may be, gives
    each leaf its own.
    """

    def __init__(self, data: xr.DataTree) -> None:
        self._data = data

    spi = TreeMethod(lambda: xcompound.spi)
    sti = TreeMethod(lambda: xcompound.sti)
    ssmi = TreeMethod(lambda: xcompound.ssmi)
    sapei = TreeMethod(lambda: xcompound.sapei)
    spei = TreeMethod(lambda: xcompound.spei)
    eddi = TreeMethod(lambda: xcompound.eddi)
    pdsi = TreeMethod(lambda: xcompound.pdsi)
    scpdsi = TreeMethod(lambda: xcompound.scpdsi)
    scdhi = TreeMethod(lambda: xcompound.scdhi)
    smi = TreeMethod(lambda: xcompound.smi)
    sbi = TreeMethod(lambda: xcompound.sbi)
    erhardt_czado = TreeMethod(lambda: xcompound.erhardt_czado)
    fit = TreeMethod(lambda: xcompound.fit)  # type: ignore[arg-type, return-value]
    aggregate = TreeMethod(lambda: xcompound.aggregate)
    monthly = TreeMethod(lambda: xcompound.monthly)
    pet = TreeMethod(lambda: xcompound.pet)
    vpd = TreeMethod(lambda: xcompound.vpd)
    indices = TreeMethod(lambda: xcompound._several.indices)
    at_date = TreeMethod(lambda: xcompound.at_date)
    regional_mean = TreeMethod(lambda: xcompound.events.regional_mean)
    probability = TreeMethod(lambda: xcompound.probability.probability)
    rarity = TreeMethod(lambda: xcompound.attribution.rarity)
    return_period = TreeMethod(lambda: xcompound.probability.return_period)


xr.register_datatree_accessor("compound")(DataTreeAccessor)
xr.register_dataset_accessor("compound")(DatasetAccessor)
xr.register_dataarray_accessor("compound")(DataArrayAccessor)

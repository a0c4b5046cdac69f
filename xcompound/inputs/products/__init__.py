"""What the documentation of each data product says, and its CF metadata do not.

A new product is one file here and one name in `_MODULES`, or in `_SERVICES` if it comes as tables.
The readers ask this module, and know no product by name.
"""

import re
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from xcompound.inputs.header import Header
from xcompound.inputs.products.product import Habits, Product, Provenance, Run
from xcompound.inputs.products.service import Field, Heading, Service

__all__ = [
    "PRODUCTS",
    "RUN_KEYS",
    "SERVICES",
    "Habits",
    "calendar_of",
    "experiment_of",
    "habits_of",
    "provenance_of",
    "run_of",
    "service_of",
]

# The first that knows a variable describes it. ERA5 knows the most by name alone, so it is last.
_MODULES = (
    *("chirps", "cordex", "cmip", "cru_ts", "daymet", "e_obs", "gldas", "gridmet", "imerg", "iri"),
    *("merra2", "seasonal", "terraclimate", "era5"),
)
PRODUCTS: list[Product] = [import_module(f"{__name__}.{name}").PRODUCT for name in _MODULES]
RUN_KEYS = tuple(key for product in PRODUCTS for key in product.run_keys)
_SERVICES = (
    *("gsod", "ghcn_daily", "ecad", "dwd", "met_office", "open_meteo", "power", "daymet"),
    *("climpact", "climate_explorer", "bom"),
)
SERVICES: list[Service] = [import_module(f"{__name__}.{name}").SERVICE for name in _SERVICES]
_PLAIN = Habits()


def service_of(heading: Heading) -> tuple[Service, Mapping[str, Field]] | None:
    """Return the service that a table is from, and what is known of its variables."""
    for service in SERVICES:
        if (fields := service.fields(heading)) is not None:
            return service, fields
    return None


def habits_of(header: Header) -> tuple[str, Habits]:
    """Return the name of the product that a variable is from, or "", and what is known of it."""
    for product in PRODUCTS:
        if habits := product.habits(header):
            return product.name, habits
    return "", _PLAIN


def experiment_of(file_attrs: Mapping[Any, Any]) -> str:
    """Return the experiment that a file is from, such as "historical" or "ssp370", or ""."""
    keys = (key for product in PRODUCTS for key in product.experiment_keys)
    return next((str(file_attrs[key]) for key in keys if key in file_attrs), "")


def run_of(file_attrs: Mapping[Any, Any], name: str) -> Run | None:
    """Return the model run of a file, from its attributes or else from its name."""
    parts = _name_parts(name)
    stated, named = next(filter(None, (product.runs(file_attrs, parts) for product in PRODUCTS)))
    # Files that were joined in time keep the attributes of the first.
    _, joined, scenario = named.experiment.partition("historical+")
    stated = stated._replace(experiment=scenario) if joined else stated
    labels = (by_attrs or by_name for by_attrs, by_name in zip(stated, named, strict=True))
    run = Run(*(label.replace("/", "-") for label in labels))
    return run if all(run) else None


def provenance_of(file_attrs: Mapping[Any, Any], name: str) -> Provenance:
    """Return the parent, the grid and the like of a model run's file."""
    parts = _name_parts(name)
    return next(filter(None, (product.provenance(file_attrs, parts) for product in PRODUCTS)))


def _name_parts(name: str) -> list[str]:
    return re.sub(r"\.[a-z]+\d?$", "", name).split("_")


def calendar_of(time_attrs: Mapping[Any, Any], file_attrs: Mapping[Any, Any]) -> str | None:
    """Return the CF calendar of a time axis whose own label is wrong or not CF's."""
    calendars = (product.calendar(time_attrs, file_attrs) for product in PRODUCTS)
    return next(filter(None, calendars), None)

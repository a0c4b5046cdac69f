"""The habits of data products, which CF metadata alone do not reveal.

A new product is one file here and one name in `_MODULES`. The readers ask this module, and know
no product by name.
"""

import re
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from xcompound.inputs.header import Header
from xcompound.inputs.products.product import Habits, Product, Run

__all__ = ["PRODUCTS", "RUN_KEYS", "Habits", "calendar_of", "experiment_of", "habits_of", "run_of"]

# The first that knows a variable describes it. ERA5 knows the most by name alone, so it is last.
_MODULES = (
    *("chirps", "cordex", "cmip", "cru_ts", "daymet", "e_obs", "gldas", "gridmet", "imerg", "iri"),
    *("merra2", "terraclimate", "era5"),
)
PRODUCTS: list[Product] = [import_module(f"{__name__}.{name}").PRODUCT for name in _MODULES]
RUN_KEYS = tuple(key for product in PRODUCTS for key in product.run_keys)
_PLAIN = Habits()


def habits_of(header: Header) -> tuple[str, Habits]:
    """Return the product that knows a variable, or "", and what it knows."""
    found = ((product.name, product.habits(header)) for product in PRODUCTS)
    return next(((name, habits) for name, habits in found if habits), ("", _PLAIN))


def experiment_of(file_attrs: Mapping[Any, Any]) -> str:
    """Return the experiment that a file is from, such as "historical" or "ssp370", or ""."""
    keys = (key for product in PRODUCTS for key in product.experiment_keys)
    return next((str(file_attrs[key]) for key in keys if key in file_attrs), "")


def run_of(file_attrs: Mapping[Any, Any], name: str) -> Run | None:
    """Return the run that a file is of: by its attributes, and what they lack by its name."""
    parts = re.sub(r"\.[a-z]+\d?$", "", name).split("_")
    stated, named = next(filter(None, (product.runs(file_attrs, parts) for product in PRODUCTS)))
    # Files that were joined in time keep the attributes of the first.
    _, joined, scenario = named.experiment.partition("historical+")
    stated = stated._replace(experiment=scenario) if joined else stated
    run = Run(*((one or other).replace("/", "-") for one, other in zip(stated, named, strict=True)))
    return run if all(run) else None


def calendar_of(time_attrs: Mapping[Any, Any], file_attrs: Mapping[Any, Any]) -> str | None:
    """Return the CF calendar of a time axis whose own label is wrong or not CF's."""
    return next(filter(None, (one.calendar(time_attrs, file_attrs) for one in PRODUCTS)), None)

"""The records of all indices, by name."""

import inspect

import xarray as xr

from xcompound.errors import check_choice
from xcompound.indices import definitions, scales
from xcompound.indices.declaration import record_behind
from xcompound.indices.record import Index

RECORDS = {
    name: record_behind(function)
    for name, function in vars(definitions).items()
    if inspect.isfunction(function)
}
INDICES = {name: record for name, record in RECORDS.items() if record.takes == "weather"}
SCALES = {
    scale.name: scale
    for scale in (*(record.scale for record in RECORDS.values()), scales.MCKEE, scales.USDM)
}


def record_named(name: str) -> Index:
    """Return the record of an index, or refuse a name that is none."""
    check_choice("index", name, RECORDS)
    return RECORDS[name]


def record_of(array: xr.DataArray) -> Index | None:
    """Return the record of the index that an array holds, by its attributes or else its name."""
    return RECORDS.get(str(array.attrs.get("index", array.name)))


def scale_of(array: xr.DataArray) -> scales.Scale:
    """Return an index's own scale of categories, and SCDHI's for any other array."""
    record = record_of(array)
    return record.scale if record else scales.SCDHI

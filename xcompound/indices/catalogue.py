"""The records of all indices, by name."""

import xarray as xr

from xcompound.indices import definitions, scales  # noqa: F401
from xcompound.indices.record import RECORDS as RECORDS
from xcompound.indices.record import Index

# Without the two that take any arrays, and so cannot be computed from a dataset of weather.
INDICES = {name: own for name, own in RECORDS.items() if name not in ("standardize", "combine")}
SCALES = {own.scale.name: own.scale for own in RECORDS.values()}


def record_of(array: xr.DataArray) -> Index | None:
    """Return the record of the index that an array holds, by its attributes or else its name."""
    return RECORDS.get(str(array.attrs.get("index", array.name)))


def scale_of(array: xr.DataArray) -> scales.Scale:
    """Return an index's own scale of categories, and SCDHI's for any other array."""
    record = record_of(array)
    return record.scale if record else scales.SCDHI

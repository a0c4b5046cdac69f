"""Telling an index from a share or a count that xarray has left with its name and attributes."""

import re

import numpy as np
import xarray as xr

from xcompound.indices.catalogue import record_of
from xcompound.indices.scales import CUSTOM
from xcompound.indices.tails import is_index
from xcompound.plot.drawing.labels import short_name
from xcompound.warning import warn

_SHARE = re.compile(r"share|probab|chance|fraction|percent|frequen", re.IGNORECASE)
_KEPT = ("frequency", "freq", "window", "heat_window", "baseline", "cell_methods")
_MOST_TRIALS = 99  # with more, an index rounded to two decimals would pass for a share


def is_palmers(data: xr.DataArray) -> bool:
    """Tell whether values are one of Palmer's indices, which are not standard normal."""
    record = record_of(data)
    return record is not None and not record.standardised and "flag_meanings" not in data.attrs


def has_categories(data: xr.DataArray) -> bool:
    """Tell an index, also one of Palmer's, from a statistic or a physical variable."""
    return is_index(data) or is_palmers(data)


def relabelled(data: xr.DataArray) -> xr.DataArray:
    """Take the marks of an index from values that are not one, and say what they are instead.

    ``(spi <= -1).mean("member")`` is still called "spi", with all its attributes.
    """
    if not has_categories(data) or not (kind := _kind(data)):
        return data
    record = record_of(data)
    index = str(data.attrs.get("index", data.name))
    attrs = {key: data.attrs[key] for key in _KEPT if key in data.attrs}
    attrs["units"] = data.attrs.get("units", "1")
    title = str(data.attrs.get("long_name", ""))
    if not title or title.startswith("standardi") or (record and title == record.long_name):
        source = short_name(index) if record else "an index"
        title = f"{kind} derived from {source}"
    if data.dtype == bool:
        attrs |= {"flag_values": [0, 1], "flag_meanings": "false true", "category_scale": CUSTOM}
    name = data.name if _SHARE.search(str(data.name)) else kind
    return data.drop_attrs(deep=False).rename(name).assign_attrs(attrs, long_name=title)


def _kind(data: xr.DataArray) -> str:
    """Say what the values are, or nothing if they may well be the index."""
    if data.dtype == bool:
        return "condition"
    words = f"{data.name} {data.attrs.get('long_name')}"
    if (data < 0).any() or data.isnull().all():
        return ""
    if data.attrs.get("units") == "%" or (_SHARE.search(words) and "standardized_" not in words):
        return "share or probability"
    if "scale_factor" in data.encoding:
        return ""
    if data.dtype.kind in "iu":
        return "count"
    largest = float(data.max())
    if largest > 1:
        is_single = data.dtype == np.float32  # as an index is, but no mean of true and false
        return "" if is_single or largest <= data.attrs.get("limit", np.inf) else "statistic"
    if (largest > 0 or data.dtype != np.float32) and _are_fractions(data):
        return "share or probability"
    if data.dtype == np.float32:
        return ""
    warn(
        f"{data.name or 'The array'!r} has the attributes of an index, but lies between 0 and 1 in "
        "double precision, as a share does, and is drawn as one. If it is the index, give scale=."
    )
    return "share or probability"


def _are_fractions(data: xr.DataArray) -> bool:
    """Tell whether all values count the same small number of trials, such as members or years."""
    distinct = np.unique(data.values[np.isfinite(data.values)]).astype(float)
    if distinct.size > _MOST_TRIALS + 1:
        return False
    trials = np.arange(1, _MOST_TRIALS + 1)[:, None]
    errors = np.abs(np.round(distinct * trials) / trials - distinct)
    return bool((errors < 1e-7).all(axis=1).any())

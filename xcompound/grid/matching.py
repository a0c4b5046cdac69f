"""Whether two sets of cells are the same, and where one set lies in the other."""

import re
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.errors import InputError
from xcompound.grid.coordinates import axis_of
from xcompound.kernels import Array

_STATION = re.compile("station|site|location|gauge")
_NUMBERED = re.compile(
    r"^(id|wmo)$|(station|stations|site|location|gauge|wmo)_?(id|no|number|code)$"
)


def differ(name: Hashable, known: xr.Variable, found: xr.Variable) -> Array:
    """Tell where two coordinates differ by more than rounding, on the dimensions of both.

    Longitudes are the same a whole turn apart.
    """
    sizes = dict(known.sizes) | dict(found.sizes)
    ours, theirs = (one.to_base_variable().set_dims(sizes).values for one in (known, found))
    if not _are_numbers(ours, theirs):
        return np.asarray(_as_labels(ours) != _as_labels(theirs))
    distance = ours.astype(np.float64) - theirs
    if axis_of(name, known.attrs) == "longitude":
        distance = (distance + 180) % 360 - 180
    tolerance = _tolerance(known.values) if "f" in (ours.dtype.kind, theirs.dtype.kind) else 0
    return np.asarray((np.abs(distance) > tolerance) | (np.isnan(ours) != np.isnan(theirs)))


def is_identifier(name: Hashable, variable: xr.Variable) -> bool:
    """Say whether a variable names or numbers stations: by CF's `cf_role`, or by its name."""
    word = str(name).lower()
    if "cf_role" in variable.attrs or variable.attrs.get("standard_name") == "platform_id":
        return True
    named = variable.dtype.kind in "OSTU" and (variable.ndim == 1 or _STATION.search(word))
    return bool(named or (variable.dtype.kind in "iu" and _NUMBERED.search(word)))


def identifiers(
    dim: Hashable, known: Mapping[Hashable, xr.Variable], found: Mapping[Hashable, xr.Variable]
) -> list[Hashable]:
    """Return the coordinates of both sides that best tell the cells along a dimension apart.

    CF's station identifier comes first, then the dimension's own labels, names, and places.
    Labels that merely count the cells come last.
    """
    along = {n: v for n, v in known.items() if v.dims == (dim,) and n in found and not v.chunks}
    own = [dim] if dim in along else []
    counts = own and _are_numbers(along[dim].values) and set(np.diff(along[dim].values)) <= {1}
    counts = counts and along[dim].values[0] in (0, 1) and not axis_of(dim, along[dim].attrs)
    choices = [
        *([name] for name, variable in along.items() if "cf_role" in variable.attrs),
        [] if counts else own,
        *([name] for name, variable in along.items() if is_identifier(name, variable)),
        [name for name, variable in along.items() if axis_of(name, variable.attrs)],
    ]
    telling = (
        names
        for names in choices
        if names and pd.MultiIndex.from_arrays([along[name].values for name in names]).is_unique
    )
    return next(telling, own)


def locate(
    names: Sequence[Hashable], known: Sequence[xr.Variable], found: Sequence[Array]
) -> Array:
    """Return the flat position among the `known` cells of each one `found`, or -1.

    The coordinates `names` say together which cell is which. Of known cells that they do not tell
    apart, the first is taken.
    """
    ours, theirs = [], []
    for name, variable, wanted in zip(names, known, found, strict=True):
        codes, distinct = pd.factorize(_as_labels(variable.values.ravel()), use_na_sentinel=False)
        labels = xr.Variable("cell", distinct, variable.attrs)
        ours.append(codes)
        theirs.append(_nearest(name, labels, _as_labels(np.ravel(wanted))))
    held = pd.MultiIndex.from_arrays(ours)
    firsts = np.append(np.flatnonzero(~held.duplicated()), -1)
    return np.asarray(firsts[held.unique().get_indexer(pd.MultiIndex.from_arrays(theirs))])


def check_same_cells(
    other: xr.DataArray | xr.Dataset, data: xr.DataArray | xr.Dataset, name: str
) -> None:
    """Refuse an array whose dimensions differ, in size or labels, from those of the data."""
    advice = "Put it on the data's coordinates first, for example with .sel() or .interp_like()."
    for dim in set(other.dims) & set(data.dims):
        if other.sizes[dim] != data.sizes[dim]:
            raise InputError(
                f"{name} is on another grid: it has {other.sizes[dim]} values along {dim!r}, but "
                f"the data have {data.sizes[dim]}. {advice}"
            )
    for key in set(other.coords) & set(data.coords):
        theirs, ours = other[key].variable, data[key].variable
        if not ours.ndim or set(theirs.dims) != set(ours.dims) or theirs.chunks or ours.chunks:
            continue
        if differ(key, ours, theirs).any():
            raise InputError(
                f"{name} is on another grid: its {key!r} differs from the data's. {advice}"
            )


def _are_numbers(*arrays: Array) -> bool:
    return all(array.dtype.kind in "fiu" for array in arrays)


def _as_labels(values: Array) -> Array:
    """Return numbers as they are, and all else in a form that compares across files."""
    if values.dtype.kind in "fiuM":
        return values
    text = np.char.decode(values, errors="replace") if values.dtype.kind == "S" else values
    text = text.astype(object)  # zarr's own strings do not pass through a ufunc
    return np.asarray(np.frompyfunc(lambda label: str(label).strip(), 1, 1)(text), object)


def _tolerance(values: Array) -> float:
    """Allow for float32 and for rounding to three decimals, but for no real part of a cell."""
    finite = values[np.isfinite(values)]
    gaps = np.diff(np.unique(finite)) if values.ndim == 1 else np.empty(0)
    rounding = min(0.01 * gaps.min(), 1e-3) if gaps.size else 0
    least = min(5e-5, 0.25 * gaps.min()) if gaps.size else 5e-5
    return float(max(rounding, least, 3e-7 * np.abs(finite).max(initial=0)))


def _nearest(name: Hashable, labels: xr.Variable, wanted: Array) -> Array:
    """Return the position among distinct labels of each wanted one, or -1."""
    held = labels.values
    if not _are_numbers(held, wanted) or "f" not in (held.dtype.kind, wanted.dtype.kind):
        return np.asarray(pd.Index(held).get_indexer(pd.Index(wanted)))
    tolerance, held, wanted = _tolerance(held), held.astype(float), wanted.astype(float)
    if axis_of(name, labels.attrs) == "longitude":
        west = np.nanmin(held, initial=np.inf) - 2 * tolerance
        beyond = (wanted < west) | (wanted > np.nanmax(held, initial=-np.inf) + tolerance)
        wanted = np.where(beyond, (wanted - west) % 360 + west, wanted)
    order = np.append(np.argsort(held)[: np.isfinite(held).sum()], -1)
    near = pd.Index(held[order[:-1]]).get_indexer(pd.Index(wanted), "nearest", tolerance=tolerance)
    unknown = np.append(np.flatnonzero(np.isnan(held)), -1)[0]
    return np.where(np.isnan(wanted), unknown, order[near])

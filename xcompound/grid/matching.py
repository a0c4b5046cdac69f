"""Whether two sets of cells are the same, and where one set lies in the other."""

import re
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.errors import InputError
from xcompound.grid.coordinates import axis_of
from xcompound.kernels import Array

_ONTO_CELLS = "Put it on the data's coordinates first, for example with .sel() or .interp_like()."
_STATION = re.compile("station|site|location|gauge")
_NUMBERED = re.compile(
    r"^(id|wmo)$|(station|stations|site|location|gauge|wmo)_?(id|no|number|code)$"
)


def differ(name: Hashable, known: xr.Variable, other: xr.Variable) -> Array:
    """Tell where two coordinates differ by more than rounding, on the dimensions of both.

    Longitudes that are 360° apart are the same.
    """
    sizes = dict(known.sizes) | dict(other.sizes)
    ours, theirs = (
        variable.to_base_variable().set_dims(sizes).values for variable in (known, other)
    )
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
    dim: Hashable, known: Mapping[Hashable, xr.Variable], other: Mapping[Hashable, xr.Variable]
) -> list[Hashable]:
    """Return the coordinates of both sides that best tell the cells along a dimension apart.

    CF's station identifier comes first, then the dimension's own labels, names, and places.
    Labels that merely count the cells come last.
    """
    along = {
        name: variable
        for name, variable in known.items()
        if variable.dims == (dim,) and name in other and not variable.chunks
    }
    index = [dim] if dim in along else []
    choices = [
        *([name] for name, variable in along.items() if "cf_role" in variable.attrs),
        [] if index and _is_counter(dim, along[dim]) else index,
        *([name] for name, variable in along.items() if is_identifier(name, variable)),
        [name for name, variable in along.items() if axis_of(name, variable.attrs)],
    ]
    unique = (
        names
        for names in choices
        if names and pd.MultiIndex.from_arrays([along[name].values for name in names]).is_unique
    )
    return next(unique, index)


def _is_counter(dim: Hashable, labels: xr.Variable) -> bool:
    """Say whether a dimension's labels merely count its cells, from 0 or 1."""
    values = labels.values
    consecutive = _are_numbers(values) and set(np.diff(values)) <= {1}
    return consecutive and values[0] in (0, 1) and not axis_of(dim, labels.attrs)


def locate(
    names: Sequence[Hashable], known: Sequence[xr.Variable], wanted: Sequence[Array]
) -> Array:
    """Return the flat position of each `wanted` cell among the `known` cells, or -1.

    The coordinates `names` say together which cell is which. Of known cells that they do not tell
    apart, the first is taken.
    """
    known_codes = []
    wanted_codes = []
    for name, variable, values in zip(names, known, wanted, strict=True):
        codes, distinct = pd.factorize(_as_labels(variable.values.ravel()), use_na_sentinel=False)
        labels = xr.Variable("cell", distinct, variable.attrs)
        known_codes.append(codes)
        wanted_codes.append(_nearest(name, labels, _as_labels(np.ravel(values))))
    cells = pd.MultiIndex.from_arrays(known_codes)
    firsts = np.append(np.flatnonzero(~cells.duplicated()), -1)
    return np.asarray(firsts[cells.unique().get_indexer(pd.MultiIndex.from_arrays(wanted_codes))])


def check_same_cells(
    other: xr.DataArray | xr.Dataset,
    data: xr.DataArray | xr.Dataset,
    name: str,
    advice: str = _ONTO_CELLS,
) -> None:
    """Refuse an array whose dimensions differ, in size or labels, from those of the data."""
    for dim in set(other.dims) & set(data.dims):
        if other.sizes[dim] != data.sizes[dim]:
            raise InputError(
                f"{name} is on another grid: it has {other.sizes[dim]} values along {dim!r}, but "
                f"the data have {data.sizes[dim]}. {advice}"
            )
    for key in set(other.coords) & set(data.coords):
        ours = data[key].variable
        theirs = other[key].variable
        if not ours.ndim or set(theirs.dims) != set(ours.dims) or theirs.chunks or ours.chunks:
            continue
        if differ(key, ours, theirs).any():
            reordered = _reordered(other, data, ours.dims)
            raise InputError(
                f"{name} is on another grid: it has the data's {reordered!r} in another order. Put "
                f"them in the same order, with .sel({{{reordered!r}: data[{reordered!r}]}})."
                if reordered
                else f"{name} is on another grid: its {key!r} differs from the data's. {advice}"
            )


def _reordered(
    other: xr.DataArray | xr.Dataset, data: xr.DataArray | xr.Dataset, dims: Sequence[Hashable]
) -> Hashable | None:
    """Return one of the dimensions whose labels are the same in both, but in another order."""
    for dim in dims:
        if dim in data.indexes and dim in other.indexes:
            ours = data.indexes[dim]
            theirs = other.indexes[dim]
            if ours.is_unique and not ours.equals(theirs) and ours.isin(theirs).all():
                return dim
    return None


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
    """Return how far two coordinates may differ and still be the same.

    This covers float32 and rounding to three decimals, but stays well below the size of a cell.
    """
    finite = values[np.isfinite(values)]
    gaps = np.diff(np.unique(finite)) if values.ndim == 1 else np.empty(0)
    rounding = min(0.01 * gaps.min(), 1e-3) if gaps.size else 0
    least = min(5e-5, 0.25 * gaps.min()) if gaps.size else 5e-5
    return float(max(rounding, least, 3e-7 * np.abs(finite).max(initial=0)))


def _nearest(name: Hashable, labels: xr.Variable, wanted: Array) -> Array:
    """Return the position among distinct labels of each wanted one, or -1."""
    known = labels.values
    if not _are_numbers(known, wanted) or "f" not in (known.dtype.kind, wanted.dtype.kind):
        return np.asarray(pd.Index(known).get_indexer(pd.Index(wanted)))
    tolerance = _tolerance(known)
    known = known.astype(float)
    wanted = wanted.astype(float)
    if axis_of(name, labels.attrs) == "longitude":
        west = np.nanmin(known, initial=np.inf) - 2 * tolerance
        beyond = (wanted < west) | (wanted > np.nanmax(known, initial=-np.inf) + tolerance)
        wanted = np.where(beyond, (wanted - west) % 360 + west, wanted)
    order = np.append(np.argsort(known)[: np.isfinite(known).sum()], -1)
    near = pd.Index(known[order[:-1]]).get_indexer(pd.Index(wanted), "nearest", tolerance=tolerance)
    unknown = np.append(np.flatnonzero(np.isnan(known)), -1)[0]
    return np.where(np.isnan(wanted), unknown, order[near])

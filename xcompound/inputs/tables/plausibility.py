"""Holding a column's values against the role that its name suggests."""

import numpy as np

from xcompound.errors import listing
from xcompound.inputs.tables.table import Column, Table
from xcompound.inputs.vocabulary import ROLES
from xcompound.kernels import Array
from xcompound.warning import warn

# What a role's values lie within in all of its usual units, tenths included.
_RANGES = {
    "hurs": (1e-3, 1100),
    "ps": (15, 1.2e5),
    **dict.fromkeys(("pr", "sfcWind", "sund", "rsds"), (-1, np.inf)),
}
_MARKS = (9, 9.9, 99, 99.9, 99.99, 999, 999.9, 9999, 9999.9, 99999)  # of gaps, with either sign
_MANY = 0.1  # of a column's values


def contradicts(table: Table, column: Column, role: str | None, numbers: Array) -> bool:
    """Say whether many values without units are impossible for a role, and warn if so."""
    if role not in _RANGES:
        return False
    low, high = _RANGES[role]
    values = numbers[~np.isnan(numbers) & ~np.isin(np.abs(numbers), _MARKS)]
    impossible = values[(values < low) | (values > high)]
    distinct = np.unique(impossible)
    is_one_mark = distinct.size == 1 and distinct[0] != 0
    if impossible.size <= _MANY * values.size or is_one_mark:
        return False
    share = impossible.size / values.size
    message = (
        f"{column.header!r} is not taken for {ROLES[role].description}, as "
        f"{share:.0%} of its values are like {listing(distinct[:3].tolist())}."
    )
    table.notes.append(message)
    warn(
        f"{table.label}: {message} Say what it is with variables= (--variable), or name marks for "
        "gaps with missing= (--missing)."
    )
    return True


def are_swapped(table: Table, headers: list[str], maxima: Array, minima: Array) -> bool:
    """Say whether most maxima of temperature lie below their minima, and warn if so."""
    below = maxima < minima
    are_marks = np.isin(np.abs([maxima[below], minima[below]]), _MARKS).any(axis=0)
    if np.sum(~are_marks) <= np.sum(maxima >= minima):
        return False
    message = (
        f"{headers[0]!r} is mostly below {headers[1]!r}, so they are not taken for the daily "
        "maximum and minimum temperature."
    )
    table.notes.append(message)
    warn(f"{table.label}: {message} Say which is which with variables= (--variable).")
    return True


def without_traces(table: Table, column: Column, numbers: Array) -> Array:
    """Take precipitation of -1 or -0.1 as a trace, and warn, since the table has not said so."""
    is_trace = np.isin(numbers, (-1, -0.1))
    if not is_trace.any() or np.unique(numbers[numbers < 0]).size > len(_MARKS):  # of anomalies
        return numbers
    marks = listing(np.unique(numbers[is_trace]).tolist())
    message = f"{is_trace.sum():,} values of {column.header!r} are {marks}, and are taken as 0."
    table.notes.append(f"{message} Such marks usually stand for a trace of precipitation.")
    warn(f"{table.label}: {message} If they mark gaps and not traces, use missing= (--missing).")
    return np.where(is_trace, 0, numbers)

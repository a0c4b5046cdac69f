"""Reading numbers with a decimal point or comma, thousands' separators and marks for gaps."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from xcompound.inputs.tables.table import Column, Spelling, Table
from xcompound.kernels import Array

_GAP = re.compile(
    r"[-–—*?./_x]*|m|n[./]?[ad]\.?|<na>|nan|null|none|miss(ing)?|no ?data|#[\w/]+[!?]?", re.I
)
GAP_NUMBERS = (-99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999)
_LOOKALIKES = str.maketrans("−–’", "--'")
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # whose mark may count thousands
_WHOLE = r"[1-9]\d{0,2}(?P<thousands>[.,' ])\d{3}(?:\1\d{3})*(?!e)|\d*"
_NUMBER = re.compile(rf"(?i)[-+]?(?=[.,]?\d)(?:{_WHOLE})(?:(?!\1)(?P<mark>[.,])\d*)?(e[-+]?\d+)?")


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """Return the decimal marks ("." or ",") of the numbers that can be read in only one way."""
    numbers = (_NUMBER.fullmatch(_plain(cell)) for cell in cells if isinstance(cell, str))
    return {number["mark"] for number in numbers if number and number["mark"]}


def is_numeric(column: Column) -> bool:
    """Say whether more than a quarter of a column's distinct cells, gaps aside, are numbers."""
    texts = [_plain(str(cell)) for cell in column.cells.unique()[:10_000]]
    numbers = [bool(re.match(r"[-+(]?[.,]?\d", text)) for text in texts if not _GAP.fullmatch(text)]
    return column.cells.dtype.kind in "fiu" or 4 * sum(numbers) > len(numbers)


def read_numbers(
    table: Table, column: Column, spelling: Spelling, decimals: set[str], *, traces: bool = False
) -> Array:
    """Return a column's numbers, with gaps missing and `traces` of precipitation as 0.

    `decimals` are the decimal marks that occur anywhere in the table.
    """
    codes, distinct = pd.factorize(column.cells, use_na_sentinel=False)
    readings = dict.fromkeys(("t", "tr", "trace") if traces else (), "0")
    readings |= {_plain(str(mark)).casefold(): "" for mark in spelling.marks}
    cells = distinct.tolist()
    texts = [_plain(cell).rstrip(spelling.footnotes) for cell in cells if isinstance(cell, str)]
    texts = [readings.get(text.casefold(), text) for text in texts]
    ambiguous = {match[1] for match in map(_AMBIGUOUS.fullmatch, texts) if match}
    # The column's own numbers decide. Else the table must be known to have the mark in question.
    usual = ambiguous if ambiguous <= (decimals or {"."}) else ()
    marks = set(spelling.decimal or decimal_marks(texts) or usual)
    if ambiguous and len(marks) != 1:
        wrong = column.cells.astype(str).str.contains(r"\d[.,]\d{3}\b")
        advice = "Say which mark stands before the decimals, with decimal=',' or '.' (--decimal)."
        raise table.unreadable(column, wrong, "a number, since it may count thousands", advice)
    parsed = (_number(text, marks) for text in texts)
    numbers = np.array([next(parsed) if isinstance(cell, str) else cell for cell in cells], float)
    if (wrong := np.isinf(numbers)[codes]).any():
        advice = (
            "Write the number alone, with any minus sign before it and the units in the header. "
            "If it marks a gap, say so with missing= (--missing)."
        )
        raise table.unreadable(column, wrong, "a number", advice)
    gaps = [*GAP_NUMBERS, *pd.to_numeric(pd.Series(spelling.marks, dtype=object), "coerce")]
    numbers[np.isclose(numbers[:, None], gaps, rtol=1e-7, atol=0).any(axis=1)] = np.nan
    return numbers[codes]


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)


def _number(text: str, decimals: set[str]) -> float:
    """Return a cell's number, NaN for a gap, and infinity if it is neither."""
    if not (number := _NUMBER.fullmatch(text)):
        return np.nan if _GAP.fullmatch(text) else np.inf
    is_decimal = number["thousands"] in decimals and _AMBIGUOUS.fullmatch(text)
    digits = text if is_decimal else text.replace(number["thousands"] or "", "")
    return float(digits.replace(",", "."))

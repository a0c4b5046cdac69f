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
_GAP_NUMBERS = (-99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999)
_TRACES = ("t", "tr", "trace")
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.I)
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # the mark may separate thousands
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """Return the decimal marks ("." or ",") of the numbers that can be read in only one way."""
    marks = set()
    for text in (_plain(cell) for cell in cells if isinstance(cell, str)):
        if not _AMBIGUOUS.fullmatch(text) and _PLAIN.fullmatch(_ungrouped(text).replace(",", ".")):
            marks |= set(_ungrouped(text)) & {".", ","}
    return marks


def is_numeric(column: Column) -> bool:
    """Say whether more than a quarter of a column's distinct cells, gaps aside, are numbers."""
    if column.cells.dtype.kind in "fiu":
        return True
    texts = [_plain(str(cell)) for cell in column.cells.unique()]
    numbers = [bool(re.match(r"[-+(]?[.,]?\d", text)) for text in texts if not _GAP.fullmatch(text)]
    return 4 * sum(numbers) > len(numbers)


def read_numbers(
    table: Table,
    column: Column,
    spelling: Spelling,
    table_decimals: set[str],
    *,
    traces: bool = False,
    footnotes: str = "",
) -> Array:
    """Return a column's numbers, with gaps missing and `traces` of precipitation as 0.

    `table_decimals` are the decimal marks that occur anywhere in the table, and `footnotes` the
    signs that may follow a number.
    """
    codes, cells = pd.factorize(column.cells, use_na_sentinel=False)
    if column.cells.dtype.kind in "fiu":
        numbers = np.asarray(cells, float)
    else:
        gap_texts = {_plain(str(mark)).casefold() for mark in spelling.marks}
        texts = [
            _plain(cell).rstrip(footnotes) if isinstance(cell, str) else cell for cell in cells
        ]
        texts = ["" if str(text).casefold() in gap_texts else text for text in texts]
        texts = ["0" if traces and str(text).lower() in _TRACES else text for text in texts]
        decimal = spelling.decimal or _decimal(table, column, texts, codes, table_decimals)
        numbers = np.array([_number(text, decimal) for text in texts], float)
    if (wrong := np.isinf(numbers)[codes]).any():
        advice = (
            "Write the number alone, with any minus sign before it and the units in the header. "
            "If it marks a gap, say so with missing= (--missing)."
        )
        raise table.unreadable(column, wrong, "a number", advice)
    gap_numbers = pd.to_numeric(pd.Series(spelling.marks, dtype=object), errors="coerce")
    is_gap = np.isclose(numbers[:, None], [*_GAP_NUMBERS, *gap_numbers], rtol=1e-7, atol=0).any(
        axis=1
    )
    return np.where(is_gap, np.nan, numbers)[codes]


def _plain(text: str) -> str:
    text = text if text.isascii() else unicodedata.normalize("NFKC", text)
    return re.sub(r"^[−–](?=[\d.,])", "-", text).replace("’", "'")


def _ungrouped(text: str) -> str:
    """Remove the separators of thousands."""
    match = _GROUPED.fullmatch(text)
    return text.replace(match[1], "") if match else text


def _decimal(
    table: Table, column: Column, texts: list[Any], codes: Array, table_decimals: set[str]
) -> str:
    """Return a column's decimal mark, or refuse numbers such as 1,234 if nothing shows it."""
    matches = [_AMBIGUOUS.fullmatch(text) if isinstance(text, str) else None for text in texts]
    ambiguous = {match[1] for match in matches if match}
    certain = decimal_marks(texts)
    if len(certain) == 1 or not ambiguous:
        return certain.pop() if certain else "."
    if not certain and len(ambiguous) == 1 and ambiguous <= (table_decimals or {"."}):
        return ambiguous.pop()
    wrong = np.array([match is not None for match in matches])[codes]
    advice = "Say which mark stands before the decimals, with decimal=',' or '.' (--decimal)."
    raise table.unreadable(column, wrong, "a number, since it may count thousands", advice)


def _number(text: Any, decimal: str) -> float:
    """Return a cell's number, NaN for a gap, and infinity if it is neither."""
    if not isinstance(text, str):
        return float(text)
    if _GAP.fullmatch(text):
        return np.nan
    ambiguous = _AMBIGUOUS.fullmatch(text)
    if not (ambiguous and ambiguous[1] == decimal):
        text = _ungrouped(text)
    plain = text.replace(",", ".")
    return float(plain) if _PLAIN.fullmatch(plain) else np.inf

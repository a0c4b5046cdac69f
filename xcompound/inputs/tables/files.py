"""Cutting a text file or a spreadsheet into rows of cells."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from datetime import date, time
from pathlib import PurePath
from typing import Any, NamedTuple

import pandas as pd

from xcompound.errors import InputError, check_choice, import_extra

TEXTS = (".csv", ".tsv", ".txt", ".tab", ".dat", ".prn")
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
MAX_BYTES = 100 * 10**6

_GRIDDED = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF", b"GRIB")
_ZIP = b"PK\x03\x04"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_SEPARATORS = "\t;|,"
_SAMPLE = 60  # lines
# A field in a table that is separated by spaces. It may be quoted, and units in brackets or a time
# of day stay with the word before them.
_FIELD = re.compile(r'"([^"]*)"|((?i:date\s+time\b)|\S+(?: ?[(\[][^)\]]*[)\]]| +\d\d?:\d\d\S*)?)')
_INVISIBLE = dict.fromkeys(map(ord, "\0\x1a\ufeff\u200b"))


class Sheet(NamedTuple):
    """The rows that are not empty, by their number. `blanks` says that spaces separate cells."""

    label: str
    title: str
    rows: dict[int, list[Any]]
    blanks: bool = False


def is_table(system: Any, path: str) -> bool:
    """Say whether a file is a table: by its ending, unless it holds NetCDF, GRIB or a ZIP."""
    ending = PurePath(path).suffix.lower()
    if ending not in (*TEXTS, *WORKBOOKS) or not system.isfile(path):
        return False
    with system.open(path) as file:
        return ending in WORKBOOKS or not file.read(4).startswith((*_GRIDDED, _ZIP))


def read_sheets(system: Any, path: str, label: str, sheet: str | None) -> list[Sheet]:
    """Return the one sheet of a text file, or those of a workbook."""
    with system.open(path) as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(
            f"{label} is larger than {MAX_BYTES // 10**6} MB, the limit for a table. Split it, or "
            "convert it to NetCDF."
        )
    title = PurePath(path).stem
    if content.startswith((_ZIP, _OLD_WORKBOOK)):
        return _workbook(content, label, title, sheet)
    text = _decoded(content).translate(_INVISIBLE)
    if not text.strip():
        raise InputError(f"{label} is empty. Export it again, or leave it out.")
    lines = io.StringIO(text, newline=None).readlines()
    separator = _separator(lines)
    rows = {number: row for number, row in _split(lines, separator, label) if _has_content(row)}
    return [Sheet(label, title, rows, blanks=not separator)]


def as_cell(value: Any) -> Any:
    """Return a spreadsheet's value as text. A number with decimals stays a float."""
    if isinstance(value, date | time):
        return "" if value is pd.NaT else value.isoformat()
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else value
    return _tidy(str(value))


def _tidy(text: str) -> str:
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", text).strip()


def _has_content(row: list[Any]) -> bool:
    """Say whether a row is more than empty cells or a ruled line."""
    return any(not isinstance(cell, str) or cell.strip("-=_+:`") for cell in row)


def _decoded(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def _separator(lines: list[str]) -> str:
    """Return the separator that most lines of the table's body have, or "" for blanks."""
    with_digits = [line for line in lines if re.search(r"\d", line)]
    body = with_digits[len(with_digits) // 2 :][:_SAMPLE] or lines[:_SAMPLE]
    for separator in _SEPARATORS:
        rows = [next(csv.reader([line], delimiter=separator), []) for line in body]
        width, _ = Counter(map(len, rows)).most_common(1)[0]
        # Commas between blanks, as in "2001-01-31 1,5 2,5", are decimal ones.
        splits_numbers = any(
            re.fullmatch(r"[\d./-]{6,}\s+-?\d+", row[0].strip()) for row in rows if row
        )
        if width > 1 and not (separator == "," and splits_numbers):
            return separator
    return ""


def _split(lines: list[str], separator: str, label: str) -> Iterator[tuple[int, list[str]]]:
    if not separator:
        for number, line in enumerate(lines, 1):
            fields = _FIELD.findall(line.lstrip("# "))
            yield number, [_tidy(quoted or bare) for quoted, bare in fields]
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, [_tidy(cell) for cell in row]
    except csv.Error as error:
        raise InputError(
            f"{label}, row {reader.line_num}: {error}. Look for an unclosed quotation mark."
        ) from error


def _workbook(content: bytes, label: str, title: str, sheet: str | None) -> list[Sheet]:
    calamine = import_extra("python_calamine", "excel", f"Reading {label}", InputError)
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        if sheet is not None:
            check_choice("sheet", sheet, names)
        values_by_sheet = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in (names if sheet is None else [sheet])
        }
    except calamine.CalamineError as error:
        raise InputError(f"Cannot read the workbook {label}: {error}. Save it again.") from error
    sheets = []
    for name, values in values_by_sheet.items():
        rows = {n: [as_cell(value) for value in row] for n, row in enumerate(values, 1)}
        if rows := {n: row for n, row in rows.items() if _has_content(row)}:
            sheets.append(Sheet(f"{label} (sheet {name!r})", name, rows))
    if not sheets:
        raise InputError(f"{label} is empty. Export it again, or leave it out.")
    return sheets if len(sheets) > 1 else [sheets[0]._replace(title=title)]

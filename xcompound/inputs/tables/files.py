"""Cutting a text file or a spreadsheet into rows of cells."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from datetime import date, time
from itertools import pairwise, zip_longest
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xcompound.errors import InputError, check_choice, import_extra
from xcompound.inputs.tables.table import Spelling

TEXTS = (".csv", ".tsv", ".txt", ".tab", ".dat", ".prn", ".dly", ".op")
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
MAX_BYTES = 500 * 10**6

_ENCODINGS = ["utf_8", "utf_16", "cp1252"]
_GRIDDED = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF", b"GRIB")
_ZIP = b"PK\x03\x04"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_SEPARATORS = "\t;|,"
_SAMPLE = 60  # lines
LONGEST_TITLE = 300  # rows
_HEAD = 1000  # lines that show the layout of a text
# A field in a table that is separated by spaces. It may be quoted, and units in brackets or a time
# of day stay with the word before them.
_FIELD = re.compile(r'"([^"]*)"|((?i:date\s+time\b)|\S+(?: ?[(\[][^)\]]*[)\]]| +\d\d?:\d\d\S*)?)')
_INVISIBLE = "\0\x1a\ufeff\u200b"


class Sheet(NamedTuple):
    """The rows that are not empty, by their number, and the `text` of a text file.

    `separator` is "" where blanks separate the cells, and None in a workbook. With any other
    separator, `rows` has only the first rows.
    """

    label: str
    title: str
    rows: dict[int, list[Any]]
    separator: str | None = None
    text: str = ""


def is_table(system: Any, path: str) -> bool:
    """Say whether a file is a table: by its ending, unless it holds NetCDF, GRIB or a ZIP."""
    ending = PurePath(path).suffix.lower()
    if ending not in (*TEXTS, *WORKBOOKS) or not system.isfile(path):
        return False
    with system.open(path) as file:
        return ending in WORKBOOKS or not file.read(4).startswith((*_GRIDDED, _ZIP))


def read_sheets(system: Any, path: str, label: str, spelling: Spelling) -> list[Sheet]:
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
        return _workbook(content, label, title, spelling.sheet)
    text = _decoded(content, label, spelling.encoding)
    if not text or text.isspace():
        raise InputError(f"{label} is empty. Export it again, or leave it out.")
    lines = [f"{line}\n" for line in text.split("\n", _HEAD)[:_HEAD]]
    separator = _separator(lines)
    lines = lines if separator else text.split("\n")
    rows = {number: row for number, row in _split(lines, separator, label) if has_content(row)}
    return [Sheet(label, title, rows, separator, text)]


def read_body(sheet: Sheet, first_line: int) -> pd.DataFrame:
    """Return the cells from a line on, by their line and place. A cell that is absent is ""."""
    if not sheet.separator:
        rows = {line: row for line, row in sheet.rows.items() if line >= first_line}
        columns = zip_longest(*rows.values(), fillvalue="")
        return pd.DataFrame(dict(enumerate(columns)), list(rows), dtype=object)
    content = sheet.text.split("\n", first_line - 1)[-1].encode()
    characters = np.frombuffer(content + b"\n", np.uint8)
    breaks = characters[(characters == ord(sheet.separator)) | (characters == ord("\n"))]
    width = np.diff(np.flatnonzero(breaks == ord("\n")), prepend=-1).max()
    try:
        cells = pd.read_csv(
            io.BytesIO(content),
            sep=sheet.separator,
            names=range(width),
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
        )
    except pd.errors.ParserError as error:
        raise InputError(f"{sheet.label}: {error}. Look for an unclosed quotation mark.") from error
    tidy = {place: _as_cells(column) for place, column in cells.items()}
    return pd.DataFrame(tidy).set_axis(cells.index + first_line)


def _as_cells(column: pd.Series) -> pd.Categorical:
    """Tidy a column's distinct cells, some of which may then be the same."""
    codes, texts = pd.factorize(column.to_numpy())
    tidy_codes, cells = pd.factorize(np.array([*map(_tidy, texts)], object))
    return pd.Categorical.from_codes(tidy_codes[codes], pd.Index(cells, object))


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


def has_content(row: list[Any]) -> bool:
    """Say whether a row is more than empty cells or a ruled line."""
    return any(not isinstance(cell, str) or cell.strip("-=_+:`") for cell in row)


def _decoded(content: bytes, label: str, encoding: str | None) -> str:
    from charset_normalizer import from_bytes

    encodings = [codecs.lookup(encoding).name.removesuffix("-sig")] if encoding else _ENCODINGS
    # Tables look messy to it, so it is only asked which of the encodings fit the bytes.
    matches = from_bytes(content, cp_isolation=encodings, threshold=1e9, preemptive_behaviour=False)
    if not matches:
        raise InputError(
            f"{label} is no text in {' or '.join(encodings)}. Name its encoding, as in "
            "encoding='cp1250' (--encoding)."
        )
    text = str(min(matches, key=lambda match: match.encoding == "cp1252"))
    for invisible in _INVISIBLE:
        text = text.replace(invisible, "")
    return text.replace("\r\n", "\n").replace("\r", "\n")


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


def _ruled_columns(lines: list[str]) -> tuple[int, list[int]]:
    """Return the line of a header that is underlined column by column, and where those start."""
    for number, line in enumerate(lines[:LONGEST_TITLE]):
        if number and re.fullmatch(r" *[-=]+( +[-=]+)+\s*", line) and lines[number - 1].strip():
            starts = [rule.start() for rule in re.finditer(r"\S+", line)][1:]
            gaps = (row[start - 1 : start] for row in lines[number - 1 :] for start in starts)
            if not any(map(str.strip, gaps)):
                return number, [0, *starts]
    return 0, []


def _split(lines: list[str], separator: str, label: str) -> Iterator[tuple[int, list[str]]]:
    if not separator:
        header_line, starts = _ruled_columns(lines)
        for number, line in enumerate(lines, 1):
            if starts and number >= header_line:
                cells = [line[start:stop] for start, stop in pairwise([*starts, None])]
            else:
                cells = [quoted or bare for quoted, bare in _FIELD.findall(line.lstrip("# "))]
            yield number, [_tidy(cell) for cell in cells]
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, [_tidy(cell) for cell in row]
    except csv.Error as error:
        raise InputError(
            f"{label}, row {reader.line_num}: {error}. Look for an unclosed quotation mark."
        ) from error


def _filled_rows(worksheet: Any) -> dict[int, list[Any]]:
    """Return the rows that have content. They are streamed, as a stray cell may lie far down."""
    if worksheet.start is None:
        return {}
    rows = (
        (number, [as_cell(value) for value in row])
        for number, row in enumerate(worksheet.iter_rows(), 1)
        if row.count("") < len(row)
    )
    return {number: row for number, row in rows if has_content(row)}


def _workbook(content: bytes, label: str, title: str, sheet: str | None) -> list[Sheet]:
    calamine = import_extra("python_calamine", "excel", f"Reading {label}", InputError)
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        if sheet is not None:
            check_choice("sheet", sheet, names)
        rows_by_sheet = {
            name: _filled_rows(book.get_sheet_by_name(name))
            for name in (names if sheet is None else [sheet])
        }
    except calamine.CalamineError as error:
        raise InputError(f"Cannot read the workbook {label}: {error}. Save it again.") from error
    sheets = [
        Sheet(f"{label} (sheet {name!r})", name, rows)
        for name, rows in rows_by_sheet.items()
        if rows
    ]
    if not sheets:
        raise InputError(f"{label} is empty. Export it again, or leave it out.")
    return sheets if len(sheets) > 1 else [sheets[0]._replace(title=title)]

"""Cutting a text file or a spreadsheet into cells."""

import codecs
import io
import re
import unicodedata
from pathlib import PurePath
from typing import Any

import pandas as pd

from xcompound.errors import InputError, check_choice, import_extra
from xcompound.inputs.tables.table import Sheet, Spelling

TEXTS = (".csv", ".tsv", ".txt", ".tab", ".dat", ".prn", ".dly", ".op")
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
MAX_BYTES = 500 * 10**6

_GRIDDED = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF", b"GRIB")
_ZIP = b"PK\x03\x04"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
# Between blanks, a cell is quoted, or keeps its brackets and its time of day, as "date time" does.
_CELL = re.compile(
    r'(?i)"([^"]*)"|((?:[(\[][^)\]]{0,30}[)\]]|[^\s"]|(?<=\w) (?=[(\[])'
    r"|(?<=date) +(?=time\b)|(?<=\S) +(?=\d\d?:\d\d))+)"
)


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
    if content.startswith((_ZIP, _OLD_WORKBOOK)):
        sheets = _workbook(content, label, spelling.sheet)
    else:
        sheets = [_text(content, label, spelling.encoding)]
    if not (sheets := [sheet for sheet in sheets if not sheet.cells.empty]):
        raise InputError(f"{label} is empty. Export it again, or leave it out.")
    return sheets if len(sheets) > 1 else [sheets[0]._replace(title=PurePath(path).stem)]


def split_blanks(line: str) -> list[str]:
    """Return the cells of a line between blanks, which may be a comment."""
    return [quoted or bare for quoted, bare in _CELL.findall(line.lstrip("# "))]


def cut(text: str, separator: str) -> pd.DataFrame:
    """Return a text's cells by line and place. An absent cell is "", as is the separator blank."""
    if not separator:
        return cut("\n".join("\t".join(split_blanks(line)) for line in text.split("\n")), "\t")
    content = text.encode()
    # pandas must be told the number of cells in the longest line.
    breaks = content.translate(None, bytes(set(range(256)) - {ord(separator), ord("\n")}))
    cells = pd.read_csv(
        io.BytesIO(content),
        sep=separator,
        names=range(max(map(len, set(breaks.split(b"\n")))) + 1),
        dtype=object,
        na_filter=False,
        skipinitialspace=True,
        skip_blank_lines=False,
    )
    return _tidy(cells.set_axis(cells.index + 1))


def as_cells(values: pd.Series) -> pd.Series:
    """Return values as tidy text. A spreadsheet's number with decimals stays a float."""
    codes, distinct = pd.factorize(values)  # a missing value has the code -1, and so becomes ""
    return pd.Series(pd.Categorical([*map(_as_cell, distinct), ""])[codes], values.index)


def _as_cell(value: Any) -> Any:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else value
    return unicodedata.normalize("NFC", str(value)).strip()


def _tidy(cells: pd.DataFrame) -> pd.DataFrame:
    """Tidy all cells, and drop the rows that are empty or only a ruled line."""
    ruled = cells = pd.DataFrame({place: as_cells(column) for place, column in cells.items()})
    for place in cells:
        ruled = ruled[ruled[place].map(lambda cell: not str(cell).strip("-=_+:`")).astype(bool)]
    return cells.drop(ruled.index)


def _text(content: bytes, label: str, encoding: str | None) -> Sheet:
    from charset_normalizer import from_bytes

    allowed = [codecs.lookup(encoding).name] if encoding else ["utf_8", "utf_16", "cp1252"]
    allowed = [name.removesuffix("-sig") for name in allowed]
    # Tables look messy to it, so it is only asked which of the encodings fit the bytes.
    matches = from_bytes(content, cp_isolation=allowed, threshold=1e9, preemptive_behaviour=False)
    if not matches:
        raise InputError(
            f"{label} is no text in {' or '.join(allowed)}. Name its encoding, as in "
            "encoding='cp1250' (--encoding)."
        )
    match = min(matches, key=lambda match: match.encoding == "cp1252")
    text = str(match).replace("\r\n", "\n").replace("\r", "\n")
    for invisible in "\0\x1a\ufeff\u200b":
        text = text.replace(invisible, "")
    separator = _separator(text)
    notes = [
        f"The encoding is {match.encoding}, the first of {', '.join(allowed)} to fit the bytes.",
        f"Cells are separated by {repr(separator) if separator else 'blanks'}, as most rows show.",
    ]
    try:
        return Sheet(label, "", cut(text, separator), notes, separator, text)
    except pd.errors.ParserError as error:
        raise InputError(f"{label}: {error}. Look for an unclosed quotation mark.") from error


def _separator(text: str) -> str:
    """Return the separator that most lines of the table's body have, or "" for blanks."""
    lines = [line for line in text[: 10**6].split("\n")[:1000] if re.search(r"\d", line)]
    body = [re.sub('"[^"]*"', "", line) for line in lines[len(lines) // 2 :]] or [text]
    # Commas between blanks, as in "2001-01-31 1,5 2,5", are decimal ones.
    has_decimals = any(re.match(r"\s*[\d./-]{6,}\s+-?\d+,", line) for line in body)
    separators = "\t;|" if has_decimals else "\t;|,"
    return next((s for s in separators if 2 * sum(s in line for line in body) >= len(body)), "")


def _workbook(content: bytes, label: str, chosen: str | None) -> list[Sheet]:
    calamine = import_extra("python_calamine", "excel", f"Reading {label}", InputError)
    sheets = []
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        if chosen is not None:
            check_choice("sheet", chosen, book.sheet_names)
        for name in book.sheet_names if chosen is None else [chosen]:
            worksheet = book.get_sheet_by_name(name)
            # Rows are streamed, as a stray cell may lie far down.
            rows = enumerate(worksheet.iter_rows() if worksheet.start else (), 1)
            filled = {number: row for number, row in rows if row.count("") < len(row)}
            cells = _tidy(pd.DataFrame.from_dict(filled, "index", object))
            sheets.append(Sheet(f"{label} (sheet {name!r})", name, cells, []))
    except calamine.CalamineError as error:
        raise InputError(f"Cannot read the workbook {label}: {error}. Save it again.") from error
    return sheets

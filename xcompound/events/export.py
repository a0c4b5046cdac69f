"""The events of a whole Dataset as one table, and that table as CSV or Parquet."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import cftime
import pandas as pd
import xarray as xr

from xcompound.calendars.timeline import dated_dims
from xcompound.errors import InputError, SettingError, check_choice, import_extra, listing
from xcompound.events.detection.runs import events
from xcompound.indices.tails import Tail, recorded_tail, tail_sign
from xcompound.inputs.units import units_of

_LIGHT = 0.8  # where the "light" category of Li et al. (2021) begins
# What a spreadsheet would run as a formula, or turn into a number or a date.
_NOT_TEXT = re.compile(r"\s*[=+\-@]|[\t\r\n]|\s*[.(]?\d[\d\s.,:/%)eE+\-]*$")


def events_of(
    dataset: xr.Dataset,
    names: Sequence[str],
    threshold: float | None,
    tail: Tail | None,
    **rule: Any,
) -> pd.DataFrame:
    """List the events of the named variables, or of every index, under a column "index"."""
    series = {str(name): data for name, data in dataset.items() if dated_dims(data)}
    indices = [
        name
        for name, data in series.items()
        if units_of(data) in ("", "1")
        and data.dtype.kind == "f"
        and "flag_values" not in data.attrs
    ]
    if not (names or indices):
        raise InputError(f"Found no index among {listing(series)}. Name one with --index.")
    for name in names:
        check_choice("index", name, series)
        if threshold is None and name not in indices:
            raise SettingError(f"{name!r} is not a standardised index. Give a --threshold for it.")
    tables = {}
    for name in names or indices:
        light = _LIGHT * tail_sign(tail or recorded_tail(series[name]) or "lower")
        bound = light if threshold is None else threshold
        tables[name] = events(series[name], threshold=bound, tail=tail, **rule)
    table = pd.concat(tables.values(), ignore_index=True)
    labels = [name for name, part in tables.items() for _ in range(len(part))]
    table.insert(0, "index_name" if "index" in table else "index", pd.array(labels, dtype="string"))
    return table


def check_output(path: Path) -> None:
    """Refuse a file that `write_table` could not write, before anything is computed."""
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise SettingError(f"The output {path} must end in .csv or .parquet.")
    if path.is_dir() or not path.parent.is_dir():
        raise SettingError(f"The output {path} must be a file in a folder that exists.")
    if path.suffix.lower() == ".parquet":
        import_extra("pyarrow", "parquet", "Writing Parquet")


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write CSV or Parquet. The file takes its name only when it is complete."""
    with drafted(path) as draft:
        if path.suffix.lower() == ".parquet":
            plain(table).to_parquet(draft, index=False)
        else:
            with draft.open("w", encoding="utf-8", newline="") as file:
                write_csv(table, file)


@contextmanager
def drafted(path: Path) -> Iterator[Path]:
    """Yield a file to write, which takes the name `path` once it is complete."""
    draft = path.with_name(f".{path.name}.partial")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise SettingError(f"Could not write {path}: {error.strerror or error}.") from error
    finally:
        if draft.exists():
            draft.unlink()


def write_csv(table: pd.DataFrame, file: IO[str], *, header: bool = True) -> None:
    """Write CSV in which names that a spreadsheet would misread begin with an apostrophe."""
    safe = _with_text(table, _guarded).rename(columns=_guarded)
    # With this line ending, a name that holds either of its characters is quoted.
    safe.to_csv(file, header=header, index=False, lineterminator="\r\n")


def plain(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with text in place of bytes, and of dates that only models' calendars have."""
    return _with_text(table, _plain)


def _with_text(table: pd.DataFrame, convert: Any) -> pd.DataFrame:
    result = table.copy(deep=False)
    for name, column in table.items():
        if column.dtype.kind in "OS":
            result[name] = column.map({value: convert(value) for value in column.unique()})
    return result


def _plain(value: Any) -> Any:
    if isinstance(value, cftime.datetime):
        return f"{value.year:04}-{value.month:02}-{value.day:02}"
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _guarded(value: Any) -> Any:
    text = _plain(value)
    return f"'{text}" if isinstance(value, str | bytes) and _NOT_TEXT.match(text) else text

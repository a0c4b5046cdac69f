"""Reading a covariate from a table or a NetCDF file."""

import re
from pathlib import Path

import pandas as pd
import xarray as xr

from xcompound.errors import InputError, listing
from xcompound.inputs.archives.sources import locate
from xcompound.inputs.covariate import Covariate
from xcompound.inputs.tables.dates import is_date, read_dates
from xcompound.inputs.tables.files import read_sheets
from xcompound.inputs.tables.header import table_of_sheet
from xcompound.inputs.tables.legend import gap_marks
from xcompound.inputs.tables.names import TEMPORAL, key, purpose_of
from xcompound.inputs.tables.numbers import decimal_marks, read_numbers
from xcompound.inputs.tables.shapes import with_months_as_rows
from xcompound.inputs.tables.table import Spelling

_NETCDF_STARTS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_UNCERTAINTY = re.compile(r"(?i)confidence|uncertaint|\b(lower|upper) (limit|bound)|standard error")


def read_covariate(path: str | Path) -> Covariate:
    """Read a table with a column of years or dates and one other, or a NetCDF file's one series.

    The table may have a column for each month, and columns of confidence limits.
    """
    try:
        with open(path, "rb") as file:
            netcdf = file.read(4) in _NETCDF_STARTS
        return _read_netcdf(path) if netcdf else _read_table(path)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot read a covariate from {path}: {error}. Give a CSV or NetCDF file."
        ) from error


def _read_netcdf(path: str | Path) -> xr.DataArray:
    with xr.open_dataset(path, decode_coords="all") as dataset:
        if len(dataset.data_vars) != 1:
            raise InputError(
                f"{path} holds {listing(dataset.data_vars)}, but a covariate is one variable. Save "
                "that one alone."
            )
        return next(iter(dataset.data_vars.values())).load()


def _read_table(path: str | Path) -> pd.Series:
    system, inner = locate(str(path))
    table = table_of_sheet(read_sheets(system, inner, str(path), Spelling())[0], Spelling())
    # GISTEMP's mean of January to December is made before the months are rounded.
    annual = [column for column in table.columns if key(column.name) in ("year", "jd")]
    table = table._replace(columns=annual) if len(annual) == 2 else with_months_as_rows(table)
    dated = [column for column in table.columns if purpose_of(column.name) in TEMPORAL]
    undated = [column for column in table.columns if purpose_of(column.name) not in TEMPORAL]
    undated = [column for column in undated if not _UNCERTAINTY.search(column.header)]
    if len(undated) != 1:
        raise InputError(
            f"{path} has the columns {listing(column.header for column in table.columns)}, but a "
            "covariate has one of years or dates, and one of values. Keep only those."
        )
    values = read_numbers(
        table, undated[0], Spelling(missing=gap_marks(table)), decimal_marks(undated[0].cells)
    )
    yearly = len(dated) == 1 and not is_date(dated[0].cells.iloc[0])
    years = dated[0].cells if yearly else read_dates(table, None).year
    return pd.Series(values, years, name=undated[0].name)

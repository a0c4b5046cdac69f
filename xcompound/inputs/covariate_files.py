"""Reading covariates from a table or a NetCDF file."""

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
_UNCERTAINTY = re.compile(
    r"(?i)confidence|uncertaint|standard error|(\b|_)(lower|upper)([ _](limit|bound)|\s*$)"
)
_ROW_NUMBERS = re.compile(r"(?i)|index|id|x|unnamed: ?0|column ?\d+")  # as pandas and R save them


def read_covariate(path: str | Path) -> Covariate | pd.DataFrame | xr.Dataset:
    """Read a table with a column of years or dates, or a NetCDF file, as one or several series.

    The table of one series may have a column for each month. Confidence limits are left out.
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


def _read_netcdf(path: str | Path) -> xr.DataArray | xr.Dataset:
    with xr.open_dataset(path, decode_coords="all") as dataset:
        dataset.load()
    described = {
        name: f"{name} {array.attrs.get('long_name', '')}" for name, array in dataset.items()
    }
    names = [name for name in dataset if not _UNCERTAINTY.search(described[name])] or [*dataset]
    if not names:
        raise InputError(f"{path} holds no variable, but a covariate is one. Give another file.")
    return dataset[names[0]] if len(names) == 1 else dataset[names]


def _read_table(path: str | Path) -> pd.Series | pd.DataFrame:
    system, inner = locate(str(path))
    table = table_of_sheet(read_sheets(system, inner, str(path), Spelling())[0], Spelling())
    # GISTEMP's mean of January to December is made before the months are rounded.
    annual = [column for column in table.columns if key(column.name) in ("year", "jd")]
    table = table._replace(columns=annual) if len(annual) == 2 else with_months_as_rows(table)
    dated = [column for column in table.columns if purpose_of(column.name) in TEMPORAL]
    undated = [column for column in table.columns if purpose_of(column.name) not in TEMPORAL]
    undated = [column for column in undated if not _UNCERTAINTY.search(column.header)]
    undated = [column for column in undated if not _ROW_NUMBERS.fullmatch(column.header.strip())]
    if not (dated and undated):
        raise InputError(
            f"{path} has the columns {listing(column.header for column in table.columns)}, but "
            "covariates have one of years or dates, and a named one for each series."
        )
    spelling = Spelling(missing=gap_marks(table))
    yearly = len(dated) == 1 and not is_date(dated[0].cells.iloc[0])
    years = dated[0].cells if yearly else read_dates(table, None).year
    series = [
        pd.Series(
            read_numbers(table, column, spelling, decimal_marks(column.cells)),
            years,
            name=column.name,
        )
        for column in undated
    ]
    return series[0] if len(series) == 1 else pd.concat(series, axis=1)

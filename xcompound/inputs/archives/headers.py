"""From the user's paths or DataFrame to the described pieces of every variable."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr
from dask.base import tokenize

from xcompound.errors import InputError, XCompoundError
from xcompound.inputs import roles
from xcompound.inputs.archives.formats import Opened, damaged, open_source, undecodable
from xcompound.inputs.archives.pieces import Piece, take_apart
from xcompound.inputs.archives.rasters import with_plain_dates
from xcompound.inputs.archives.sources import Path, StorageOptions, first_of, locate
from xcompound.inputs.archives.storage.source import Source
from xcompound.inputs.archives.unpacking import locate_table, unpack
from xcompound.inputs.supplied import check_units_used, supply_units
from xcompound.inputs.tables.files import is_table, read_sheets
from xcompound.inputs.tables.reading import read_tables
from xcompound.inputs.tables.table import Sheet, Spelling


class YearlyTableError(InputError):
    """Tables have one value a year. `dataset` holds those along `year`, for who can use them."""

    dataset: xr.Dataset


@dataclass
class Headers:
    """The pieces of all files, and the reasons why some columns of tables were left out.

    `variables` and `units` are the user's arguments. Where they name a table's columns, reading it
    replaces those names by the names of the variables that the columns became.
    """

    variables: Mapping[str, Any] | None
    units: dict[Hashable, str]
    pieces: list[Piece] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    read_as: list[str] = field(default_factory=list)
    _units_used: set[Hashable] = field(default_factory=set)

    @property
    def chosen(self) -> dict[str, list[Hashable]]:
        """The names that the user gives each role."""
        return roles.parse_variables(self.variables)

    def read(
        self,
        sources: Sequence[str] | pd.DataFrame,
        spelling: Spelling,
        scratch: Path | None,
        options: StorageOptions,
    ) -> None:
        """Take in the tables, which are read whole, and the headers of all other files."""
        if isinstance(sources, pd.DataFrame):
            tables = sources
            others: list[Any] = []
        else:
            tables, others = _sheets_and_others(sources, spelling, scratch, options)
        if isinstance(tables, pd.DataFrame) or tables:
            for file, source in self._tables(tables, spelling):
                self._add(file, source)
        for source in with_plain_dates(others):
            count = len(self.pieces)
            for file in open_source(source, options):
                self._add(file, source)
            if len(self.pieces) == count:
                raise InputError(f"{source.label} holds no data that are numbers. Leave it out.")
        names = dict.fromkeys(piece.name for piece in self.pieces)
        roles.check_variables(xr.Dataset(dict.fromkeys(names, 0)), self.variables)
        check_units_used(self.units, self._units_used, names)

    def _tables(self, sources: Any, spelling: Spelling) -> Iterator[tuple[Opened, Source]]:
        with_units = [name for name in self.units if name is not None]
        tables = read_tables(sources, spelling, self.chosen, with_units)
        self.left_out = tables.left_out
        self.read_as = tables.notes
        self.units = {name and tables.variable(name): units for name, units in self.units.items()}
        self.variables = {
            role: tables.variables(columns) for role, columns in (self.variables or {}).items()
        }
        if tables.yearly:
            error = YearlyTableError(
                f"{first_of(tables.datasets[0][1])} is dated by years alone, but a record needs "
                "days or months. Add a column 'month' or 'date'. `xcompound rarity` and "
                "--covariate take yearly tables as they are."
            )
            error.dataset = self._along_year([dataset for dataset, _ in tables.datasets])
            raise error
        for dataset, labels in tables.datasets:
            label = first_of(labels)
            yield Opened(dataset, None), Source(label, label, tokenize(dataset, self.units))

    def _along_year(self, datasets: list[xr.Dataset]) -> xr.Dataset:
        """Join variables that are stamped on 1 January, with the user's units and roles."""
        dataset = xr.decode_cf(xr.merge(datasets, join="outer", compat="no_conflicts"))
        if (dataset.time.dt.dayofyear > 1).any():
            raise InputError("Only some of the tables are dated by years alone. Open them apart.")
        dataset = dataset.assign_coords(time=dataset.time.dt.year.values)
        return self.as_named(dataset.rename(time="year"))

    def as_named(self, dataset: xr.Dataset) -> xr.Dataset:
        """Give yearly values, which need no other reading, the user's units and roles."""
        roles.check_variables(dataset, self.variables)
        check_units_used(self.units, supply_units(dataset, self.units, self.chosen), list(dataset))
        return dataset.rename({names[0]: role for role, names in self.chosen.items()})

    def _add(self, file: Opened, source: Source) -> None:
        with file.dataset:
            try:
                self._units_used |= supply_units(file.dataset, self.units, self.chosen)
                self.pieces += take_apart(file, source, self.chosen)
            except XCompoundError:
                raise
            except (OSError, RuntimeError) as error:
                raise damaged(source.label, error) from error
            except (ValueError, TypeError) as error:
                raise undecodable(source.label, error) from error


def _sheets_and_others(
    paths: Sequence[str], spelling: Spelling, scratch: Path | None, options: StorageOptions
) -> tuple[list[list[Sheet]], list[Source]]:
    """Return the sheets of each table, also of those within ZIPs, and all other sources."""
    tables = []
    others = []
    for path in paths:
        if is_table(*(located := locate_table(path, scratch, options))):
            tables.append(read_sheets(*located, path, spelling))
            continue
        for source in unpack(path, scratch, options):
            if not source.zarr and is_table(*(member := locate(source.path))):
                tables.append(read_sheets(*member, source.label, spelling))
            else:
                others.append(source)
    return tables, others

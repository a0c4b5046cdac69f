"""The area and the people in each category, by region."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.bulletin.subjects import Subject
from xcompound.bulletin.territory import Territory
from xcompound.events import exposure
from xcompound.grid.coordinates import find_positions
from xcompound.grid.geometry import is_stations
from xcompound.grid.overlap import REGION
from xcompound.inputs.counts import CountMap
from xcompound.kernels import Array

NO_VALUE = "no value"
WHOLE = "Whole area"


class Tally(NamedTuple):
    """Amounts by region and category: the whole is the last row, and no value the last column."""

    amounts: Array
    hazardous_count: int

    @property
    def totals(self) -> Array:
        """The amount in each region."""
        return self.amounts.sum(axis=1)

    @property
    def hazardous(self) -> Array:
        """The amounts in the hazardous categories, mildest first."""
        return self.amounts[:, -1 - self.hazardous_count : -1]

    @property
    def unknown(self) -> Array:
        """The amount without a value in each region."""
        return self.amounts[:, -1]

    @property
    def shares(self) -> "Tally":
        """The amounts as shares of each region's total, or missing if it has none."""
        totals = np.where(self.totals > 0, self.totals, np.nan)
        return self._replace(amounts=self.amounts / totals[:, None])

    @property
    def worst_first(self) -> list[int]:
        """The listed regions by their mean category, and then by their hazardous amount."""
        severity = self.shares.hazardous @ np.arange(1, self.hazardous_count + 1)
        keys = -self.hazardous.sum(axis=1), -np.nan_to_num(severity).round(9)
        return np.lexsort([key[:-1] for key in keys]).tolist()


def are_stations(field: xr.DataArray) -> bool:
    """Tell places that are counted from cells that have an area."""
    lat_lon = find_positions(field)
    return is_stations(field, *lat_lon) if lat_lon else field.ndim == 1


def area_tallies(fields: xr.DataArray, subject: Subject, territory: Territory) -> list[Tally]:
    """Return the km², or the number of stations, at each step along the first dimension."""
    field = fields.isel({fields.dims[0]: 0}, drop=True)
    stations = xr.ones_like(field).drop_attrs(deep=False) if are_stations(field) else None
    return tallies(fields, stations, subject, territory)


def tallies(
    fields: xr.DataArray, counts: CountMap | None, subject: Subject, territory: Territory
) -> list[Tally]:
    """Return the counts at each step along the first dimension."""
    totals = exposure(fields, counts, region=territory.counted, scale=subject.scale)
    if REGION not in totals.dims:
        totals = totals.expand_dims(REGION)
    by_step = totals.transpose(fields.dims[0], REGION, "category").values
    return [Tally(amounts, len(subject.scale.hazardous)) for amounts in by_step]


def as_table(
    subject: Subject, territory: Territory, area: Tally, people: Tally | None, unit: str
) -> pd.DataFrame:
    """Return a row for each region and category. The whole has rows only if it is alone."""
    names = territory.names or [WHOLE]
    categories = [*map(subject.category, subject.scale.names), NO_VALUE]
    rows = slice(len(names))
    columns = {
        "region": np.repeat(np.array(territory.labels or [0], object), len(categories)),
        "region_name": np.repeat(np.array(names, object), len(categories)),
        "category": categories * len(names),
        unit: area.amounts[rows].ravel().round(2),
        "share": area.shares.amounts[rows].ravel().round(5),
    }
    if people is not None:
        columns["people"] = people.amounts[rows].ravel().round(1)
    return pd.DataFrame(columns).infer_objects()

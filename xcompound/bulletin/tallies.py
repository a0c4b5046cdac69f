"""The area and the people in each category, by region."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.bulletin import districts
from xcompound.bulletin.subjects import Subject
from xcompound.bulletin.territory import Territory
from xcompound.events.space.exposure import CATEGORY, coded, exposure
from xcompound.grid.coordinates import find_positions
from xcompound.grid.geometry import is_stations
from xcompound.grid.overlap import REGION
from xcompound.inputs.counts import CountMap
from xcompound.kernels import Array

NO_VALUE = "no value"
WHOLE = "Whole area"
_MAP = "__map"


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


def are_stations(field: xr.DataArray, territory: Territory) -> bool:
    """Tell places that are counted from cells and districts, which have an area."""
    if districts.is_by_district(field, territory):
        return False
    lat_lon = find_positions(field)
    return is_stations(field, *lat_lon) if lat_lon else field.ndim == 1


def tallies_of(
    fields: list[tuple[Subject, xr.DataArray]], territory: Territory, counts: CountMap | None
) -> list[list[Tally]]:
    """Return a tally of the counts for each index, at each step along its first dimension.

    Without counts it is of km², or of stations. Laying regions on a grid is slow, so all indices
    on the same places are counted in one call.
    """
    by_places = defaultdict(list)
    for number, (_, steps) in enumerate(fields):
        by_places[steps.dims[1:]].append(number)
    tallies: dict[int, list[Tally]] = {}
    for numbers in by_places.values():
        together = _counted([fields[number] for number in numbers], territory, counts)
        tallies.update(zip(numbers, together, strict=True))
    return [tallies[number] for number in range(len(fields))]


def _counted(
    fields: list[tuple[Subject, xr.DataArray]], territory: Territory, counts: CountMap | None
) -> list[list[Tally]]:
    """Count the indices' codes, which are on one scale whatever their own are."""
    first = fields[0][1]
    if districts.is_by_district(first, territory):
        sizes = districts.sizes(territory, counts)
        return [_of_districts(subject, steps, territory, sizes) for subject, steps in fields]
    places = xr.ones_like(first.isel({first.dims[0]: 0}, drop=True)).drop_attrs(deep=False)
    if counts is None and are_stations(places, territory):
        counts = places
    codes = np.concatenate(
        [coded(steps, subject.scale, None)[0].values for subject, steps in fields]
    )
    maps = places.expand_dims({_MAP: len(codes)}).copy(data=codes).rename("code")
    occurring = sorted({code for subject, _ in fields for code in subject.scale.names})
    bounds = {str(code): code for code in occurring if code}
    totals = exposure(maps, counts, region=territory.counted, scale=bounds, tail="upper")
    if REGION not in totals.dims:
        totals = totals.expand_dims(REGION)
    by_map = iter(totals.transpose(_MAP, REGION, CATEGORY).values)
    tallies = []
    for subject, steps in fields:
        columns = [*map(occurring.index, subject.scale.names), -1]
        count = len(subject.scale.hazardous)
        tallies.append([Tally(next(by_map)[:, columns], count) for _ in steps])
    return tallies


def _of_districts(
    subject: Subject, steps: xr.DataArray, territory: Territory, sizes: Array
) -> list[Tally]:
    """Put all of each district in the category of its value. The whole is their sum."""
    codes = coded(districts.in_order(steps, territory), subject.scale, None)[0].values
    members = [*(codes == code for code in subject.scale.names), np.isnan(codes)]
    by_step = np.stack(members, axis=-1) * sizes[:, None]
    count = len(subject.scale.hazardous)
    return [Tally(np.vstack([amounts, np.nansum(amounts, axis=0)]), count) for amounts in by_step]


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

"""What a variable is, gathered from all of its metadata. Every reader goes by this description.

A *role* is what a variable is to the indices, such as precipitation or daily maximum temperature.
A variable's names suggest a role, and the rest of its metadata may then rule that role out.
"""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xcompound.inputs.header import Header
from xcompound.inputs.metadata.gaps import Declared, declared_gaps
from xcompound.inputs.metadata.levels import Level, depth_bounds, depth_of, level_of
from xcompound.inputs.metadata.methods import Methods, methods_of
from xcompound.inputs.products import Habits, habits_of
from xcompound.inputs.units import is_amount, other_quantity, units_of
from xcompound.inputs.vocabulary import (
    AVERAGED,
    CHOSEN,
    EXTREMES,
    FLOWS,
    IN_THE_AIR,
    NO_ROLE,
    ROLES,
    SHORT_NAMES,
    SLOW_ROLES,
    STANDARD_NAMES,
    quantity_of,
)

# Standard and long names that rule a role out, as "soil temperature" does for a variable `temp`.
_OTHER_STANDARD_NAME = re.compile(
    r"^(soil_temp|sea_|surface_temp|lake_|convective_|stratiform_|large_scale_|toa_|tendency_)"
    r"|snowfall|potential_temp|wet_bulb|virtual_|_of_gust|sea_level|anomaly|clear_sky"
    r"|^water_evap\w+$| (standard_error|number_of_observations|status_flag)"
)
_OTHER_LONG_NAME = re.compile(
    r"(soil|skin|sea.surface|land.surface|water|potential|wet.bulb).temperature|gust"
    r"|sea.level.pressure|anomal(y|ies)$|standard.(deviation|error)"
)
_CHOSEN_RANK = 9  # above any rank that metadata can give


@dataclass(frozen=True)
class Description:
    """What a variable is: its quantity, level, statistic in time, units and marks of gaps.

    `candidate` is the role that its names suggest, and `evidence` says which name does. An
    `objection` is a reason why it cannot play that role, such as "is at 850 hPa". Of several
    variables for one role, that with the highest `rank` is used. `depths` are the bounds of a soil
    layer in m, and `habits` is what the documentation of its data product says of it.
    """

    name: Hashable
    units: str
    candidate: str | None
    evidence: str
    rank: int
    objection: str
    level: Level
    depths: tuple[float, float] | None
    methods: Methods
    gaps: Declared
    habits: Habits

    @property
    def role(self) -> str | None:
        """The role that the variable plays: its candidate, unless there is an objection."""
        return None if self.objection else self.candidate

    @property
    def chosen(self) -> bool:
        """Whether the user gave it its role when the files were opened."""
        return self.rank == _CHOSEN_RANK

    @property
    def is_snapshot(self) -> bool:
        """Whether each value is of one instant, and so cannot stand for its whole day."""
        extreme = self.candidate in EXTREMES and not self.habits.span
        amount = self.habits.accumulated and is_amount(self.units)
        any_hour = extreme or amount or self.candidate in SLOW_ROLES
        return self.methods.daily == "point" and not any_hour

    def as_attributes(self) -> dict[str, Any]:
        """Return attributes that record what only the rest of the file says of the variable."""
        attrs: dict[str, Any] = {NO_ROLE: self.objection} if self.objection else {}
        if isinstance(self.level.height, int | float):
            attrs["height"] = f"{self.level.height:g} m"
        if self.depths:
            attrs["depth_bounds"] = list(self.depths)
        return attrs


def describe(file: xr.Dataset, name: Hashable) -> Description:
    """Describe a variable of a file or Dataset."""
    header = Header(name, file)
    product, habits = habits_of(header)
    units = units_of(header.variable)
    methods = methods_of(header, habits, units)
    if AVERAGED in header.attrs:
        methods = methods._replace(reduced=True)
    candidate, evidence, rank = _candidate(header, product, habits, methods.daily)
    quantity = quantity_of(candidate)
    level = level_of(header, habits) if quantity in (*IN_THE_AIR, None) else Level()
    objection = header.text(NO_ROLE) or habits.objection
    if candidate and not objection:
        objection = (
            (level.away if quantity in IN_THE_AIR else "")
            or other_statistic(candidate, methods, habits)
            or _conflicting_label(header, candidate, habits, units)
        )
    if level.height == _usual_height(quantity):
        rank += 2
    if habits.second_choice:
        rank -= 6
    if header.attrs.get(CHOSEN) == name and name in ROLES:
        candidate = str(name)
        evidence = "variables="
        rank = _CHOSEN_RANK
        objection = ""
    depths = _depths(header, habits) if quantity in ("soil moisture", None) else None
    gaps = declared_gaps(header.variable)
    return Description(
        name, units, candidate, evidence, rank, objection, level, depths, methods, gaps, habits
    )


def describe_array(array: xr.DataArray) -> Description:
    """Describe a variable without the Dataset that held it."""
    name = "values" if array.name is None or array.name in array.coords else array.name
    return describe(array.to_dataset(name=name), name)


def _usual_height(quantity: str | None) -> float:
    return 10 if quantity == "speed" else 2


def _candidate(
    header: Header, product: str, habits: Habits, statistic: str | None
) -> tuple[str | None, str, int]:
    """Return the role that a variable's names suggest, the evidence for it, and its rank.

    The product counts first, then the standard name, and then the variable's own name.
    """
    name = str(header.name).lower()
    by_name = SHORT_NAMES.get(name) or STANDARD_NAMES.get(name)
    by_metadata = habits.role or STANDARD_NAMES.get(header.text("standard_name"))
    if by_metadata == "tas" and by_name in ("tasmax", "tasmin", "tdps"):
        by_metadata = by_name
    role = by_metadata or by_name
    rank = 2 * bool(by_metadata) + (role == by_name or bool(habits.role))
    evidence = "its standard name" if by_metadata else "its name"
    evidence = f"its name in {product}" if habits.role else evidence
    extreme = next((extreme for extreme, method in EXTREMES.items() if method == statistic), None)
    if role == "tas" and extreme:
        return extreme, f"{evidence}, and that it is a {statistic}", rank
    return role, evidence, rank


def other_statistic(role: str, methods: Methods, habits: Habits) -> str:
    """Say why a variable's statistic is not that of its role, if it is not."""
    flow = quantity_of(role) in FLOWS
    fitting = {None, "point", "mean", "mid_range", EXTREMES.get(role), "sum" if flow else None}
    if role in EXTREMES and habits.span and methods.daily == "mean":
        return f"is a mean of each hour's {EXTREMES[role]}, not the day's {EXTREMES[role]}"
    if methods.daily not in fitting:
        return f"is a {methods.daily} over time, not the {ROLES[role].description}"
    # A sum of temperatures in the history may be another variable's, and its values would tell.
    if methods.monthly not in (None, "mean", "sum"):
        return f"is each month's {methods.monthly}, not its {'total or ' * flow}mean"
    return ""


def _conflicting_label(header: Header, role: str, habits: Habits, units: str) -> str:
    """Say why a variable's names or units show it to be another quantity than its role, if so."""
    standard_name = header.text("standard_name")
    long_name = header.text("long_name")
    if not habits.role and role != "orog" and _OTHER_STANDARD_NAME.search(standard_name):
        return f"has the standard name {standard_name!r}"
    if standard_name not in STANDARD_NAMES and _OTHER_LONG_NAME.search(long_name.lower()):
        return f"is called {long_name!r}"
    # Under the role's own name, wrong units are an error to report and not another quantity.
    if header.name != role and (other := other_quantity(units, ROLES[role].quantity)):
        return f"has the units {units!r}, which are those of {other}"
    return ""


def _depths(header: Header, habits: Habits) -> tuple[float, float] | None:
    stated = header.attrs.get("depth_bounds")
    depth = depth_of(header) if stated is None and not habits.role else None
    if depth is not None and header.file.variables[depth].size == 1:
        stated = (depth_bounds(header.file, depth) or [None])[0]
    # A layer of no thickness is a mistake in the file.
    if stated is None or np.size(stated) != 2 or not np.ptp(stated):
        return habits.depths
    return float(stated[0]), float(stated[1])

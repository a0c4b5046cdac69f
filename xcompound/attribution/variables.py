"""The variables of an event: finding them, and choosing their distributions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr

from xcompound.attribution.dimensions import JOINT
from xcompound.calendars.frequencies import STEPS
from xcompound.copulas.structure import edges
from xcompound.errors import InputError, SettingError, check_choice, check_count, listing
from xcompound.inputs.metadata.description import describe
from xcompound.inputs.roles import likely_role
from xcompound.inputs.units import linear_map, route_of, units_of
from xcompound.inputs.vocabulary import ORIGINAL, ROLES, quantity_of
from xcompound.inputs.weather import Weather
from xcompound.margins.moving.hazard import POSITIVE, Hazard
from xcompound.margins.moving.margin import DISTS, MovingMargin
from xcompound.slots.limit import Limit
from xcompound.warning import warn

AS_GIVEN = "value"  # the statistic of data that have one value a year
_MOST_VARIABLES = 3
_LEAST_LIMIT = 5.0  # an index that is clipped further out is as good as unclipped


@dataclass(frozen=True, eq=False)
class Variable:
    """A variable's series, whether it is `summed` or averaged over a season, and its model.

    It `has_percent` if a change in percent can mean anything, as one of a temperature does not.
    """

    name: str
    series: xr.DataArray
    summed: bool
    window: int | None
    hazard: Hazard
    yearly: bool
    has_percent: bool

    def labels(self, frequency: str) -> dict[str, str]:
        """Describe it, for the coordinates of a result."""
        margin = self.hazard.margin
        high = self.hazard.sign > 0
        statistic = "total" if self.summed else "mean"
        if self.yearly:
            statistic = AS_GIVEN
        elif self.window:
            unit = STEPS[frequency].unit
            statistic = f"{'highest' if high else 'lowest'} {self.window}-{unit} {statistic}"
        return {
            "extreme": "high" if high else "low",
            "statistic": statistic,
            "units": units_of(self.series),
            "dist": margin.dist,
            "varying": margin.varying or "",
            "spread_kind": "dispersion" if self.hazard.scales else "scale",
        }


def pair_names(names: Sequence[str]) -> list[str]:
    """Name the pairs of a C-vine about the first variable, as in "a,b" and "b,c|a"."""
    return [f"{names[i]},{names[j]}" + f"|{names[0]}" * i for i, j in edges(len(names))]


def pair_words(pair: str) -> str:
    """Write one of the `pair_names` in words."""
    return pair.replace(",", " and ").replace("|", " given ")


def parse_signs(low: Any, high: Any) -> dict[str, int]:
    """Return the sign that makes each named variable's extremes high."""
    named = [
        (name, sign)
        for side, sign in ((low, -1), (high, 1))
        for name in (side if isinstance(side, list | tuple) else [side])
        if name is not None
    ]
    names = [name for name, _ in named]
    plain = all(isinstance(name, str) and name != JOINT for name in names)
    if not (plain and 0 < len(set(names)) == len(names) <= _MOST_VARIABLES):
        raise SettingError(
            f"low= and high= must name one to three different variables, none called {JOINT!r}, as "
            f"in low='pr', high='tasmax'. Found {listing(names):.80}."
        )
    return dict(named)


def read_variables(
    weather: Weather,
    signs: Mapping[str, int],
    window: Any,
    dist: Any,
    varying: Any,
    *,
    moving: bool,
    yearly: bool,
) -> list[Variable]:
    """Find the named variables. Each setting is one for all, or a dict of some."""
    names = list(signs)
    settings = zip(
        names,
        signs.values(),
        _by_name("window", window, names),
        _by_name("dist", dist, names),
        _by_name("varying", varying, names),
        strict=True,
    )
    return [_variable(weather, *setting, moving=moving, yearly=yearly) for setting in settings]


def _by_name(keyword: str, setting: Any, names: Sequence[str]) -> list[Any]:
    if not isinstance(setting, Mapping):
        return [setting] * len(names)
    for name in setting:
        check_choice(f"{keyword}: variable", name, names)
    return [setting.get(name) for name in names]


def _variable(
    weather: Weather,
    name: str,
    sign: int,
    window: Any,
    dist: Any,
    varying: Any,
    *,
    moving: bool,
    yearly: bool,
) -> Variable:
    """Find a variable by its role or by any of its names, and settle what the user left open."""
    series, role = _read(weather, name, yearly)
    if role is None and dist is None and route_of(units_of(series), "water", per_step=True):
        warn(
            f"{name!r} is in {units_of(series)!r}, but its name is not that of precipitation, so "
            "it is averaged and fitted with a normal or GEV distribution. If it is precipitation, "
            "rename it to 'pr'. If not, choose its dist=."
        )
    if (limit := Limit.of(series)).size < _LEAST_LIMIT:
        raise InputError(limit.message("which hides how rare its extremes are"))
    window = None if window is None else check_count("window", window, 1)
    rain = role == "pr"
    if dist is None:
        # The driest run of days lies close to 0, where a GEV distribution would run past it.
        block_extreme = window is not None and not (rain and sign < 0)
        scales = rain and varying in (None, *DISTS["gamma"][1])
        dist = "gev" if block_extreme else "gamma" if scales else "normal"
    check_choice("dist", dist, [known for known in DISTS if known != "pareto"])
    if varying is None and moving:
        varying = "proportional" if rain else DISTS[dist][1][0]
    if varying is not None:
        check_choice(f"For {name!r}, with dist={dist!r}, varying", varying, DISTS[dist][1])
    zeros = dist in POSITIVE or (rain and dist == "gev" and sign > 0)
    hazard = Hazard(sign, MovingMargin(dist, varying, adjusted=True), zeros)
    quantity = quantity_of(role)
    is_temperature = quantity == "temperature" or linear_map(units_of(series), "K") is not None
    has_percent = hazard.scales or not is_temperature
    return Variable(name, series, quantity == "water", window, hazard, yearly, has_percent)


def _read(weather: Weather, name: str, yearly: bool) -> tuple[xr.DataArray, str | None]:
    """Return water in mm a step, temperature in °C, and all else as it is, with its role.

    The water of a year stays as it is too, since nothing says how long its season was.
    """
    dataset = weather.dataset
    renamed = [str(key) for key, array in dataset.items() if array.attrs.get(ORIGINAL) == name]
    if name not in dataset.data_vars and len(renamed) == 1:
        (name,) = renamed
    if name not in dataset.data_vars:
        if name not in ROLES or name not in weather:
            check_choice("variable", name, dataset.data_vars)
        if not (yearly and quantity_of(name) == "water"):
            return weather[name], name
        name = str(weather.description(name).name)
    description = describe(dataset, name)
    role = likely_role(dataset[name], description)
    quantity = quantity_of(role)
    if role is None or quantity not in ("water", "temperature"):
        return weather.prepare(dataset[name]), None
    if yearly and quantity == "water":
        return weather.prepare(dataset[name]), role
    as_role = Weather(dataset, {role: name}, tiled=False)
    convertible = route_of(description.units, quantity, per_step=not weather.timeline.step.is_day)
    return as_role[role] if convertible else as_role.in_any_units(role), role

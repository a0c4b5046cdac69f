"""The variables that a model and the observations both have, in the same form and units."""

import numpy as np
import xarray as xr

from xcompound.errors import InputError, listing
from xcompound.inputs.roles import find
from xcompound.inputs.units import convert, rescale, units_of
from xcompound.inputs.vocabulary import ROLES
from xcompound.inputs.weather import Weather
from xcompound.kernels import Array
from xcompound.kernels.evapotranspiration import vapour_pressure
from xcompound.meteorology.pet_formula import apply_formula
from xcompound.projections.mapping import Kind
from xcompound.warning import warn

# In working units. Net longwave radiation and temperatures have no natural zero.
KINDS = {
    "pr": Kind(0.05),
    "tas": Kind(),
    "tasmax": Kind(),
    "tasmin": Kind(),
    "tdps": Kind(),
    "hurs": Kind(None, (0, 1)),
    "huss": Kind(1e-6),
    "sfcWind": Kind(0.01),
    "ps": Kind(),
    "rss": Kind(0.01),
    "rls": Kind(),
    "rsds": Kind(0.01),
    "rlds": Kind(),
    "sund": Kind(0.05, (0, 24)),
    "pet": Kind(0.01),
    "soil_moisture": Kind(1e-4, (0, 1)),
}
_HUMIDITY = {"tdps": (), "huss": ("ps",), "hurs": ("tasmax", "tasmin")}  # and what each needs


def shared_variables(
    model: Weather, observed: Weather
) -> dict[str, tuple[xr.DataArray, xr.DataArray]]:
    """Return both sides of each role, and warn of the model's roles that are not observed."""
    of_model, of_observed = _by_role(model), _by_role(observed)
    if not of_model.keys() & of_observed.keys() & _HUMIDITY.keys():
        dew_points = _dew_point(of_model), _dew_point(of_observed)
        if dew_points[0] is not None and dew_points[1] is not None:
            of_model = {role: of_model[role] for role in of_model if role not in _HUMIDITY}
            of_model["tdps"], of_observed["tdps"] = dew_points[0], dew_points[1]
    pairs = {role: (of_model[role], of_observed[role]) for role in of_model if role in of_observed}
    if not pairs:
        raise InputError(
            f"The model has {listing(of_model)} and the observations have {listing(of_observed)}: "
            "nothing in common. Give both sides the same variables, with names such as 'pr' and "
            "'tasmax'."
        )
    if alone := [role for role in of_model if role not in pairs]:
        warn(f"The model's {listing(alone)} is not among the observations, and is left out.")
    return pairs


def _by_role(weather: Weather) -> dict[str, xr.DataArray]:
    by_role = {role: weather[role] for role in KINDS if role in weather}
    if "sfcWind" not in by_role and "uas" in weather and "vas" in weather:
        by_role["sfcWind"] = (weather["uas"] ** 2 + weather["vas"] ** 2) ** 0.5
    return by_role


def _dew_point(by_role: dict[str, xr.DataArray]) -> xr.DataArray | None:
    for role, needs in _HUMIDITY.items():
        if {role, *needs} <= by_role.keys():
            return apply_formula(_invert_vapour, {name: by_role[name] for name in (role, *needs)})
    return None


def _invert_vapour(weather: dict[str, Array]) -> Array:
    """Invert equation 14 of Allen et al. (1998)."""
    vapour = vapour_pressure(weather, weather.get("ps", np.empty(0)))
    log = np.log(np.maximum(vapour, 1e-6, dtype=float) / 0.6108)
    return 237.3 * log / (17.27 - log)


def as_observed(values: xr.DataArray, role: str, observed: Weather) -> xr.DataArray:
    """Bring a result from working units to the observed ones, and describe it."""
    quantity, names = ROLES[role].quantity, find(observed.dataset, role, observed.variables)
    units = {"tdps": "degC", "sfcWind": "m s-1", "soil_moisture": "m3 m-3"}.get(role, "")
    if names and role != "soil_moisture":
        units = units_of(observed.dataset[names[0]])
    probe = xr.DataArray([0.0, 1.0], attrs={"units": units})
    zero, one = convert(probe, quantity, observed.timeline).values
    result = rescale(values, 1 / (one - zero), -zero / (one - zero), units)
    wind = next(
        (name for name in ("sfcWind", "uas") if role == "sfcWind" and name in observed), None
    )
    if wind and isinstance(height := observed.height(wind), int | float):
        result.attrs["height"] = f"{height:g} m"
    return result.assign_attrs(long_name=f"downscaled {ROLES[role].description}")

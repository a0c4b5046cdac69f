"""The roles that variables play, and the names that they usually go by."""

from typing import NamedTuple


class Role(NamedTuple):
    """What a role measures, and the CF standard names and short names that it goes by."""

    description: str
    quantity: str
    standard_names: str
    short_names: str


# fmt: off
ROLES: dict[str, Role] = {
    "pr": Role("precipitation", "water",
        "precipitation_flux precipitation_amount lwe_precipitation_rate "
        "lwe_thickness_of_precipitation_amount",
        "pr tp precip precipitation prcp ppt prec pre rr total_precipitation"),
    "tas": Role("mean air temperature", "temperature", "air_temperature",
        "tas t2m 2t tmean tavg tg temp tmp temperature"),
    "tasmax": Role("daily maximum temperature", "temperature", "", "tasmax tmax tx tmmx tmx"),
    "tasmin": Role("daily minimum temperature", "temperature", "", "tasmin tmin tn tmmn tmn"),
    "tdps": Role("dew point", "temperature", "dew_point_temperature", "tdps d2m 2d tdew dewpoint"),
    "hurs": Role("relative humidity", "relative humidity", "relative_humidity", "hurs rhs rh"),
    "huss": Role("specific humidity", "specific humidity", "specific_humidity", "huss sh2 sph"),
    "sfcWind": Role("wind speed", "speed", "wind_speed", "sfcwind si10 ws10 wind wind_speed"),
    "uas": Role("eastward wind", "speed", "eastward_wind", "uas u10 10u"),
    "vas": Role("northward wind", "speed", "northward_wind", "vas v10 10v"),
    "ps": Role("surface pressure", "pressure", "surface_air_pressure", "ps sp surface_pressure"),
    "orog": Role("elevation", "elevation", "surface_altitude surface_geopotential",
        "orog elevation elev altitude"),
    "rss": Role("net shortwave radiation", "radiation", "surface_net_downward_shortwave_flux",
        "rss ssr"),
    "rls": Role("net longwave radiation", "radiation", "surface_net_downward_longwave_flux",
        "rls str"),
    "rsds": Role("downward shortwave radiation", "radiation",
        "surface_downwelling_shortwave_flux_in_air surface_downwelling_shortwave_flux",
        "rsds ssrd srad"),
    "rlds": Role("downward longwave radiation", "radiation",
        "surface_downwelling_longwave_flux_in_air surface_downwelling_longwave_flux", "rlds strd"),
    "sund": Role("sunshine duration", "sunshine", "duration_of_sunshine", "sund ssd sunshine"),
    "pet": Role("potential evapotranspiration", "water",
        "water_potential_evaporation_flux water_potential_evaporation_amount "
        "water_potential_evapotranspiration_amount",
        "pet eto et0 evspsblpot"),
    "soil_moisture": Role("soil moisture", "soil moisture",
        "volume_fraction_of_condensed_water_in_soil moisture_content_of_soil_layer "
        "mass_content_of_water_in_soil_layer",
        "soil_moisture mrsos mrsol mrlsl sm swvl"),
}
# fmt: on

SHORT_NAMES = {short: name for name, role in ROLES.items() for short in role.short_names.split()}
STANDARD_NAMES = {cf: name for name, role in ROLES.items() for cf in role.standard_names.split()}

# These change so little within a day that any hour can stand for it.
SLOW_ROLES = ("soil_moisture", "ps", "orog")
EXTREMES = {"tasmax": "maximum", "tasmin": "minimum"}

# Quantities that add up over time, and those that are measured at some height in the air.
FLOWS = ("water", "radiation", "sunshine")
IN_THE_AIR = ("temperature", "relative humidity", "specific humidity", "speed")

# Attributes that `open` writes.
CHOSEN = "chosen_role"  # the role that the user gave a variable
RECOGNISED = "recognised_by"  # the evidence for its role
NO_ROLE = "no_role"  # why it has none
ORIGINAL = "original_variable"  # its name in the files
HEADER = "original_header"  # the header of its column in a table
AVERAGED = "steps_averaged"  # how many sub-daily amounts a daily mean was taken over
LEFT_OUT = "left_out"  # on the Dataset: why other variables are not in it
READ_AS = "read_as"  # on the Dataset: what was inferred about its tables, and why


def quantity_of(role: str | None) -> str | None:
    """Return what a role measures, or None for no role."""
    return ROLES[role].quantity if role else None

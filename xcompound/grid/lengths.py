"""The units of a projected axis, which may be any length that UDUNITS knows."""

from functools import cache

import cf_units


@cache
def metres_in(units: str) -> float | None:
    """Return the metres in one of a unit, or None if it is no length."""
    try:
        unit = cf_units.Unit(units.lower())  # files also write "KM" and "Meter"
        # UDUNITS converts reciprocals too, which the ratio rules out.
        return float((unit / cf_units.Unit("m")).convert(1.0, "1"))
    except ValueError:
        return None

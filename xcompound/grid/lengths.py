"""The units of projected axes and of cell areas, which may be any that UDUNITS knows."""

from functools import cache

from xcompound.udunits import Unit


def metres_in(units: str) -> float | None:
    """Return the metres in one of a unit, or None if it is no length."""
    return _ratio(units, "m")


def square_kilometres_in(units: str) -> float | None:
    """Return the km² in one of a unit, or None if it is no area."""
    return _ratio(units, "km2")


@cache
def _ratio(units: str, reference: str) -> float | None:
    try:
        unit = Unit(units.lower())  # files also write "KM" and "Meter"
        # UDUNITS converts reciprocals too, which the ratio rules out.
        return float((unit / Unit(reference)).convert(1.0, "1"))
    except ValueError:
        return None

"""Daymet (Thornton et al. 2021): radiation is a mean over daylight, and a year has 365 days."""

from xcompound.inputs.header import Header
from xcompound.inputs.products.product import Habits, Product
from xcompound.inputs.products.service import Field, Heading, Service

_SHORT_YEARS = "Daymet has 29 February but no 31 December in leap years, so that day is missing"


def _habits(header: Header) -> Habits | None:
    is_daymet = header.file_mentions("Daymet")
    over_daylight = "daylight" in header.text("long_name", "standard_name", "cell_methods").lower()
    if header.name == "srad" and (is_daymet or over_daylight or "dayl" in header.file):
        return Habits("rsds", day_length="dayl")
    if over_daylight and header.text("long_name").lower().startswith("daylight average incident"):
        return Habits("rsds", day_length="dayl")
    return (
        Habits(note=_SHORT_YEARS) if is_daymet and header.name in ("prcp", "tmax", "tmin") else None
    )


def _fields(heading: Heading) -> dict[str, Field] | None:
    is_daymet = "Daymet" in heading.preamble or {"srad", "dayl"} <= heading.cells.keys()
    return {} if is_daymet else None


PRODUCT = Product("Daymet", _habits)
SERVICE = Service("Daymet", _fields)

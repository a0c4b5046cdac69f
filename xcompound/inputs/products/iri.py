"""The IRI Data Library, whose calendar is called `360`."""

from collections.abc import Mapping
from typing import Any

from xcompound.inputs.products.product import Product


def _calendar(time: Mapping[Any, Any], file: Mapping[Any, Any]) -> str | None:
    """Return the calendar. On an axis of months, `360` only spaces the real months evenly."""
    label = str(time.get("calendar"))
    if label == "360":
        return "standard" if str(time.get("units")).startswith("month") else "360_day"
    return "noleap" if label == "365" else None


PRODUCT = Product("IRI", calendar=_calendar)

"""GPM IMERG, versions 6 and 7. Its granules keep their data in the group `Grid`."""

from collections.abc import Mapping
from typing import Any

from xcompound.inputs.products.product import Habits, Product, by_name


def _calendar(time: Mapping[Any, Any], file: Mapping[Any, Any]) -> str | None:
    """Return the ordinary calendar, which its dates are in although they are labelled Julian."""
    is_imerg = "GridHeader" in file or "IMERG" in f"{file.get('FileHeader')} {file.get('title')}"
    return "standard" if is_imerg and time.get("calendar") == "julian" else None


PRODUCT = Product("IMERG", by_name({"precipitationCal": Habits("pr")}), _calendar)

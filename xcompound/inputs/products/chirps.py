"""CHIRPS (Funk et al. 2015), whose standard name calls all precipitation convective."""

import re

from xcompound.inputs.header import Header
from xcompound.inputs.products.product import Habits, Product


def _habits(header: Header) -> Habits | None:
    if re.fullmatch(r"chirps_v\d_\d(_(rnl|sat|prelim))?", str(header.name)):  # from a GeoTIFF
        return Habits("pr")
    named_chirps = header.text("long_name").lower().startswith("climate hazards")
    if header.name != "precip" or not (named_chirps or header.file_mentions("CHIRPS")):
        return None
    return Habits("pr")


PRODUCT = Product("CHIRPS", _habits)

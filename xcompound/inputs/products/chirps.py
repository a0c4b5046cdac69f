"""CHIRPS (Funk et al. 2015), whose standard name calls all precipitation convective."""

from xcompound.inputs.header import Header
from xcompound.inputs.products.product import Habits, Product


def _habits(header: Header) -> Habits | None:
    named_chirps = header.text("long_name").lower().startswith("climate hazards")
    if header.name != "precip" or not (named_chirps or header.file_mentions("CHIRPS")):
        return None
    return Habits("pr")


PRODUCT = Product("CHIRPS", _habits)

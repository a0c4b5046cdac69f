"""CHIRPS (Funk et al. 2015), whose standard name calls all precipitation convective."""

from xcompound.inputs.header import Header
from xcompound.inputs.products.product import Habits, Product


def _habits(header: Header) -> Habits | None:
    ours = header.text("long_name").lower().startswith("climate hazards")
    if header.name != "precip" or not (ours or header.file_mentions("CHIRPS")):
        return None
    return Habits("pr")


PRODUCT = Product("CHIRPS", _habits)

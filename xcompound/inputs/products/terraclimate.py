"""TerraClimate (Abatzoglou et al. 2018), whose water is in monthly totals."""

from xcompound.inputs.header import Header
from xcompound.inputs.products.product import Habits, Product

_VARIABLES = {
    "ws": Habits("sfcWind"),
    "soil": Habits(objection="is the water in a column whose depth varies, at the month's end"),
}
_TOTALS = {"ppt": Habits("pr", summed=True), "pet": Habits("pet", summed=True)}


def _habits(header: Header) -> Habits | None:
    known = _VARIABLES | _TOTALS if header.text("units") == "mm" else _VARIABLES
    return known.get(str(header.name)) if header.file_mentions("TerraClimate") else None


PRODUCT = Product("TerraClimate", _habits)

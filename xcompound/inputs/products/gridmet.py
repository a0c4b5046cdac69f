"""gridMET (Abatzoglou 2013), which puts its short names in `standard_name`.

Several of its variables share a name, such as `air_temperature` for both extremes.
"""

from xcompound.inputs.header import Header
from xcompound.inputs.products.product import Habits, Product

_VARIABLES = {
    "pr": Habits("pr"),
    "tmmx": Habits("tasmax", statistic="maximum", height=2),
    "tmmn": Habits("tasmin", statistic="minimum", height=2),
    "rmax": Habits("hurs", statistic="maximum"),
    "rmin": Habits("hurs", statistic="minimum"),
    "sph": Habits("huss"),
    "vs": Habits("sfcWind", height=10),
    "srad": Habits("rsds"),
    "pet": Habits("pet"),
    "etr": Habits(objection="is the evapotranspiration of alfalfa, not of FAO-56's grass"),
}


def _habits(header: Header) -> Habits | None:
    return _VARIABLES.get(header.text("standard_name"))


PRODUCT = Product("gridMET", _habits)

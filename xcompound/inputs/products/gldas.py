"""GLDAS (Rodell et al. 2004). A name that ends in `_tavg` is a mean over the past three hours."""

import re

from xcompound.inputs.header import Header
from xcompound.inputs.products.product import Habits, Product

_ROLES = {
    "Rainf_f": "pr",
    "Tair_f": "tas",
    "Qair_f": "huss",
    "Wind_f": "sfcWind",
    "Psurf_f": "ps",
    "SWdown_f": "rsds",
    "LWdown_f": "rlds",
    "Swnet": "rss",
    "Lwnet": "rls",
}
_OBJECTIONS = {
    "Rainf": "is rain without snow",
    "PotEvap": "is the land model's own potential evaporation, as a flux of energy",
    "RootMoist": "is the water in a root zone whose depth varies",
}
_LAYER = re.compile(r"SoilMoi(\d+)_(\d+)cm")


def _habits(header: Header) -> Habits | None:
    stem, _, kind = str(header.name).rpartition("_")
    if kind not in ("inst", "tavg"):
        return None
    if layer := _LAYER.fullmatch(stem):
        return Habits("soil_moisture", depths=(int(layer[1]) / 100, int(layer[2]) / 100))
    span = 3 * 3600 * (kind == "tavg")
    return Habits(_ROLES.get(stem), _OBJECTIONS.get(stem, ""), span=span)


PRODUCT = Product("GLDAS", _habits)

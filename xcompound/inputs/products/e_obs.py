"""E-OBS (Cornes et al. 2018). Its files of the ensemble's spread use the same variable names."""

from xcompound.inputs.header import Header
from xcompound.inputs.products.product import Habits, Product

_VARIABLES = {
    "rr": Habits("pr"),
    "tg": Habits("tas"),
    "tx": Habits("tasmax"),
    "tn": Habits("tasmin"),
    "hu": Habits("hurs"),
    "fg": Habits("sfcWind", height=10),
    "qq": Habits("rsds"),
    "pp": Habits(objection="is the pressure at sea level"),
}


def _habits(header: Header) -> Habits | None:
    if header.name not in _VARIABLES or "E-OBS_version" not in header.file.attrs:
        return None
    if "_ens_spread_" in str(header.variable.encoding.get("source")):
        return Habits(objection="is the spread of the ensemble")
    return _VARIABLES[str(header.name)]


PRODUCT = Product("E-OBS", _habits)

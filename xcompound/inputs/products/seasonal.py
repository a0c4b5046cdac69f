"""The seasonal forecasts of Copernicus (C3S), and of the NMME (Kirtman et al. 2014)."""

from xcompound.inputs.header import Header
from xcompound.inputs.products.product import Habits, Product

_ROLES = {
    # C3S. Its other variables have the names that they have in ERA5.
    "tprate": "pr",
    "mx2t24": "tasmax",
    "mn2t24": "tasmin",
    "mx2t6": "tasmax",
    "mn2t6": "tasmin",
    "msdsrf": "rsds",
    "msdtrf": "rlds",
    "msnsrf": "rss",
    "msntrf": "rls",
    # The NMME at the IRI, and at the Climate Prediction Center.
    "tref": "tas",
    "prate": "pr",
    "tmp2m": "tas",
}
_AT_THE_CPC = _ROLES | {"tmax": "tasmax", "tmin": "tasmin"}


def _habits(header: Header) -> Habits | None:
    if "lead" not in header.file.dims:
        return None
    labels = header.text("long_name").lower()
    file_name = str(header.variable.encoding.get("source", "")).lower()
    if "anom" in labels or ".anom." in file_name:
        return Habits(objection="is an anomaly, and not the weather itself")
    if header.name == "fcst":  # the CPC calls every variable so
        roles = [_AT_THE_CPC[word] for word in labels.split() if word in _AT_THE_CPC]
        return Habits(roles[0]) if roles else None
    role = _ROLES.get(str(header.name))
    return Habits(role) if role else None


PRODUCT = Product("seasonal forecasts", _habits)

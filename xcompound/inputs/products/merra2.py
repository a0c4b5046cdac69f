"""MERRA-2 (Gelaro et al. 2017), whose standard names are not CF's.

Its hourly means are stamped at half past, so each lies within its own day.
"""

from xcompound.inputs.products.product import Habits, Product, by_name

_CORRECTED = "corrected with gauges"
_VARIABLES = {
    "PRECTOTCORR": Habits("pr", note=_CORRECTED),
    "PRECTOTLAND": Habits("pr", note=_CORRECTED, second_choice=True),
    "PRECTOT": Habits("pr", note="the model's own, without gauges", second_choice=True),
    "T2MMEAN": Habits("tas", height=2),
    "T2MMAX": Habits("tasmax", height=2),
    "T2MMIN": Habits("tasmin", height=2),
    "T2MDEW": Habits("tdps", height=2),
    "QV2M": Habits("huss", height=2),
    "U2M": Habits("uas", height=2, second_choice=True),
    "V2M": Habits("vas", height=2, second_choice=True),
    "U10M": Habits("uas", height=10),
    "V10M": Habits("vas", height=10),
    "SWGDN": Habits("rsds"),
    "SWGNT": Habits("rss"),
    "LWGNT": Habits("rls"),
    "PHIS": Habits("orog"),
    "RZMC": Habits("soil_moisture", depths=(0, 1)),
    "SFMC": Habits("soil_moisture", depths=(0, 0.05), second_choice=True),
}

PRODUCT = Product("MERRA-2", by_name(_VARIABLES))

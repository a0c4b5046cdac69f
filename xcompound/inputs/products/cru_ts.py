"""CRU TS (Harris et al. 2020). Each file also has a count of stations, always called `stn`."""

from xcompound.inputs.products.product import Habits, Product, by_name

_VARIABLES = {
    "pre": Habits("pr"),
    "pet": Habits("pet"),
    "tmp": Habits("tas", height=2),
    "tmx": Habits("tasmax", height=2, note="the month's mean of the daily maxima"),
    "tmn": Habits("tasmin", height=2, note="the month's mean of the daily minima"),
}

PRODUCT = Product("CRU TS", by_name(_VARIABLES, "CRU TS"))

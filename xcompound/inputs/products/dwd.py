"""The daily station files of the DWD's Climate Data Center, which state no units."""

from xcompound.inputs.products.service import Field, Heading, Service

_FIELDS = {
    "RSK": Field("pr", "mm"),
    "RS": Field("pr", "mm"),  # of stations that measure only precipitation
    "TMK": Field("tas", "degC"),
    "TXK": Field("tasmax", "degC"),
    "TNK": Field("tasmin", "degC"),
    "UPM": Field("hurs", "%"),
    "FM": Field("sfcWind", "m s-1"),
    "SDK": Field("sund", "h"),
    "PM": Field("ps", "hPa"),
}


def _fields(heading: Heading) -> dict[str, Field] | None:
    return _FIELDS if {"STATIONS_ID", "MESS_DATUM"} <= heading.cells.keys() else None


SERVICE = Service("the DWD", _fields, ignored=("eor",), companions=r"Metadaten_.*")

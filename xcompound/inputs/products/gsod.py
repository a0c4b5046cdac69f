"""NOAA's Global Surface Summary of the Day: US units, and gaps that could pass for weather."""

import io

import pandas as pd

from xcompound.inputs.products.service import Field, Heading, Service

_FIELDS = {
    "TEMP": Field("tas", "degF", 9999.9),
    "MAX": Field("tasmax", "degF", 9999.9),
    "MIN": Field("tasmin", "degF", 9999.9),
    "DEWP": Field("tdps", "degF", 9999.9),
    # With the flag H or I, a 0 stands for a day whose amount was not reported.
    "PRCP": Field("pr", "in", 99.99, flag="PRCP_ATTRIBUTES", rejected="[HI]"),
    "WDSP": Field("sfcWind", "knot", 999.9),
    "MXSPD": Field(None, "knot", 999.9),
    "GUST": Field(None, "knot", 999.9),
    "SLP": Field(None, "hPa", 9999.9),
    "STP": Field(None, "hPa", 9999.9),
    "VISIB": Field(None, "mi", 999.9),
    "SNDP": Field(None, "in", 999.9),
}
# Where the columns of an .op file start and stop.
_SPANS = {
    "STATION": (0, 12), "DATE": (14, 22), "TEMP": (24, 30), "DEWP": (35, 41), "SLP": (46, 52),
    "STP": (57, 63), "VISIB": (68, 73), "WDSP": (78, 83), "MXSPD": (88, 93), "GUST": (95, 100),
    "MAX": (102, 108), "MIN": (110, 116), "PRCP": (118, 123), "PRCP_ATTRIBUTES": (123, 124),
    "SNDP": (125, 130), "FRSHTT": (132, 138),
}  # fmt: skip


def _fields(heading: Heading) -> dict[str, Field] | None:
    names = heading.cells.keys()
    return _FIELDS if "FRSHTT" in names and any("_ATTRIBUTES" in name for name in names) else None


def _parse(text: str) -> pd.DataFrame | None:
    if not text.startswith("STN--- WBAN   YEARMODA"):
        return None
    spans = list(_SPANS.values())
    days = pd.read_fwf(io.StringIO(text), colspecs=spans, names=list(_SPANS), dtype=str).fillna("")
    days = days[days["DATE"] != "YEARMODA"]
    return days.assign(STATION=days["STATION"].str.replace(" ", ""))


SERVICE = Service("GSOD", _fields, _parse)

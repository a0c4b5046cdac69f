"""NASA POWER: the legend gives the units, which differ between its communities of users."""

from xcompound.inputs.products.service import Field, Heading, Service

_FIELDS = {
    "T2M": Field("tas"),
    "T2M_MAX": Field("tasmax"),
    "T2M_MIN": Field("tasmin"),
    "T2MDEW": Field("tdps"),
    "PRECTOTCORR": Field("pr"),
    "RH2M": Field("hurs"),
    "QV2M": Field("huss"),
    "PS": Field("ps"),
    "WS2M": Field("sfcWind", height=2),
    "WS10M": Field("sfcWind", height=10),
    "ALLSKY_SFC_SW_DWN": Field("rsds"),
    "ALLSKY_SFC_LW_DWN": Field("rlds"),
}
# In monthly files these are the month's highest and lowest hour, not the means of its days'.
_MONTHLY = {"T2M_MAX": Field(), "T2M_MIN": Field()}


def _fields(heading: Heading) -> dict[str, Field] | None:
    if {"PARAMETER", "YEAR", "JAN", "ANN"} <= heading.cells.keys():
        return _FIELDS | _MONTHLY
    return _FIELDS if "NASA/POWER" in heading.preamble else None


SERVICE = Service("NASA POWER", _fields)

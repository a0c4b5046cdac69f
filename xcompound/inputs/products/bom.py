"""Daily files of Australia's Bureau of Meteorology, whose readings may cover several days."""

from xcompound.inputs.products.service import Field, Heading, Service

_SEVERAL = r"[2-9]|\d\d"
_FIELDS = {
    "Rainfall amount": Field("pr", days_covered="Period over which rainfall was measured"),
    "Maximum temperature": Field(
        "tasmax", flag="Days of accumulation of maximum temperature", rejected=_SEVERAL
    ),
    "Minimum temperature": Field(
        "tasmin", flag="Days of accumulation of minimum temperature", rejected=_SEVERAL
    ),
}


def _fields(heading: Heading) -> dict[str, Field] | None:
    return _FIELDS if "Bureau of Meteorology station number" in heading.cells else None


SERVICE = Service("the Bureau of Meteorology", _fields, ignored=("Product code", "Quality"))

"""The Met Office's historic stations: monthly values, of which the latest are provisional."""

from xcompound.inputs.products.service import Field, Heading, Service


def _fields(heading: Heading) -> dict[str, Field] | None:
    is_historic = {"yyyy", "mm", "af", "rain", "sun"} <= heading.cells.keys()
    return {"sun": Field("sund"), "af": Field(meaning="days of air frost")} if is_historic else None


SERVICE = Service(
    "the Met Office's historic stations", _fields, remarks=("Provisional", "#", "$", "||")
)

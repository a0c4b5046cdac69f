"""Open-Meteo, whose sums and means are those of the step before their time."""

from xcompound.inputs.products.service import Field, Heading, Service

_OF_PRECEDING_STEP = {
    "precipitation": "pr", "rain": "pr", "sunshine_duration": "sund", "showers": None,
    "snowfall": None, "shortwave_radiation": None, "et0_fao_evapotranspiration": None,
}  # fmt: skip


def _fields(heading: Heading) -> dict[str, Field] | None:
    if "utc_offset_seconds" not in heading.preamble:
        return None
    return {name: Field(role, ends_step=True) for name, role in _OF_PRECEDING_STEP.items()}


SERVICE = Service("Open-Meteo", _fields)

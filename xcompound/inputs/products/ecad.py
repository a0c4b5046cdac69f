"""ECA&D (Klein Tank et al. 2002): each element has a quality code, and a legend gives its units."""

from xcompound.inputs.products.service import Field, Heading, Service

_ROLES = {
    "RR": "pr", "TX": "tasmax", "TN": "tasmin", "TG": "tas", "HU": "hurs", "FG": "sfcWind",
    "QQ": "rsds", "SS": "sund",
}  # fmt: skip
_SUSPECT_OR_MISSING = "[19]"


def _fields(heading: Heading) -> dict[str, Field] | None:
    if not heading.cells.keys() & {"SOUID", "STAID"}:
        return None
    fields = {
        name: Field(_ROLES.get(name), flag=f"Q_{name}", rejected=_SUSPECT_OR_MISSING)
        for name in heading.cells
        if f"Q_{name}" in heading.cells
    }
    return fields or None


SERVICE = Service("ECA&D", _fields, ignored=("SOUID",))

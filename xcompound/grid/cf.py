"""How the CF conventions mark coordinates and grid mappings, according to cf-xarray.

This module uses cf-xarray's criteria, and not its `.cf` accessor. The accessor searches a whole
Dataset for each question, which takes milliseconds, and warns of any variable that is named but
absent. xcompound asks about one variable at a time, in every file and for every tile.
"""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

from cf_xarray.accessor import ATTRS
from cf_xarray.criteria import coordinate_criteria, grid_mapping_var_criteria

CoordinateType: TypeAlias = Literal["latitude", "longitude", "X", "Y", "Z", "T"]

GRID_MAPPING_ATTRIBUTES = frozenset(grid_mapping_var_criteria["grid_mapping"])

# Files spell units in any letter case, as in "Degrees_North".
_UNITS = {
    kind: {units.lower() for units in criteria.get("units", ())}
    for kind, criteria in coordinate_criteria.items()
}


def standard_names(kind: CoordinateType) -> tuple[str, ...]:
    """Return the standard names that a type of coordinate can have."""
    return coordinate_criteria[kind]["standard_name"]


def is_marked_as(kind: CoordinateType, attrs: Mapping[Any, Any]) -> bool:
    """Say whether a coordinate is of a type by its standard name, units or `axis` (CF, chapter 4).

    cf-xarray also accepts long names, and the attributes of THREDDS and GrADS. They are not used,
    since CF gives them no meaning, and a rotated axis may well have the long name "latitude".
    """
    return (
        str(attrs.get("standard_name")) in standard_names(kind)
        or str(attrs.get("units")).lower() in _UNITS[kind]
        or str(attrs.get("axis")) in coordinate_criteria[kind].get("axis", ())
    )


def attributes_for(kind: CoordinateType) -> dict[str, str]:
    """Return the attributes that mark a new coordinate as being of a type."""
    return dict(ATTRS[kind])

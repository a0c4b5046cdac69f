"""What the CF conventions say of coordinates, bounds, grid mappings and cell areas, by cf-xarray.

xcompound asks these things in every file and for every tile, and cf-xarray's accessor reads all
attributes of all variables for each question. So a single coordinate is judged by cf-xarray's
criteria, and the accessor sees only the attributes that a question is about.
"""

from collections.abc import Hashable, Mapping
from typing import Any, Literal, TypeAlias

import xarray as xr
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


def bounds(data: xr.DataArray | xr.Dataset) -> dict[Hashable, Hashable]:
    """Return the name of the variable that holds each coordinate's bounds, where it is present."""
    outline = _outline(data, "bounds")
    declared = {} if outline is None else outline.cf.bounds
    return {name: names[0] for name, names in declared.items()}


def cell_areas(data: xr.DataArray | xr.Dataset) -> list[Hashable]:
    """Return the variables that are the cells' areas, as a cell measure or by standard name."""
    measures = _outline(data, "cell_measures", containing="area:")
    named = _outline(data, "standard_name", containing="cell_area")
    names = [] if measures is None else measures.cf.cell_measures.get("area", [])
    names += [] if named is None else named.cf.standard_names.get("cell_area", [])
    return list(dict.fromkeys(names))


def _outline(
    data: xr.DataArray | xr.Dataset, attribute: str, containing: str = ""
) -> xr.Dataset | None:
    """Return the data's variables without values and other attributes, or None if none has it."""
    if isinstance(data, xr.Dataset):
        variables: Mapping[Hashable, xr.Variable] = data.variables
    else:
        variables = {**data.coords.variables, None: data.variable}
    texts = {
        name: variable.attrs.get(attribute, variable.encoding.get(attribute))
        for name, variable in variables.items()
    }
    attrs = {
        name: {attribute: text}
        for name, text in texts.items()
        if isinstance(text, str) and containing in text
    }
    if not attrs:
        return None
    return xr.Dataset({name: ((), 0, attrs.get(name)) for name in variables})

"""The height, depth or level of a variable, from its coordinates, attributes and name."""

import math
import re
from collections.abc import Hashable, Iterator
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from xcompound.grid import cf
from xcompound.inputs.header import Header
from xcompound.inputs.products import Habits
from xcompound.inputs.units import linear_map, units_of
from xcompound.inputs.vocabulary import ROLES

HIGHEST = 20.0  # m above the ground that still count as the surface
# In a tile's encodings. A map of heights, or each station's, is no level of a tile with one cell.
SHAPE_IN_WHOLE = "xcompound_shape_in_whole"

_DEPTHS = ("depth", "sdepth", "soil_layer", "soillayer", "depthbelowlandlayer")
_LEVELS = ("lev", "level", "plev", "pressure_level", "model_level", "hybrid", "isobaricinhpa")
_NAMED_HEIGHT = re.compile(
    r"(?:t|d|ta|u|v|ua|va|si|ws|sh|qv|hus|rh|wind|sfcwind)_?(\d+)m|(?:u|v|si|ws)(10|100|200)"
    r"|(10|100)[uv]|(2)[td]|(\d+)m_.*|.*_(\d+)m"
)
_NAMED_PRESSURE = re.compile(r"(?:t|ta|u|v|ua|va|q|r|hus|hur|rh)_?([1-9]\d[05]|1000)")
_HEIGHT_IN_WORDS = re.compile(
    r"(?<![\d.])(\d+(?:\.\d+)?)[ _-]?(?:m|met(?:er|re)s?)"
    r"(?![a-z/]| ?s\b| ?s-| per| a\.?s| above sea)"
)
_PRESSURE_IN_WORDS = re.compile(r"(\d+)[ _-]?(?:hpa|mb|mbar|millibars?)\b|pressure levels")


class Level(NamedTuple):
    """Where a variable of the air is measured.

    `height` is in m above the ground, or names the coordinate that gives one for each station.
    `away` says where the variable lies if that is not near the surface, as in "is at 850 hPa".
    `doubt` says why the height is not known.
    """

    height: float | str | None = None
    away: str = ""
    doubt: str = ""


def level_of(header: Header, habits: Habits) -> Level:
    """Return the level of an atmospheric variable.

    Its `height` attribute counts first, then its coordinates, its names, and its product.
    """
    attribute = re.fullmatch(r"([\d.]+) ?([a-z]*)", header.text("height"))
    if attribute and (to_metres := linear_map(attribute[2] or "m", "m")):
        return _at(float(attribute[1]) * to_metres[0])
    by_name = _by_name(header)
    has_named_level = by_name != Level()
    default = by_name if has_named_level else Level(habits.height)
    levels = [] if habits.at_surface else _by_coordinates(header, has_named_level)
    level = max(levels, key=lambda level: (bool(level.away), not level.doubt), default=default)
    return default if level.doubt and default != Level() else level


def _at(height: float) -> Level:
    return Level(height, f"is {height:g} m above the ground" if height > HIGHEST else "")


def _by_name(header: Header) -> Level:
    """Return the level that a variable's name or its description in words gives."""
    name = str(header.name).lower()
    words = header.text("long_name", "description", "level_desc").lower()
    if match := _NAMED_HEIGHT.fullmatch(name) or _HEIGHT_IN_WORDS.search(words):
        return _at(float(next(filter(None, match.groups()))))
    if match := _NAMED_PRESSURE.fullmatch(name) or _PRESSURE_IN_WORDS.search(words):
        return Level(away=f"is at {match[1]} hPa" if match[1] else "is on pressure levels")
    return Level()


def _by_coordinates(header: Header, has_named_level: bool) -> Iterator[Level]:
    """Yield the level that each of a variable's vertical coordinates gives."""
    for name, coordinate in header.file.variables.items():
        kind = _vertical_kind(name, coordinate)
        if not kind or not set(coordinate.dims) <= set(header.variable.dims):
            continue
        size = math.prod(_shape(coordinate))
        if coordinate.dims == (name,) and size > 1:
            yield Level(away=f"has {size} levels along {name!r}")
        elif not _has_coordinate(header, name):
            continue
        elif size > 1:
            if kind == "height" and coordinate.attrs.get("standard_name") == "height":
                yield Level(str(name))
        elif header.read_apart(coordinate) and not coordinate.ndim:
            if kind == "height":
                yield Level(doubt=f"its {name!r} was lost when the files were merged")
        elif level := _level_of_single_value(header, name, kind, has_named_level):
            yield level
    for dim, size in header.variable.sizes.items():
        if size > 1 and str(dim).lower() in _LEVELS and dim not in header.file.variables:
            yield Level(away=f"has {size} levels along {dim!r}")


def _shape(coordinate: xr.Variable) -> tuple[int, ...]:
    return tuple(coordinate.encoding.get(SHAPE_IN_WHOLE, coordinate.shape))


def _level_of_single_value(
    header: Header, name: Hashable, kind: str, has_named_level: bool
) -> Level | None:
    """Return the level of a coordinate with one value, unless it is plainly another variable's."""
    coordinate = header.file.variables[name]
    value = float(coordinate.values.item())
    units = units_of(coordinate)
    if kind == "height":
        value *= (linear_map(units, "m") or (1, 0))[0]
        if not value > 0 or (value > 200 and "standard_name" not in coordinate.attrs):
            return None  # the ground itself, or a station's elevation
        level = _at(value)
    elif kind == "level" and not units:
        return None  # some converters give the surface a number
    else:
        level = Level(away=f"is at {name} = {value:g} {units}".strip())
    # xarray attaches a scalar coordinate to every variable, so it may be meant for another one.
    sharers = (
        []
        if coordinate.ndim
        else [other for other in header.others() if _has_coordinate(other, name)]
    )
    if sharers and has_named_level:
        return None
    if level.away and kind == "depth" and header.text("standard_name").startswith("air_"):
        return None
    fits_another = any(
        other.name not in ROLES or other.name == "soil_moisture" for other in sharers
    )
    if level.away and header.name in ROLES and fits_another:
        return None
    return level


def _has_coordinate(header: Header, coordinate: Hashable) -> bool:
    """Say whether a coordinate is among those that a variable lists, if it lists any."""
    listed = header.variable.encoding.get("coordinates") or header.attrs.get("coordinates")
    if coordinate in header.variable.dims or (listed and coordinate in str(listed).split()):
        return True
    unlisted = not listed and "source" not in header.variable.encoding
    return unlisted and coordinate in header.file.coords


def _vertical_kind(
    name: Hashable, coordinate: xr.Variable
) -> Literal["depth", "height", "level", ""]:
    """Say what kind of vertical coordinate a variable is, if any (CF, section 4.3).

    cf-xarray's "vertical" is too wide here: a station's altitude is no level of its variables.
    """
    if len(_shape(coordinate)) > 1 or coordinate.dtype.kind not in "fiu":
        return ""
    attrs = coordinate.attrs
    lower_name = str(name).lower()
    standard_name = str(attrs.get("standard_name"))
    if re.search(
        "altitude|elevation|sea.level|station", f"{standard_name} {attrs.get('long_name')}"
    ):
        return ""
    if lower_name in _DEPTHS or standard_name == "depth":
        return "depth"
    vertical = lower_name in _LEVELS or "positive" in attrs or cf.is_marked_as("Z", attrs)
    if standard_name == "height" or re.fullmatch(r"height(aboveground|_?\d*m?)", lower_name):
        return "height"
    if (
        vertical
        and linear_map(units_of(coordinate), "m")
        and not lower_name.startswith(("alt", "elev"))
    ):
        return "depth" if attrs.get("positive") == "down" else "height"
    parametric = standard_name.startswith("atmosphere_") or standard_name == "model_level_number"
    is_axis_or_scalar = coordinate.dims in ((), (name,))
    pressure = is_axis_or_scalar and bool(linear_map(units_of(coordinate), "hPa"))
    return "level" if parametric or pressure or lower_name in _LEVELS else ""


def is_vertical(name: Hashable, file: xr.Dataset) -> bool:
    """Say whether a dimension runs up or down."""
    if name in file.variables:
        return bool(_vertical_kind(name, file.variables[name]))
    return str(name).lower() in (*_LEVELS, *_DEPTHS, "height")


def depth_of(header: Header) -> Hashable | None:
    """Return a variable's depth coordinate: its dimension if it has one, or else a scalar."""
    depths = [
        name
        for name, coordinate in header.file.variables.items()
        if coordinate.dims in ((), (name,)) and _vertical_kind(name, coordinate) == "depth"
        if _has_coordinate(header, name) and (name in header.variable.dims or not coordinate.ndim)
    ]
    return min(depths, key=lambda name: name not in header.variable.dims, default=None)


def depth_bounds(file: xr.Dataset, depth: Hashable) -> tuple[tuple[float, float], ...] | None:
    """Return the upper and lower depth of each layer in m, if the file holds them."""
    coordinate = file.variables[depth]
    to_metres = linear_map(units_of(coordinate) or "m", "m")
    if (name := cf.bounds(file).get(depth)) is None or to_metres is None:
        return None
    bounds = file.variables[name]
    edges = bounds.transpose(..., *coordinate.dims, bounds.dims[-1])
    # Bounds that were joined in time repeat along it, so the first are taken.
    first = edges[(0,) * (edges.ndim - coordinate.ndim - 1)].compute(scheduler="synchronous")
    layers = np.abs(first.values.reshape(-1, 2)) * to_metres[0]
    return tuple((top, bottom) for top, bottom in layers.tolist())

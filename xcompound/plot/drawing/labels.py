"""Titles and labels, from names, attributes and coordinates."""

import calendar
import re
import textwrap
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from xcompound.grid.coordinates import AXES, find_coordinate
from xcompound.indices.catalogue import INDICES

MONTHS = list(calendar.month_abbr)[1:]

_SIDES = {"latitude": "NS", "longitude": "EW"}


def degrees(value: float, axis: str) -> str:
    """Write a latitude or longitude with its side of the globe."""
    if axis == "longitude":
        value = (value + 180) % 360 - 180
    side = "" if round(abs(value), 2) in (0, 180) else _SIDES[axis][bool(value < 0)]
    return f"{round(abs(value), 2):g}°{side}"


def sentence(text: Any) -> str:
    """Begin with a capital."""
    return plain(str(text)[:1].upper() + str(text)[1:])


def plain(text: Any) -> str:
    """Keep matplotlib from reading the user's words as mathematics."""
    return str(text).replace("$", r"\$")


def short_name(name: Any) -> str:
    """Write the name of an index in capitals, and leave other names as they are."""
    word = str(name).lstrip("-").split("_")[0]
    known = word in INDICES or word in ("vpd", "pet")
    written = plain(str(name).replace(word, word.upper(), 1) if known else name)
    return f"−{written[1:]}" if written.startswith("-") else written


def edge_name(edge: str) -> str:
    """Write a vine's edge, such as "-sti,ssmi|spi", in words."""
    sides = (", ".join(map(short_name, side.split(","))) for side in edge.split("|"))
    return " given ".join(sides)


def long_name(data: xr.DataArray) -> str:
    """Say what the values are."""
    return sentence(data.attrs.get("long_name") or short_name(data.name or "value"))


def quantity(data: xr.DataArray) -> str:
    """Name the values briefly, with their units."""
    units = str(data.attrs.get("units", ""))
    name = short_name(data.name or "value")
    return name if units in ("", "1") else f"{name} ({plain(units)})"


def slot_name(slot: int) -> str:
    """Write a slot's label, such as 715, as a day or a month."""
    month, day = divmod(int(slot), 100)
    return f"{day} {calendar.month_name[month]}" if month else calendar.month_name[day]


def selection(data: xr.DataArray | xr.Dataset) -> str:
    """Say where and when the data are, from their scalar coordinates."""
    axes = {find_coordinate(data, axis): axis for axis in AXES}
    words, place, when = [], {}, []
    for name, coordinate in data.coords.items():
        if coordinate.ndim:
            continue
        value = coordinate.values[()]
        if name in axes:
            place[axes[name]] = degrees(float(value), axes[name])
        elif name == "slot":
            when.append(slot_name(value))
        elif coordinate.dtype.kind == "M" or hasattr(value, "calendar"):
            date = pd.Timestamp(value) if coordinate.dtype.kind == "M" else value
            day = "" if data.attrs.get("frequency") == "monthly" else f"{date.day} "
            when.append(f"{day}{calendar.month_name[date.month]} {date.year}")
        elif isinstance(value, str):
            words.append(plain(value))
        elif name in ("member", "realization", "number", "station", "site", "cell"):
            words.append(f"{name} {value}")
    position = " ".join(place[axis] for axis in AXES if axis in place)
    return ", ".join(filter(None, [*words, position, *when]))


def wrapped(ax: Axes, text: str, letters_per_inch: float) -> str:
    """Break text into lines about as wide as the axes, but not after a number."""
    inches = ax.get_position(original=True).width * ax.figure.bbox.width / ax.figure.dpi
    glued = re.sub(r"(?<=[\d=]) ", "\N{NO-BREAK SPACE}", text)
    lines = textwrap.fill(glued, max(24, int(inches * letters_per_inch)), break_on_hyphens=False)
    return lines.replace("\N{NO-BREAK SPACE}", " ")


def set_title(ax: Axes, what: str, *where: str) -> None:
    """Give a title of what is drawn and where, in lines that fit the axes."""
    lines = [wrapped(ax, text, 12.5) for text in (what, ", ".join(filter(None, where))) if text]
    ax.set_title("\n".join(lines), fontsize="medium")

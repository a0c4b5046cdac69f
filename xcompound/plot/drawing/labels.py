"""Titles and labels, from names, attributes and coordinates."""

import calendar
import re
import textwrap
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from xcompound.calendars.frequencies import declared_step
from xcompound.calendars.timeline import Timeline
from xcompound.events.descriptions import period_name, settings_name
from xcompound.fits.format import read_settings
from xcompound.grid.coordinates import AXES, find_coordinate
from xcompound.grid.overlap import REGION
from xcompound.indices.catalogue import INDICES
from xcompound.plot.drawing.canvas import make_room

MONTHS = list(calendar.month_abbr)[1:]

_SIDES = {"latitude": "NS", "longitude": "EW"}
_NUMBERED = (
    *("member", "realization", "number", "station", "site", "cell", REGION),
    *("quantile", "share", "level", "lag", "period", "return_period"),
)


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


def capitalised(name: Any) -> str:
    """Write the name of an index in capitals, and leave other names as they are."""
    word = str(name).lstrip("-").split("_")[0]
    known = word in INDICES or word in ("vpd", "pet")
    written = "scPDSI" if word == "scpdsi" else word.upper()
    return str(name).replace(word, written, 1) if known else str(name)


def short_name(name: Any) -> str:
    """Write a variable's name for a figure."""
    written = plain(capitalised(name))
    return f"−{written[1:]}" if written.startswith("-") else written


def edge_name(edge: str) -> str:
    """Write a vine's edge, such as "-sti,ssmi|spi", in words."""
    sides = (", ".join(map(short_name, side.split(","))) for side in edge.split("|"))
    return " given ".join(sides)


def long_name(data: xr.DataArray) -> str:
    """Say what the values are."""
    name = str(data.attrs.get("long_name") or short_name(data.name or "value"))
    name = name.replace("period per slot", "period")  # the title goes on to name the day or month
    return sentence(name.replace("period per year", "period, at any time of year"))


def quantity(data: xr.DataArray) -> str:
    """Name the values briefly, with their units."""
    units = str(data.attrs.get("units", ""))
    name = short_name(data.name or "value").replace("_", " ")
    return name if units in ("", "1") else f"{name} ({plain(units)})"


def slot_name(slot: int) -> str:
    """Write a slot's label, such as 715, as a day or a month."""
    month, day = divmod(int(slot), 100)
    return f"{day} {calendar.month_name[month]}" if month else calendar.month_name[day]


def selection(data: xr.DataArray | xr.Dataset) -> str:
    """Say where and when the data are, from their scalar coordinates."""
    axes = {find_coordinate(data, axis): axis for axis in AXES}
    scalars = {name: one.values[()] for name, one in data.coords.items() if not one.ndim}
    if "region_name" in scalars:
        scalars.pop(REGION, None)
    words, place, when = [], {}, []
    for name, value in scalars.items():
        if name in axes:
            place[axes[name]] = degrees(float(value), axes[name])
        elif name == "slot" or (name == "month" and value in range(1, 13)):
            when.append(slot_name(value))
        elif data[name].dtype.kind == "M" or hasattr(value, "calendar"):
            when.append(_date(value, data.attrs))
        elif isinstance(value, str) or name == "year":
            words.append(plain(value))
        elif name in _NUMBERED:
            number = f"{value:g}" if data[name].dtype.kind == "f" else value
            words.append(f"{str(name).replace('_', ' ')} {number}")
    position = " ".join(place[axis] for axis in AXES if axis in place)
    if position and is_regional_mean(data):  # the position is only the region's middle
        position = "mean over the region"
    return ", ".join(filter(None, [*words, position, *when]))


def is_regional_mean(data: xr.DataArray | xr.Dataset) -> bool:
    """Tell what `regional_mean` returns from values at points."""
    arrays = data.values() if isinstance(data, xr.Dataset) else [data]
    means = any("area: mean" in str(one.attrs.get("cell_methods")) for one in arrays)
    return means and REGION in data.coords


def _date(value: Any, attrs: Mapping[Any, Any]) -> str:
    """Write a step's date, or the period that it labels."""
    date = value if hasattr(value, "calendar") else pd.Timestamp(value)
    month, freq = f"{calendar.month_name[date.month]} {date.year}", attrs.get("freq")
    if freq in ("YS", "YE", "YS-JAN", "YE-DEC"):
        return str(date.year)
    if freq in ("MS", "ME") or (freq is None and attrs.get("frequency") == "monthly"):
        return month
    step = declared_step(attrs)
    if freq is None and step and step.is_part_of_month:
        return period_name(Timeline.of(xr.Dataset(coords={"time": [date]}), step.frequency))
    return f"{date.day} {month}" if freq is None else f"{freq} period of {date.day} {month}"


def period(line: Timeline, steps: slice = slice(None)) -> str:
    """Write the dates of a record, or of some of its steps."""
    return period_name(line, steps).replace("-", "–")


def fitted(fit: xr.Dataset) -> str:
    """Name a fit's index and its baseline."""
    name = short_name(fit.attrs["index"]) if fit.attrs["index"] in INDICES else ""
    baseline = read_settings(fit).get("baseline")
    return f"{name} fitted to {baseline[0]}–{baseline[1]}".strip() if baseline else name


def rule(text: str) -> str:
    """Set a condition such as "spi <= -1" in type."""
    text = re.sub(r"[^\s\[]+(?=(\[t-\d+\])? [<>]?= )", lambda name: short_name(name[0]), text)
    text = re.sub(r"= array\b", "= the values given", text)
    return re.sub(r"(?<= )-(?=\d)", "−", text).replace("<=", "≤").replace(">=", "≥")


def subject(data: xr.DataArray | xr.Dataset, line: Timeline | None = None) -> list[str]:
    """Say what a result is about: its input, its events, its selection and its dates."""
    attrs = {key: str(value) for key, value in data.attrs.items()}
    event = " given ".join(rule(attrs[key]) for key in ("event", "given") if key in attrs)
    if "per" in attrs and "season" in attrs:
        event += f" in {attrs['season']}"
    dates = attrs.get("period", "") if line is None else period_name(line)
    source = short_name(attrs.get("input", ""))
    return [source, event, selection(data), plain(dates.replace("-", "–")), settings(data)]


def settings(data: xr.DataArray | xr.Dataset) -> str:
    """Name the window and the baseline of an index, or of the index behind a result."""
    return plain(re.sub(r"(?<=\d)-(?=\d)", "–", settings_name(data)))


def wrapped(ax: Axes, text: str, letters_per_inch: float) -> str:
    """Break text into lines about as wide as the axes."""
    inches = ax.get_position(original=True).width * ax.figure.bbox.width / ax.figure.dpi
    return _in_lines(text, inches * letters_per_inch)


def _in_lines(text: str, letters: float) -> str:
    """Break text into lines: after commas if it can, and not after a number or in a comparison."""
    width, glue = max(24, int(letters)), "\N{NO-BREAK SPACE}"
    phrases = (one.replace(" ", glue) if len(one) < width else one for one in text.split(", "))
    glued = re.sub(r"(?<=[\d=≤≥]) | (?=[≤≥])", glue, ", ".join(phrases))
    return textwrap.fill(glued, width, break_on_hyphens=False).replace(glue, " ")


def set_title(ax: Axes, what: str, *where: str) -> None:
    """Give a title of what is drawn and where, in lines that fit the axes."""
    lines = [wrapped(ax, text, 12.5) for text in (what, ", ".join(filter(None, where))) if text]
    make_room(ax, ax.set_title("\n".join(lines), fontsize="medium"))


def set_figure_title(ax: Axes, what: str, *where: str) -> None:
    """Give one title to all the panels of the figure that holds these axes."""
    letters = 10 * ax.figure.bbox.width / ax.figure.dpi
    lines = [_in_lines(text, letters) for text in (what, ", ".join(filter(None, where))) if text]
    ax.figure.suptitle("\n".join(lines), fontsize="large")

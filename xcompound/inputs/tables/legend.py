"""What the text above a table, and its service's documentation, say of its place and variables."""

import html
import re
from itertools import takewhile

import pandas as pd

from xcompound.inputs.products.service import Field
from xcompound.inputs.tables.names import is_units, purpose_of, role_named
from xcompound.inputs.tables.table import Sheet, Table
from xcompound.inputs.vocabulary import ROLES, quantity_of

_NUMERAL = re.compile(r"[-+]?\d[\d.,]*$")
# Degrees that are followed by minutes are not matched.
_DEGREES = (
    r"\b[ \t:=,;]*([-+]?\d+(?:[.]\d+)?)(?![.,]?\d|[ \t]*[°:]?[ \t]*\d)"
    r"(?:[ °]|deg(?:rees?)?\b)*([NSEW]\b|north|south|east|west)?"
)
_PLACES = {"lat": (r"\blat(?:itude)?", 90), "lon": (r"\blon(?:g|gitude)?", 360)}
# Two names and then two numbers, as in "Lon/Lat: 11.5 / 48.1".
_NAME = r"\b(lat(?:itude)?|lon(?:g|gitude)?)\b"
_NUMBER = r"([-+]?\d+\.\d+(?:[ °]*[NSEW]\b|°)?)"
_PAIR = rf"{_NAME}(?:[ /,;&-]|and)+{_NAME}(?:[ \t:=,;()]*{_NUMBER}[ \t/,;]+{_NUMBER})?"
# Where a temperature is not that of the air at the usual height.
_NEAR_GROUND = r"(?i)\b(?:soil|grass|\d\d? ?cm|0\.\d+ ?m)\b"
_HEIGHT = r"(?<![\d.,])(-?\d+(?:\.\d+)?) ?(m|meters|metres|ft|feet)\b"
_ELEVATIONS = (
    rf"\b(?:elev|elevation|altitude|station height)\b(?:.*=)?[\s:,;]*{_HEIGHT}",
    rf"{_HEIGHT} amsl",
)
_GAP = (
    r"(?i)\b(?:missing|no.?data|fill.?value)\b[^\n\d]*?(?<![\w-])"
    r"(-\d{2,}(?:\.\d+)?|99+(?:\.9+)?)(?![\d%]|\.\d| (?:days|values|%))"
)
# Words by which a legend shows the quantity that it speaks of.
_QUANTITIES = {
    "water": "precip|rain|evap",
    "temperature": "temp|dew",
    "relative humidity": "humid",
    "specific humidity": "humid",
    "speed": "wind",
    "pressure": "pressure",
    "radiation": "radia|wave",
    "sunshine": "sunshine",
    "soil moisture": "soil",
}


def text_above(sheet: Sheet, heading: pd.DataFrame, header: list[str]) -> str:
    """Return the text above a header. Names such as "lat" are paired with a single row below."""
    rows = list(takewhile(lambda row: row != header, heading.to_numpy().tolist()))
    texts = ["  ".join(row).strip() for row in rows]
    if sheet.text:
        texts = [sheet.line(number) for number in heading.index[: len(rows)]]
    for number, names in enumerate(rows[:-1]):
        if {"lat", "lon"} <= set(map(purpose_of, names)) and not any(map(_NUMERAL.match, names)):
            several = any(_NUMERAL.match(row[0]) for row in rows[number + 2 : number + 3])
            pairs = filter(all, zip(names, rows[number + 1], strict=True))
            texts[number] = "" if several else "\n".join(f"{name}: {cell}" for name, cell in pairs)
    return html.unescape("\n".join(texts))


def place_of(table: Table) -> dict[str, tuple[float, str]]:
    """Return the latitude, longitude and elevation, with units, that the title states once."""
    place = {}
    title = re.sub(_PAIR, _one_by_one, table.preamble, flags=re.I)
    for name, (word, limit) in _PLACES.items():
        stated = set(re.findall(word + _DEGREES, title, re.I))
        if len(stated) == 1:
            number, side = stated.pop()
            degrees = -abs(float(number)) if side.upper().startswith(("S", "W")) else float(number)
            if abs(degrees) <= limit:
                place[name] = degrees, ""
    heights = {match for form in _ELEVATIONS for match in re.findall(form, table.preamble, re.I)}
    if len(heights) == 1:
        number, units = heights.pop()
        place["elevation"] = float(number), "m" if units.lower().startswith("m") else "ft"
    return place


def _one_by_one(pair: re.Match[str]) -> str:
    """Put each number of a pair after its own name. Without two numbers, it says nothing."""
    first_name, second_name, first, second = pair.groups()
    return f"{first_name}: {first} {second_name}: {second}" if first else ""


def station_of(table: Table) -> str:
    """Return the station's number that the title states once, or ""."""
    numbers = set(re.findall(r"(?i)\b(?:staid|station[ _]id)\s*[:=]\s*(\d+)\b", table.preamble))
    return numbers.pop() if len(numbers) == 1 else ""


def gap_marks(table: Table) -> list[str]:
    """Return the numbers that the title declares as marks for gaps."""
    return re.findall(_GAP, table.preamble)


def footnote_marks(table: Table) -> str:
    """Return the signs that the title explains, such as * after an estimate."""
    return "".join(sorted(set(re.findall(r"(?<=\w )[*#$](?!\d)", table.preamble))))


def field_of(table: Table, name: str) -> Field | None:
    """Return what the service and the legend say of a variable, or None if neither knows it."""
    documented = table.fields.get(name)
    after_name = r" *[:=]|  |\t" + "| " * (documented is not None)
    entry = (
        rf"(?m)^[#\s]*(?:\d+- ?\d+\s+)?{re.escape(name)}(?:{after_name})[ \t]*(?:- +)?([^\W\d].*)"
    )
    if not (match := re.search(entry, table.preamble)):
        return documented
    meaning = match[1].strip(" ,;").rpartition(" / ")[2]  # of two languages, the second
    trace = re.search(r"\((-\d+) for <", meaning)
    field = documented or Field(_role(name, meaning), source="the legend")
    return field._replace(
        units=field.units or _units(meaning), trace=trace and float(trace[1]), meaning=meaning
    )


def _units(meaning: str) -> str:
    candidates = re.findall(r"[(\[](?:in )?([^)\]]+)[)\]]|\bin \(?([^();,]+)", meaning)
    texts = ("".join(candidate).strip() for candidate in candidates)
    return next(filter(is_units, texts), "")


def _role(name: str, meaning: str) -> str | None:
    """Return the role that a legend names, or else that of the name, unless it is contradicted."""
    by_name = role_named(name)
    by_legend = role_named(re.split(r"[(\[;]| in ", re.sub("(?i)^hourly ", "", meaning))[0])
    if quantity_of(by_legend) == "temperature" and re.search(_NEAR_GROUND, meaning):
        return None
    if by_legend == "tas" and by_name in ("tasmax", "tasmin", "tdps"):
        return by_name
    if by_legend or not by_name:
        return by_legend
    spoken_of = {
        quantity for quantity, stems in _QUANTITIES.items() if re.search(stems, meaning, re.I)
    }
    return by_name if not spoken_of or ROLES[by_name].quantity in spoken_of else None

"""What the header of a column says: a name, units, and what the column is for."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from xcompound.inputs.units import linear_map, route_of
from xcompound.inputs.vocabulary import ROLES, SHORT_NAMES, STANDARD_NAMES

# Columns that hold no weather, each with its names, best first. They are matched as `key`s.
_PURPOSES = {
    "date": "date datetime timestamp validtime datum messdatum fecha data dates yyyymmdd yyyymm "
    "yearmonth localdate",
    "time": "time hour hr hh uhrzeit zeit hora heure timeofday",
    "year": "year yr yyyy yy jahr annee ano anio anno",
    "month": "month mon mo mm monat mois mes mese",
    "day": "day dy dd tag jour dia giorno",
    "day of year": "doy dayofyear yday jday julianday",
    "station": "station stationid stationsid stationcode stationnumber stationno staid stn stnid "
    "site siteid siteno sitecode gauge gaugeid climateid id estacion",
    "name": "stationname sitename name location place city",
    "lat": "lat latitude latitud breite",
    "lon": "lon long lng longitude longitud lange",
    "elevation": "elevation elev altitude alt orog",
    "variable": "variable element parameter datatype",
    "value": "value datavalue wert valor valeur",
    "units": "unit units",
}
PURPOSES = {purpose: names.split() for purpose, names in _PURPOSES.items()}
_PURPOSE_OF = {name: purpose for purpose, names in PURPOSES.items() for name in names}
TEMPORAL = ("date", "time", "year", "month", "day", "day of year")

_FILLERS = {"daily", "monthly", "total", "air", "mean", "avg", "average", "sum", "amount", "2m"}
_STEMS = {"maximum": "max", "minimum": "min", "temperature": "t", "temp": "t", "t2m": "t"}
_STEMS |= {"rel": "relative", "hum": "humidity", "spd": "speed"}
_PHRASES = {
    "max t": "tasmax",
    "min t": "tasmin",
    "t": "tas",
    "prectotcorr": "pr",
    "humidity relative": "hurs",
    "atmospheric humidity relative": "hurs",
    "duration sunshine": "sund",
    "windspeed": "sfcWind",
    "global radiation": "rsds",
    "dew point": "tdps",
    "dew point t": "tdps",
    "speed wind": "sfcWind",
    "moisture soil": "soil_moisture",
    "evapotranspiration potential": "pet",
}
# In English, German, French, Spanish, Portuguese, Italian, Dutch and the Scandinavian languages.
_MONTHS = (
    "january januar janner janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz maerz mrz mars marzo marco maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maio maggio mei maj",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus augusti",
    "september septembre septiembre setiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre desember",
)
_RAIN = ("rain", "rainfall")  # which is precipitation, unless the table has that too
_BRACKETED = re.compile(r"(.*?)\s*[(\[{](.*)[)\]}]")
_STATISTIC = re.compile(r"(?i)max(imum)?|min(imum)?|mean|avg|average|total|sum")


def words(name: Any) -> list[str]:
    """Return a name's words, in lower case and without accents."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", str(name))
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", spaced))
    return re.findall(r"[^\W_]+", plain.casefold())


@lru_cache(maxsize=10_000, typed=True)
def key(name: Any) -> str:
    """Return what is left of a name without letter case, blanks and punctuation."""
    return "".join(words(name))


def purpose_of(name: str) -> str | None:
    """Return a column's purpose, such as "date" or "station", or None for any other column."""
    return _PURPOSE_OF.get(key(name))


def is_temporal(header: Any) -> bool:
    """Say whether a header is that of dates or times, or of a part of them."""
    return purpose_of(split_brackets(str(header))[0]) in TEMPORAL


def role_named(name: str) -> str | None:
    """Return the role that a column's name stands for, as "Max Temp" does for tasmax."""
    all_words = words(name)
    key_words = [word for word in all_words if word not in _FILLERS]
    for spelling in ("_".join(all_words), "".join(all_words), "_".join(key_words)):
        if role := SHORT_NAMES.get(spelling) or STANDARD_NAMES.get(spelling):
            return role
    phrase = " ".join(sorted(_STEMS.get(word, word) for word in key_words))
    return "pr" if is_rain(name) else _PHRASES.get(phrase)


@lru_cache(maxsize=1000)
def month_named(word: str) -> int | None:
    """Return the number of the one month whose name is a word, or is shortened to it."""
    start = key(word)
    months = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if any(name.startswith(start) for name in names.split())
    ]
    return months[0] if len(months) == 1 and len(start) >= 3 else None


def is_rain(name: str) -> bool:
    """Say whether a name is that of rain alone."""
    return "".join(word for word in words(name) if word not in _FILLERS) in _RAIN


def is_units(text: Any) -> bool:
    """Say whether a cell looks like units: it is in brackets, or UDUNITS can read it."""
    plain = unicodedata.normalize("NFKC", str(text))
    if (match := _BRACKETED.fullmatch(plain)) and not match[1]:
        return True
    return not re.fullmatch(r"[\d.,]*", plain) and linear_map(plain, plain) is not None


def split_brackets(header: str) -> tuple[str, str]:
    """Return the name and the units of a header such as "Precip (mm)" or "PRCP [mm]"."""
    plain = " ".join(unicodedata.normalize("NFKC", header).lstrip("#").split())
    match = _BRACKETED.fullmatch(plain)
    if not match or _STATISTIC.fullmatch(match[2]):
        return plain, ""
    if (inner := _BRACKETED.fullmatch(f"({match[2]})")) and re.search(r"[)\]] ?[(\[]", inner[2]):
        head, units = re.split(r"(?<=[)\]]) ?[(\[]", plain[:-1], maxsplit=1)
        return head, units.strip()
    return match[1].rstrip("_"), re.sub(r"^in ", "", match[2].strip())


def split_suffix(name: str) -> tuple[str, str]:
    """Return the name and the units of a header such as "precip_mm" or "Tmax in °C"."""
    for gap in re.finditer(r"\s+in\s+|\s*[,/]\s*|[_\s]+", name):
        head = name[: gap.start()]
        tail = name[gap.end() :]
        units = re.sub(r"[_ ](per[_ ])?(?=d(ay)?$|s$)", "/", tail)
        role = role_named(head)
        if role and not role_named(name) and route_of(units, ROLES[role].quantity):
            return head, units
    return name, ""


def are_units(cells: Sequence[Any]) -> bool:
    """Say whether most cells look like units."""
    return 2 * sum(map(is_units, cells)) > len(cells)


def is_number(cell: Any) -> bool:
    """Say whether a cell is a plain number."""
    return bool(re.fullmatch(r"[-+]?\d[\d.,]*", str(cell)))

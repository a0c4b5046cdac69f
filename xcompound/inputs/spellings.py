"""Common misspellings of units, which UDUNITS reads as something else or not at all."""

import re
from collections.abc import Iterator

_DEGREES = r"(?:(?:°|º|˚|o|deg(?:ree)?s?)[ _.]*)?"
_WHOLE = [
    (rf"(?i)^{_DEGREES}(c|cel[cs]ius|centigrade)(_scale)?$", "degC"),
    (rf"(?i)^{_DEGREES}(f|fah?renheit)(_scale)?$", "degF"),
    (rf"(?i)^{_DEGREES}(k|kelvins?)(_scale)?$", "K"),
    (r"(?i)^(\(0 ?- ?1\)|0-1|fraction|-|dimensionless|unitless)$", "1"),
    (r"(?i)^(percentage|per cent|pct)$", "%"),
    (r"(?i) of water( equivalent)?| water equivalent| w\.e\.|_?h2o", ""),
    # Nothing here is measured in megametres or megabars.
    (r"\bMm\b", "mm"),
    (r"^M(?i:bars?)$", "mbar"),
    (r"^m-3 m-3$", "m3 m-3"),
    # To UDUNITS, "mm 3h-1" is 3 mm an hour.
    (
        r"(?i)(?<=\S) +(\d+) ?(h|hrs?|hours?|min|minutes?|d|days?)(?:\*\*|\^)?[{(]?[-−⁻][1¹][)}]?$",
        r" (\1 \2)-1",
    ),
]
_SCALED_DEGREES = re.compile(r"(?:(\d*\.?\d+(?:e-?\d+)?)[ *]*|[Tt]enths? (?:of )?(?:a )?)(\D+)")
# The size of a degree in K, and how many degrees the scale's zero lies above absolute zero.
_DEGREE_SCALES = {"degC": (1, 273.15), "degF": (5 / 9, 459.67)}
_SUPERSCRIPTS = str.maketrans("⁻¹²³−–", "-123--")
_PARTS = [
    (r"[{}\[\]]|\*\*|\^", ""),
    (r"^(kg|w|m?j|mm|km|m)(?=m-[23]|[dhs](ay|r)?-1)", r"\1 "),
    (r"(?<=-[23])(?=[a-z])", " "),
    (r"/ ?m2 ?(s|d|day)$", r"/m2/\1"),
    (r"/ ?(\d+) ?(h|hrs?|hours?|min|d|days?)$", r"/(\1 \2)"),
    (r"^tenths? (?:of )?(?:an? )?", "0.1 "),
]
_WORDS = {
    **{symbol.lower(): symbol for symbol in ("Pa", "hPa", "kPa", "W", "kW", "J", "kJ", "MJ", "K")},
    **{"mb": "hPa", "gpm": "m", "kwh": "(kW h)", "wh": "(W h)", "mmhg": "mmHg", "inhg": "inHg"},
    **{"mph": "(mi/h)", "kph": "(km/h)", "kmh": "(km/h)", "mps": "(m/s)", "kn": "knot"},
    **{"hrs": "h", "dy": "d", "dia": "d", "jour": "d", "tag": "d", "mon": "month", "mo": "month"},
    **{"a": "yr", "milimeter": "mm", "milimeters": "mm", "milimetres": "mm"},
}


def cf_spelling(units: str) -> str:
    """Respell the units that UDUNITS cannot read as a whole, and drop ** before a power."""
    units = units.strip()
    for pattern, replacement in _WHOLE:
        units = re.sub(pattern, replacement, units)
    return units.replace("**", "")


def with_origin(units: str) -> str:
    """Respell tenths of a degree and the like, which UDUNITS would count from absolute zero."""
    if not (match := _SCALED_DEGREES.fullmatch(units)):
        return units
    size, zero = _DEGREE_SCALES.get(cf_spelling(match[2]), (0, 0))
    factor = float(match[1] or 0.1)
    return f"{factor * size:.15g} K @ {zero / factor:.15g}" if size and factor else units


def readings(units: str) -> Iterator[str]:
    """Yield the units as they stand, and then as they may have been meant."""
    yield (plain := cf_spelling(units))
    mended = plain.translate(_SUPERSCRIPTS).lower()
    for pattern, replacement in _PARTS:
        mended = re.sub(pattern, replacement, mended)
    yield re.sub("[a-z]+", lambda word: _WORDS.get(word[0], word[0]), mended)

"""The yearly series of KNMI's Climate Explorer, whose comments name the variable but no column."""

import re

import pandas as pd

from xcompound.inputs.products.service import Service

_SERIES = r"((?:#.*\n)+)((?:[ \t]*\d{4}[ \t]+-?[\d.]+(?:[eE][-+]?\d+)?[ \t]*(?:\n+|\Z))++)"
_VARIABLE = r"(?m)^# *(\w+) \[([^\]]+)\]"
_HEADER = r"(?im)^# *(year|time)\s+\w+\s*$"


def _parse(text: str) -> pd.DataFrame | None:
    if not (series := re.fullmatch(_SERIES, text)):
        return None
    comments, rows = series.groups()
    variable = re.search(_VARIABLE, comments)
    if "climexp" not in comments or not variable or re.search(_HEADER, comments):
        return None
    cells = [row.split() for row in rows.splitlines() if row.strip()]
    return pd.DataFrame(cells, columns=["year", f"{variable[1]} ({variable[2]})"])


SERVICE = Service("the Climate Explorer", parse=_parse)

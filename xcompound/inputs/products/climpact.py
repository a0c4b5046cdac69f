"""The station files of Climpact and RClimDex, which have six columns and no header."""

import io
import re

import pandas as pd

from xcompound.inputs.products.service import Service
from xcompound.warning import warn

_COLUMNS = ["year", "month", "day", "pr (mm)", "tasmax (degC)", "tasmin (degC)"]
_ROW = r"[ \t]*[12]\d{3}([ \t,]+\d\d?){2}([ \t,]+(-?\d+(\.\d*)?|NA)){3}[ \t]*"
_GAP = -99.9


def _parse(text: str) -> pd.DataFrame | None:
    if not re.fullmatch(rf"(?:{_ROW}(?:\n+|\Z))++", text):
        return None
    days = pd.read_csv(io.StringIO(text.replace(",", " ")), sep=r"\s+", names=_COLUMNS)
    rain, warmest, coldest = (days[name].mask(days[name] == _GAP) for name in _COLUMNS[3:])
    never_dry = len(days) > 365 and rain.min() > 0
    if never_dry or (rain < 0).mean() > 0.01 or (warmest < coldest).mean() > 0.01:
        return None
    warn(
        f"A table without a header fits Climpact's format, and is read as {', '.join(_COLUMNS)}. "
        "To confirm or correct that, name its columns with columns= (--column)."
    )
    return days.astype(str).fillna("")


SERVICE = Service("Climpact", parse=_parse)

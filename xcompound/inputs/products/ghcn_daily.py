"""GHCN-Daily (Menne et al. 2012): values are in tenths, and a quality flag rejects its value.

Climate Data Online exports the same columns in inches or mm, so there the units are not known.
"""

import io
import re

import pandas as pd

from xcompound.inputs.products.service import Field, Heading, Service

_ELEMENTS = {
    "PRCP": Field("pr", "0.1 mm"),
    "TMAX": Field("tasmax", "0.1 degC"),
    "TMIN": Field("tasmin", "0.1 degC"),
    "TAVG": Field("tas", "0.1 degC"),
    "AWND": Field(None, "0.1 m s-1"),
    "SNOW": Field(None, "mm"),
    "SNWD": Field(None, "mm"),
}
_LONG_COLUMNS = ["ID", "DATE", "ELEMENT", "DATA_VALUE", "M_FLAG", "Q_FLAG", "S_FLAG", "OBS_TIME"]
# The column of elements, and that of quality flags as it is read and as the file names it.
_FLAG_COLUMNS = (("ELEMENT", "Q_FLAG", "Q_FLAG"), ("element", "QFLAG", "QFLAG1"))
_SECOND_FLAG_SET = r"[^,]*,[A-Z]"  # of the flags for measurement, quality and source


def _fields(heading: Heading) -> dict[str, Field] | None:
    cells = heading.cells
    for element, flag, first_flag in _FLAG_COLUMNS:
        if {element, first_flag} <= cells.keys():
            return {
                name: field._replace(flag=flag, rejected="[A-Z]")
                for name, field in _ELEMENTS.items()
            }
    flagged = [name for name in cells if f"{name}_ATTRIBUTES" in cells]
    # The summaries of months and years have the same columns, with other flags in them.
    is_summary = any(len(date) < len("20030831") for date in cells.get("DATE", [])[:1])
    if is_summary or not _ELEMENTS.keys() & flagged:
        return None
    rain = [cell for cell in cells.get("PRCP", []) if cell]
    in_tenths = any(cell != "0" for cell in rain) and all(map(str.isdecimal, rain))
    known = _ELEMENTS if in_tenths else {}
    return {
        name: known.get(name, Field(_ELEMENTS.get(name, Field()).role))._replace(
            flag=f"{name}_ATTRIBUTES", rejected=_SECOND_FLAG_SET
        )
        for name in flagged
    }


def _parse(text: str) -> pd.DataFrame | None:
    if re.match(r"[A-Z]{2}[\w-]{9},\d{8},[A-Z]\w{3},-?\d+(,\w?){3},\d*\n", text):
        return pd.read_csv(io.StringIO(text), names=_LONG_COLUMNS, dtype=str, na_filter=False)
    if not re.match(r"[A-Z]{2}[\w-]{9}\d{6}[A-Z]\w{3}([ \d-]{4}\d.{3}){30}", text):
        return None
    # A line of a .dly file holds one month of one element, with 8 characters for each day.
    widths = [11, 6, 4, *[5, 1, 1, 1] * 31]
    months = pd.read_fwf(io.StringIO(text), widths=widths, header=None, dtype=str).fillna("")
    days = pd.concat(
        pd.DataFrame(
            {
                "ID": months[0],
                "DATE": months[1] + f"{day:02}",
                "ELEMENT": months[2],
                "DATA_VALUE": months[4 * day - 1],
                "Q_FLAG": months[4 * day + 1],
            }
        )
        for day in range(1, 32)
    )
    return days[~days["DATA_VALUE"].isin(["-9999", ""])]


SERVICE = Service("GHCN-Daily", _fields, _parse, ignored=("OBS_TIME",))

"""Dating the rows of a table that numbers its dekads or pentads."""

import numpy as np
import pandas as pd

from xcompound.calendars.frequencies import DEKADAL, PENTADAL, PENTADAL_73
from xcompound.errors import InputError
from xcompound.inputs.tables.names import key, purpose_of
from xcompound.inputs.tables.table import Column, Table

_STEPS = dict.fromkeys(("dekad", "decad", "dek"), DEKADAL) | {"pentad": PENTADAL}


def with_first_days(table: Table) -> Table:
    """Turn a column that counts the dekads or pentads of a month or a year into their dates."""
    by_purpose = {purpose_of(column.name): column for column in table.columns}
    counter = next((column for column in table.columns if key(column.name) in _STEPS), None)
    if (
        counter is None
        or "year" not in by_purpose
        or by_purpose.keys() & {"date", "day", "day of year"}
    ):
        return table
    step = _STEPS[key(counter.name)]
    in_month = len(step.starts) // 12
    number = pd.to_numeric(counter.cells, errors="coerce").to_numpy(float)
    most = len((PENTADAL_73 if step == PENTADAL else step).starts)
    if (wrong := ~np.isin(number, np.arange(1, most + 1))).any():
        raise table.unreadable(counter, wrong, f"a {step.unit} from 1 to {most}", "Correct it.")
    place = number.astype(int) - 1
    if "month" in by_purpose and number.max() <= in_month:
        dates = {"day": np.array(step.starts)[place] % 100}
    else:
        if step == PENTADAL and number.max() == most:
            step = PENTADAL_73
        elif step == PENTADAL and not ((number[:-1] == 72) & (number[1:] == 1)).any():
            raise InputError(
                f"The column {counter.header!r} of {table.label} does not show whether a year has "
                "72 pentads or 73. Give each row the date of its first day."
            )
        starts = np.array(step.starts)[place]
        dates = {"month": starts // 100, "day": starts % 100}
    table.notes.append(f"The column {counter.header!r} counts {step.frequency} steps.")
    kept = [
        column
        for column in table.columns
        if column is not counter and purpose_of(column.name) not in dates
    ]
    rows = counter.cells.index
    made = [Column(name, name, "", "", pd.Series(part, rows)) for name, part in dates.items()]
    return table._replace(columns=[*kept, *made])

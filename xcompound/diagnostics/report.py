"""A summary of a fit: its settings, its families, and what failed and why."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr
from dask.base import compute

from xcompound.fits.format import read_settings
from xcompound.fits.status import Status
from xcompound.progress import shows_progress
from xcompound.slots.apply import SLOT
from xcompound.slots.layout import FEWEST_VALUES

_REASONS = {
    Status.FEW_POSITIVE_VALUES: "nearly always zero, so the index comes from counts",
    Status.NO_DATA: "no value in the baseline, as over the sea",
    Status.TOO_FEW_VALUES: f"fewer than {FEWEST_VALUES} values; try more years or pool=",
    Status.CONSTANT: "all values are the same",
    Status.OUTSIDE_SUPPORT: "values that the distribution cannot have; check the units",
    Status.NO_SOLUTION: "no parameters suit the sample; try another dist=",
}
_OF_PALMER = {  # whose indices take neither dist= nor pool=
    Status.TOO_FEW_VALUES: f"fewer than {FEWEST_VALUES} values; try more years",
    Status.NO_SOLUTION: "no parameters suit the sample, so the cell has no index in any month",
}


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """A fit's settings, families and failures, from `summary`. It prints as a report."""

    heading: str
    settings: dict[str, Any]
    cells: pd.Series
    families: pd.DataFrame
    outcomes: pd.DataFrame

    def __repr__(self) -> str:
        settings = [(name, _written(name, value)) for name, value in self.settings.items()]
        chosen: list[Any] = [
            (part, ", ".join(f"{row.family} {_percent(row.share)}" for row in rows.itertuples()))
            for part, rows in self.families.groupby("part", sort=False)
        ]
        outcomes: list[Any] = [
            (part, status, f"{_count(slots, 'slot')} in {_count(cells, 'cell')}", reason)
            for part, status, slots, cells, reason in self.outcomes.itertuples(index=False)
        ]
        sections: dict[str, list[Any]] = {
            "Settings": [row for row in settings if row[1]],
            "Cells": [(name, f"{count:,}") for name, count in self.cells.items()],
            "Families (share of fitted slots)": chosen or [("none",)],
            "Failed or special slots": outcomes or [("none",)],
        }
        tables = [f"{title}\n{_table(rows)}" for title, rows in sections.items()]
        return "\n\n".join([self.heading, *tables])


@shows_progress
def summary(fit: xr.Dataset) -> Summary:
    """Summarise a fit: its settings, its families, and how many cells and slots failed and why.

    Only statuses and families are read. Save a lazy fit first, or it is computed for this.

    Parameters
    ----------
    fit : Dataset
        What ``.compound.fit()`` returns, or any of its cells.

    Returns
    -------
    Summary
        It prints as a report, and holds the same as data: ``settings``, a dict; ``cells``, the
        number fitted in every slot, in some and in none; ``families``, a table of the number and
        share (0 to 1) of slots that each family has in each margin and pair; and ``outcomes``, a
        table of the number of slots and cells that have each status other than "ok".

    Examples
    --------
    >>> ds["pr"] = ds.pr.where(ds.lon > 3)
    >>> found = xcompound.diagnostics.summary(ds.compound.fit("spi"))
    >>> print(found.outcomes[["part", "status", "slots", "cells"]])
      part   status  slots  cells
    0  spi  no_data    730      2
    """
    settings = read_settings(fit)
    overall = fit["status"].variable
    usable = overall <= Status.FEW_POSITIVE_VALUES.value
    slots = [SLOT] if SLOT in overall.dims else []
    every, some, total = usable.all(slots), usable.any(slots), usable.any(slots).size
    (complete, anywhere), families, outcomes = compute(
        (every.sum().data, some.sum().data), _count_families(fit), _count_outcomes(fit)
    )
    cells = {
        "fitted in every slot": complete,
        "fitted in some slots": anywhere - complete,
        "fitted in no slot": total - anywhere,
    }
    chosen = pd.DataFrame(
        [(part, family, int(count)) for part, family, count in families if count],
        columns=["part", "family", "slots"],
    )
    chosen["share"] = chosen["slots"] / chosen.groupby("part")["slots"].transform("sum")
    reasons = _REASONS | (_OF_PALMER if "awc" in settings else {})
    found = pd.DataFrame(
        [(part, s.name.lower(), int(n), int(m), reasons[s]) for part, s, n, m in outcomes if n],
        columns=["part", "status", "slots", "cells", "reason"],
    )
    heading = (
        f"Fit of {fit.attrs['index']} on {fit.attrs['frequency']} data: "
        f"{_count(total, 'cell')}, {_count(fit.sizes.get(SLOT, 1), 'slot')}"
    )
    return Summary(heading, settings, pd.Series(cells, dtype=int), chosen, found)


def _parts(fit: xr.Dataset, field: str) -> dict[str, xr.DataArray]:
    names = [str(name) for name in fit.data_vars if str(name).endswith(f"_{field}")]
    return {name.removesuffix(f"_{field}"): fit[name] for name in names}


def families_by_part(fit: xr.Dataset) -> dict[str, xr.DataArray]:
    """Return the family of each margin by its name, and of each pair as "copula spi,-sti"."""
    parts: dict[str, xr.DataArray] = {}
    for part, family in _parts(fit, "family").items():
        if (edge := f"{part}_edge") in family.dims:
            parts |= {f"{part} {e}": family.sel({edge: e}, drop=True) for e in family[edge].values}
        else:
            parts[part] = family
    return parts


def _count_families(fit: xr.Dataset) -> list[tuple[str, str, Any]]:
    """Return lazy counts of each family, for each margin and each edge of a copula."""
    return [
        (part, name, (family.variable == code).sum().data)
        for part, family in families_by_part(fit).items()
        for code, name in enumerate(family.attrs["flag_meanings"].split())
    ]


def _count_outcomes(fit: xr.Dataset) -> list[tuple[str, Status, Any, Any]]:
    """Return lazy counts of the slots and cells that have each status, for each part."""
    counts = []
    for part, status in _parts(fit, "status").items():
        for outcome in _REASONS:
            found = status.variable == outcome.value
            cells = found.any(SLOT) if SLOT in found.dims else found
            counts.append((part, outcome, found.sum().data, cells.sum().data))
    return counts


def _written(name: str, value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_written(key, own)}" for key, own in value.items())
    if isinstance(value, tuple | list):
        return ("-" if name == "baseline" else ", ").join(map(str, value))
    return "" if value is None else str(value)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _percent(share: float) -> str:
    """Round a share, but never to all or nothing unless it is."""
    return "<1%" if share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def _table(rows: list[Any]) -> str:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    padded = ("  ".join(map(str.ljust, map(str, row), widths)) for row in rows)
    return "\n".join(f"  {line.rstrip()}" for line in padded)

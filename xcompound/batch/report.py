"""What a run tells its user: the plan, and how the fits came out."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
from dask.utils import format_bytes

from xcompound.batch.scheduling.plan import TilePlan
from xcompound.fits.status import Status
from xcompound.storage.places import Place

_STATUS_CAPTION = "How the fits came out (a slot is one time step of the year, in one cell):"
_PLAN_ROW = re.compile(r"(Input|Tiles|Memory|Scratch|Output)  +(.*)")
# The classes keep Jupyter from taking the text between two $ for mathematics.
_AS_TEXT = '<div class="tex2jax_ignore mathjax_ignore">{}</div>'
_LEFT = 'style="text-align: left"'


@dataclass(frozen=True, repr=False)
class Report:
    """What a run did, or would do. Print it for a summary; a notebook shows it as a table.

    Attributes
    ----------
    output : Path or str
        The store or file; a str if it is a URL.
    outcome : {"planned", "written", "extended", "unchanged"}
        What became of it.
    status : DataFrame
        By index and fit status, the `cells` that have that status in some slot, and the `slots`.
    tiles, computed, sea : int
        All tiles, those that this run did, and those of them that had no data.
    warnings : dict
        The message of each `XCompoundWarning`, by topic.
    """

    output: Path | str
    outcome: str
    status: pd.DataFrame = field(default_factory=lambda: status_table({}))
    tiles: int = 0
    computed: int = 0
    sea: int = 0
    plan: str = ""
    warnings: dict[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        warnings = [f"Warning: {message}" for message in self.warnings.values()]
        return "\n".join([self._summary(), *warnings])

    def _summary(self) -> str:
        if self.outcome == "planned":
            return self.plan
        return "\n".join([self._work(), _STATUS_CAPTION, self.status.to_string()])

    def _repr_html_(self) -> str:
        if self.outcome == "planned":
            parts = [plan_html(self.plan)]
        else:
            table = self.status.reset_index().to_html(index=False, border=0)
            parts = [f"<p>{escape(self._work())}<br>{_STATUS_CAPTION}</p>", table]
        if self.warnings:  # folded away, as the run has just shown them
            items = "".join(f"<li>{escape(message)}</li>" for message in self.warnings.values())
            count = _counted(len(self.warnings), "warning")
            parts.append(f"<details><summary>{count}</summary><ul>{items}</ul></details>")
        return _AS_TEXT.format("".join(parts))

    def _work(self) -> str:
        if self.outcome == "unchanged":
            return f"{self.output} is up to date."
        verb = "Wrote" if self.outcome == "written" else "Extended"
        sea = f", of which {self.sea:,} had no data" if self.sea else ""
        earlier = self.tiles - self.computed
        kept = f" Kept {_counted(earlier, 'tile')} from an earlier run." if earlier else ""
        return f"{verb} {self.output}. Computed {_counted(self.computed, 'tile')}{sea}.{kept}"


def status_table(counts: Mapping[str, Any]) -> pd.DataFrame:
    """Tabulate each index's counts of cells and slots, leaving out statuses that do not occur."""
    rows = [
        (label, status.name.lower(), cells, slots)
        for label, pairs in counts.items()
        for status, (cells, slots) in zip(Status, pairs, strict=False)
        if slots
    ]
    columns = ["index", "status", "cells", "slots"]
    return pd.DataFrame(rows, columns=columns).set_index(columns[:2])


def describe_plan(
    plan: TilePlan, inputs: Mapping[str, int], output: int, memory: int, folder: Place
) -> str:
    """Put a plan into words. `inputs`, `output` and a task's `memory` are in bytes."""
    shape = plan.tiles.shape
    cells = _counted(math.prod(shape.values()), "cell")
    along = ", ".join(f"{size} along {dim}" for dim, size in shape.items())
    cells += f" ({along})" if len(shape) > 1 else ""
    reads = f"{plan.reads:.1f}".removesuffix(".0")
    often = {"1": "once", "2": "twice"}.get(reads, f"{reads} times on average")
    copies = f"for a temporary copy of {', '.join(plan.slabs)} in {folder}"
    lines = {
        "Input": f"{format_bytes(sum(inputs.values()))} of {', '.join(inputs)}, read {often}",
        "Tiles": f"{_counted(len(plan.tiles), 'tile')}, each with all dates of up to {cells}",
        "Memory": f"about {format_bytes(plan.memory)} a thread, of {format_bytes(memory)} free",
        "Scratch": f"up to {format_bytes(plan.scratch)}, {copies}" if plan.slabs else "none",
        "Output": f"{format_bytes(output)} before compression",
    }
    return "\n".join(f"{name:<9}{text}" for name, text in lines.items())


def plan_html(plan: str) -> str:
    """Lay out the words of a plan as a table. Any other line, such as a run's name, spans it."""
    rows = []
    for line in filter(None, escape(plan).splitlines()):
        if row := _PLAN_ROW.fullmatch(line):
            rows.append(f"<tr><th {_LEFT}>{row[1]}</th><td {_LEFT}>{row[2]}</td></tr>")
        else:
            rows.append(f'<tr><th colspan="2" {_LEFT}>{line}</th></tr>')
    return _AS_TEXT.format(f'<table class="dataframe">{"".join(rows)}</table>')


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"

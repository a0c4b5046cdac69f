"""How values were reduced in time, from `cell_methods` and from what CDO leaves in `history`."""

import re
from functools import lru_cache
from itertools import dropwhile
from typing import NamedTuple

from xcompound.inputs.header import Header
from xcompound.inputs.products import Habits
from xcompound.inputs.units import is_amount, is_per_day, step_in_units

_TIME_METHOD = re.compile(r"\b(?:\w*time|day|T):(?:\s+\w+:)*\s+(\w+)(\s+over\s+days)?")
_OPERATOR = re.compile(r"-?(day|mon)(sum|mean|avg|max|min|std|var|range)1?")
_CF_WORDS = {"avg": "mean", "max": "maximum", "min": "minimum", "std": "standard_deviation"}
_ARITHMETIC = ("mulc", "divc", "mul", "div", "expr", "aexpr")


class Methods(NamedTuple):
    """The statistics by which a variable was aggregated in time. None means not known.

    `daily` and `monthly` are CF cell methods, such as "mean" or "maximum". `reduced` says that a
    tool is known to have made the days from shorter steps. `summed` says whether a monthly value
    of water or energy is a total, or else a mean of days, and `evidence` says how that is known.
    Weak evidence leaves a `doubt`, which warns, and conflicting evidence a `contradiction`, which
    is refused.
    """

    daily: str | None = None
    monthly: str | None = None
    reduced: bool = False
    summed: bool | None = None
    evidence: str = ""
    doubt: str = ""
    contradiction: str = ""


def methods_of(header: Header, habits: Habits, units: str) -> Methods:
    """Gather what the metadata say of a variable's reductions in time."""
    cell_methods = _TIME_METHOD.findall(header.text("cell_methods"))
    within_days = [
        method for method, is_over_days in cell_methods if not is_over_days and method != "point"
    ]
    extreme = next((method for method in within_days if method not in ("mean", "sum")), None)
    operators = _operators(header.history)
    by_cdo = _first_statistic(operators, "day")
    # CDO does not update `cell_methods`, so its history is the more recent evidence.
    daily = (habits.span and by_cdo) or extreme or by_cdo
    if habits.statistic and within_days[:1] != ["sum"] and not extreme:
        daily = daily or habits.statistic
    daily = daily or next(iter(within_days), "point" if cell_methods else None)
    over_days = next((method for method, is_over_days in cell_methods if is_over_days), None)
    reduced = bool(by_cdo or (habits.statistic and habits.accumulated and daily != "sum"))
    methods = Methods(daily, over_days or _first_statistic(operators, "mon"), reduced)
    if step_in_units(units):
        return methods._replace(summed=True, evidence=f"its units are {units!r}")
    last = cell_methods[-1][0] if cell_methods else None
    return _sum_or_mean(
        methods, last if last in ("sum", "mean") else None, operators, habits, units
    )


def _sum_or_mean(
    methods: Methods, label: str | None, operators: tuple[str, ...], habits: Habits, units: str
) -> Methods:
    """Decide whether monthly values are totals or means.

    CDO's scaling by the days of the month counts first, then the product's documentation, CDO's
    monthly statistic, and the `label` in `cell_methods`.
    """
    if scalings := [operator for operator in operators if operator in ("muldpm", "divdpm")]:
        return methods._replace(summed=scalings[-1] == "muldpm", evidence=f"CDO's {scalings[-1]}")
    if habits.summed is not None:
        converted = not habits.summed and units == "mm"
        doubt = "its product's values are per day, but it has been converted since" * converted
        evidence = "the product's documentation"
        return methods._replace(summed=habits.summed, evidence=evidence, doubt=doubt)
    by_cdo = _first_statistic(operators, "mon")
    by_label = f"its cell_methods say 'time: {label}'"
    if by_cdo not in ("sum", "mean"):
        if label is None:
            return methods
        # A sum in units per day, or a mean of amounts, may be a label left from the daily data.
        units_disagree = (label == "sum") != is_amount(units)
        doubt = f"{by_label}, but its units are {units!r}" if units_disagree else ""
        methods = methods._replace(summed=label == "sum", evidence=by_label, doubt=doubt)
    elif label not in (None, by_cdo) and (by_cdo == "sum" or is_amount(units)):
        return methods._replace(contradiction=f"{by_label}, but its history says CDO's mon{by_cdo}")
    else:
        evidence = f"CDO's mon{by_cdo} in its history"
        methods = methods._replace(summed=by_cdo == "sum", evidence=evidence)
        later = dropwhile(lambda operator: not operator.startswith("mon"), operators)
        if by_cdo == "mean" and is_amount(units) and set(later) & set(_ARITHMETIC):
            reason = "its history says CDO's monmean, but then arithmetic that may have made a sum"
            return methods._replace(summed=None, contradiction=reason)
    if methods.summed and not is_amount(units) and not is_per_day(units) and "W" not in units:
        conflict = f"{methods.evidence} of steps of unknown length, but its units are {units!r}"
        return methods._replace(summed=None, doubt="", contradiction=f"it is a sum by {conflict}")
    return methods


@lru_cache(maxsize=64)
def _operators(history: str) -> tuple[str, ...]:
    """Return CDO's operators in the order of their use, since variables were last merged."""
    words = [
        word.lstrip("-").partition(",")[0]
        for line in history.splitlines()
        if re.search(r"\bcdo\s", line)
        for word in line.split()
    ]
    # The newest line comes first, and within a line the last operator.
    words = words[: words.index("merge")] if "merge" in words else words
    known = ("muldpm", "divdpm", *_ARITHMETIC)
    return tuple(word for word in reversed(words) if word in known or _OPERATOR.fullmatch(word))


def _first_statistic(operators: tuple[str, ...], period: str) -> str | None:
    """Return CDO's first statistic over a "day" or a "mon". A second one would change nothing."""
    matches = (_OPERATOR.fullmatch(operator) for operator in operators)
    statistic = next((match[2] for match in matches if match and match[1] == period), None)
    return statistic and _CF_WORDS.get(statistic, statistic)

"""How values were reduced in time, from `cell_methods` and from what CDO leaves in `history`."""

import re
from functools import lru_cache
from typing import NamedTuple

from xcompound.inputs.header import Header
from xcompound.inputs.products import Habits
from xcompound.inputs.units import is_amount, is_per_day, is_per_month

_TIME_METHOD = re.compile(r"\b(?:\w*time|day|T):(?:\s+\w+:)*\s+(\w+)(\s+over\s+days)?")
_OPERATOR = re.compile(r"-?(day|mon)(sum|mean|avg|max|min|std|var|range)1?")
_CF_WORDS = {"avg": "mean", "max": "maximum", "min": "minimum", "std": "standard_deviation"}
_ARITHMETIC = ("mulc", "divc", "mul", "div", "expr", "aexpr")


class Methods(NamedTuple):
    """CF's words for how steps became a day, and days a month. None is not known.

    `reduced` says that a tool is known to have made the days from shorter steps. `summed` says
    whether a monthly value of water or energy is a total, or else a mean of days. It rests on
    `evidence`. Where that is weak there is a `doubt`, and where it conflicts a `contradiction`.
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
    listed = _TIME_METHOD.findall(header.text("cell_methods"))
    within = [method for method, over in listed if not over and method != "point"]
    extreme = next((method for method in within if method not in ("mean", "sum")), None)
    operators = _operators(header.history)
    by_cdo, monthly = (_first(operators, period) for period in ("day", "mon"))
    # CDO leaves a cell method as it finds it, so what it did is the later word.
    daily = (habits.span and by_cdo) or extreme or by_cdo
    if habits.statistic and within[:1] != ["sum"] and not extreme:
        daily = daily or habits.statistic
    daily = daily or next(iter(within), "point" if listed else None)
    over_days = next((method for method, over in listed if over), None)
    reduced = bool(by_cdo or (habits.statistic and habits.accumulated and daily != "sum"))
    found = Methods(daily, over_days or monthly, reduced)
    if is_per_month(units):
        return found._replace(summed=True, evidence=f"its units are {units!r}")
    last = listed[-1][0] if listed else None
    return _sum_or_mean(found, last if last in ("sum", "mean") else None, operators, habits, units)


def _sum_or_mean(
    found: Methods, label: str | None, operators: tuple[str, ...], habits: Habits, units: str
) -> Methods:
    done = _first(operators, "mon")
    scaled = [one for one in operators if one in ("muldpm", "divdpm")]
    says = f"its cell_methods say 'time: {label}'"
    if scaled:
        return found._replace(summed=scaled[-1] == "muldpm", evidence=f"CDO's {scaled[-1]}")
    if habits.summed is not None:
        converted = not habits.summed and units == "mm"
        doubt = "its product's values are per day, but it has been converted since" * converted
        evidence = "the product's documentation"
        return found._replace(summed=habits.summed, evidence=evidence, doubt=doubt)
    if done not in ("sum", "mean"):
        if label is None:
            return found
        # A sum that is labelled per day, or a mean of amounts, may be a label left from the days.
        odd = (label == "sum") != is_amount(units)
        found = found._replace(summed=label == "sum", evidence=says)
        found = found._replace(doubt=f"{says}, but its units are {units!r}" if odd else "")
    elif label not in (None, done) and (done == "sum" or is_amount(units)):
        return found._replace(contradiction=f"{says}, but its history says CDO's mon{done}")
    else:
        found = found._replace(summed=done == "sum", evidence=f"CDO's mon{done} in its history")
        later = operators[next(i for i, one in enumerate(operators) if one.startswith("mon")) :]
        if done == "mean" and is_amount(units) and set(later) & set(_ARITHMETIC):
            doubt = "its history says CDO's monmean, but then arithmetic that may have made a sum"
            return found._replace(summed=None, contradiction=doubt)
    if found.summed and not is_amount(units) and not is_per_day(units) and "W" not in units:
        conflict = f"{found.evidence} of steps of unknown length, but its units are {units!r}"
        return found._replace(summed=None, doubt="", contradiction=f"it is a sum by {conflict}")
    return found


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


def _first(operators: tuple[str, ...], period: str) -> str | None:
    """Return the first statistic of days or months, after which another changes nothing."""
    matches = (_OPERATOR.fullmatch(one) for one in operators)
    word = next((match[2] for match in matches if match and match[1] == period), None)
    return word and _CF_WORDS.get(word, word)

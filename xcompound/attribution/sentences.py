"""The result of `rarity` for one place, in sentences."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from xcompound.attribution.dimensions import JOINT, NOW, THEN
from xcompound.attribution.doubts import doubts_of
from xcompound.attribution.trends import SMOOTHING, forwards, later_climates, looks_unsmoothed
from xcompound.attribution.variables import pair_words
from xcompound.attribution.words import climate_words, comparison_words, joined
from xcompound.doubts.rejection import LEVEL
from xcompound.fits.status import Status, is_usable
from xcompound.probability.bootstrap import INTERVAL, estimate

_MOST = 1e6  # no fit to a century of years tells larger numbers apart
_CHANGES = ("probability_ratio", "intensity_change", "intensity_change_percent")
_FAILURES = {
    Status.NO_DATA: "the event's season has a gap, or the place has no data",
    Status.TOO_FEW_VALUES: "too few years have a whole season, or one above 0",
    Status.CONSTANT: "every year has the same value",
    Status.OUTSIDE_SUPPORT: "a value is negative, which the distribution does not allow",
    Status.NO_SOLUTION: "no distribution of this kind fits",
}


def paragraphs(result: xr.Dataset) -> list[str]:
    """Return a paragraph on each variable, one on all at once, and one on the fit."""
    names = result["of"].values.tolist()
    parts = [result.sel(of=name) for name in (names if len(names) > 2 else names[:1])]
    fitted = [part for part in parts if is_usable(part["status"].values)]
    return [
        *map(_answer_paragraph, parts),
        *([_fit_paragraph(fitted, doubts_of(result))] if fitted else []),
    ]


def rounded(value: float) -> str:
    """Write a period or a ratio with two digits."""
    if np.isinf(value) or np.isnan(value):
        return "infinite" if value > 0 else "unknown"
    if value >= _MOST:
        return "over a million"
    return "under 0.001" if 0 < value < 0.001 else f"{float(f'{value:.2g}'):,g}"


def in_digits(value: float, form: str, suffix: str = "") -> str:
    """Write a number in a format such as "+.3g", but a large one without a power of ten."""
    text = format(value, form).removesuffix(".")
    if "e+" in text:
        text = format(float(text), "+,.0f" if form.startswith("+") else ",.0f")
    return text + suffix


def value_words(part: xr.Dataset) -> str:
    """Write a variable's value in the event, with its units."""
    return in_digits(float(part["value"]), ".4g", units_words(part))


def how_often(periods: xr.DataArray, comes: str = "comes", be: str = "is") -> str:
    """Say how often an event comes, with these forms of the verbs."""
    if np.isinf(years := float(estimate(periods))):
        return f"{be} impossible by the fit{interval_words(periods)}"
    if years < 1.05:
        return f"{comes} nearly every year{interval_words(periods)}"
    return f"{comes} once in {rounded(years)} years{interval_words(periods)}"


def interval_words(
    values: xr.DataArray, write: Callable[[float], str] = rounded, *, named: bool = True
) -> str:
    """Write the limits in brackets, unless the number was given and so has none."""
    if INTERVAL not in values.dims or np.isclose(values[0], values[-1], 1e-6, 0):
        return ""
    lower, _, upper = map(write, values.values)
    if lower == upper and lower.startswith(("over", "under")):  # which the estimate says already
        return ""
    name = f"{100 * values.attrs['confidence']:g}% interval: " if named else ""
    return f" ({name}{range_words(lower, upper)})"


def estimate_words(values: xr.DataArray, form: str, units: str = "", *, named: bool = False) -> str:
    """Write an estimate with its units, and then its limits, which repeat only a percent sign."""
    write = partial(in_digits, form=form, suffix="%" if units == "%" else "")
    limits = interval_words(values, write, named=named)
    return in_digits(float(estimate(values)), form, units) + limits


def range_words(lower: str, upper: str) -> str:
    """Join two limits, which rounding may have made the same."""
    return f"{lower} at both ends" if lower == upper else f"{lower} to {upper}"


def likelihood_words(ratio: xr.DataArray, other: str, *, is_later: bool) -> str:
    """Say how much likelier the event is in the later of now and the `other` climate.

    The ratio of a later climate must have been turned `forwards`.
    """
    verb, first, second = ("would be", other, NOW) if is_later else ("is", NOW, other)
    if np.isinf(factor := float(estimate(ratio))):
        return f"{verb} infinitely likelier {first} than {second}{interval_words(ratio)}"
    return f"{verb} {rounded(factor)} times as likely {first} as {second}{interval_words(ratio)}"


def span_words(*, is_later: bool) -> str:
    """Open a sentence on a change with the way in which it is counted."""
    return "From now to that climate" if is_later else "From that climate to now"


def failure_words(part: xr.Dataset) -> str:
    """Say why a variable, or all at once, has no answer."""
    status = Status(int(part["status"]))
    years = part["yearly_value"].dropna("year", how="all")["year"].values
    if status == Status.NO_DATA and years.size and years[-1] < part.attrs["year"]:
        return f"its last whole season is that of {years[-1]}"
    if status == Status.NO_DATA and years.size and years[0] > part.attrs["year"]:
        return f"its first whole season is that of {years[0]}"
    return _FAILURES[status]


def units_words(part: xr.Dataset) -> str:
    """Write a variable's units, to follow a number."""
    units = part["units"].item()
    return "" if units in ("", "1") else f" {units}"


def _answer_paragraph(part: xr.Dataset) -> str:
    """Return the paragraph on one variable, or on all at once."""
    name = part["of"].item()
    subject = "All at once" if name == JOINT else f"{part['extreme'].item().capitalize()} {name}"
    if not is_usable(part["status"].values):
        return f"{subject}: no answer, since {failure_words(part)}."
    sentences = [f"{subject}:"]
    if name != JOINT:
        verb = "was" if part.attrs["event"] == "observed" else "that defines the event is"
        sentences.append(f"the {part['statistic'].item()} {verb} {value_words(part)}.")
    opening = "that" if name == JOINT else "That"
    now = f"{opening} {how_often(part['return_period'].sel(climate=NOW))}"
    if "probability_ratio" not in part:
        sentences.append(f"{now}.")
    elif THEN not in part.dims and not later_climates(part) and _has_ratio(part):
        sentences += [f"{now} now,", *_against_then(part)]
    else:
        sentences.append(f"{now} now.")
        for climate in part["climate"].values[1:]:
            sentences += _against_climate(part, climate)
    if name == JOINT and "climate_tau" in part:
        sentences += [_dependence_sentence(part.sel(pair=pair)) for pair in part["pair"].values]
    return " ".join(sentences)


def _against_then(part: xr.Dataset) -> list[str]:
    periods, ratio = part["return_period"].sel(climate=THEN), part["probability_ratio"]
    sentences = [
        f"and {how_often(periods, 'came', 'was')} then.",
        f"The probability ratio, now over then, is "
        f"{rounded(float(estimate(ratio)))}{interval_words(ratio)}.",
    ]
    if part["of"].item() != JOINT:
        sentences.append(f"An equally rare value has changed by {_change_words(part)}.")
    return sentences


def _has_ratio(part: xr.Dataset) -> bool:
    """Say whether there is a ratio worth quoting, as there is not of what is impossible now."""
    return bool(np.isfinite(estimate(part["return_period"]).sel(climate=NOW)))


def _against_climate(part: xr.Dataset, climate: str) -> list[str]:
    """Compare now with a climate that may lie before it or after it."""
    is_later = climate in later_climates(part)
    part = part.sel({THEN: climate}) if THEN in part.dims else part
    if is_later:
        part = part.assign({name: forwards(part[name]) for name in _CHANGES if name in part})
    periods = part["return_period"].sel(climate=climate)
    sentences = [
        f"With {climate_words(part, climate)} it would {how_often(periods, 'come', 'be')}."
    ]
    if _has_ratio(part):
        likelihood = likelihood_words(
            part["probability_ratio"], "in that climate", is_later=is_later
        )
        sentences.append(f"It {likelihood}.")
    if estimate(part["intensity_change"]).notnull():
        span = span_words(is_later=is_later)
        sentences.append(f"{span}, an equally rare value changes by {_change_words(part)}.")
    return sentences


def _change_words(part: xr.Dataset) -> str:
    """Write the change in intensity, and for a variable that scales its percentage too."""
    text = estimate_words(part["intensity_change"], "+.3g", units_words(part), named=True)
    if not is_quoted_in_percent(part):
        return text
    return f"{text}, or {estimate_words(part['intensity_change_percent'], '+.3g', '%')}"


def is_quoted_in_percent(part: xr.Dataset) -> bool:
    """Say whether one variable scales with the climate, and has a change in percent."""
    if "intensity_change_percent" not in part or part["spread_kind"].item() != "dispersion":
        return False
    return bool(part["intensity_change_percent"].notnull().any())


def _dependence_sentence(pair: xr.Dataset) -> str:
    phrases = []
    for climate in pair["climate"].values:
        tau = pair["climate_tau"].sel(climate=climate)
        when = climate if climate in (NOW, THEN) else f"with {climate_words(pair, climate)}"
        phrases.append(f"{estimate_words(tau, '.2f', named=True)} {when}")
    return f"Kendall's tau of {pair_words(pair['pair'].item())} is {joined(phrases)}."


def _fit_paragraph(parts: list[xr.Dataset], doubts: list[str]) -> str:
    """Say which years were fitted, and what the tests make of it."""
    first = parts[0]
    sizes = sorted({int(part["sample_size"]) for part in parts})
    count = f"{sizes[0]}" if len(sizes) == 1 else f"{sizes[0]} to {sizes[-1]}"
    with_event = [part["of"].item() for part in parts if part["event_in_fit"]]
    if len(with_event) == len(parts):
        event_year = "with the event's own"
    elif with_event:
        event_year = f"without the event's own except for {' and '.join(with_event)}"
    else:
        event_year = "without the event's own"
    event_year = f", {event_year}" if first.attrs["event"] == "observed" else ""
    sentences = [f"The fit has {count} years of {first.attrs['baseline']}{event_year}."]
    is_rejected = any("rejects" in doubt or "changes with" in doubt for doubt in doubts)
    if "fit_p_value" in first and not is_rejected:
        sentences.append(f"No test rejects it at {LEVEL:.0%}.")
    sentences += doubts
    if "climate_covariate" in first:
        sentences.append(f"{comparison_words(first, None if THEN in first.dims else THEN)}.")
        if looks_unsmoothed(first):
            sentences.append(
                "The global temperature is used as given, and looks unsmoothed, so El Niño passes "
                f"for climate. Studies take its mean over {SMOOTHING} years."
            )
        sentences.append("A trend in observations alone does not prove a cause.")
    return " ".join(sentences)

"""The result of `rarity` for one place, in sentences."""

import numpy as np
import xarray as xr

from xcompound.attribution.doubts import doubts_of
from xcompound.attribution.variables import JOINT
from xcompound.doubts.rejection import LEVEL
from xcompound.fits.status import Status, is_usable
from xcompound.probability.bootstrap import INTERVAL, estimate

_MOST = 1e6  # no fit to a century of years tells larger numbers apart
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


def _answer_paragraph(part: xr.Dataset) -> str:
    """Return the paragraph on one variable, or on all at once."""
    name = part["of"].item()
    units = part["units"].item()
    units = "" if units in ("", "1") else f" {units}"
    subject = "All at once" if name == JOINT else f"{part['extreme'].item().capitalize()} {name}"
    if not is_usable(part["status"].values):
        return f"{subject}: no answer, since {_FAILURES[Status(int(part['status']))]}."
    sentences = [f"{subject}:"]
    if name != JOINT:
        sentences.append(f"the {part['statistic'].item()} was {float(part['value']):.4g}{units}.")
    opening = "that" if name == JOINT else "That"
    periods = part["return_period"]
    if "probability_ratio" not in part:
        return " ".join([*sentences, f"{opening} comes {_how_often(periods.squeeze('climate'))}."])
    now, then = (periods.sel(climate=climate) for climate in ("now", "then"))
    came = "was impossible" if np.isinf(estimate(then)) else "came"
    sentences.append(f"{opening} comes {_how_often(now)} now, and {came} {_how_often(then)} then.")
    ratio = part["probability_ratio"]
    sentences.append(
        f"The probability ratio is {rounded(float(estimate(ratio)))}{_interval(ratio)}."
    )
    if name != JOINT:
        change = part["intensity_change"]
        size = f"{float(estimate(change)):+.3g}{units}{_interval(change, '+.3g')}"
        sentences.append(f"An equally rare value has changed by {size}.")
    return " ".join(sentences)


def _how_often(periods: xr.DataArray) -> str:
    if np.isinf(years := float(estimate(periods))):
        return f"by the fit{_interval(periods)}"
    if years < 1.05:
        return f"nearly every year{_interval(periods)}"
    return f"once in {rounded(years)} years{_interval(periods)}"


def _interval(values: xr.DataArray, form: str = "") -> str:
    if INTERVAL not in values.dims:
        return ""
    lower, _, upper = (format(end, form) if form else rounded(end) for end in values.values)
    return f" ({100 * values.attrs['confidence']:g}% interval: {lower} to {upper})"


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
    sentences = [f"The fit has {count} years of {first.attrs['baseline']}, {event_year}."]
    if "fit_p_value" in first and not any("rejects" in doubt for doubt in doubts):
        sentences.append(f"No test rejects it at {LEVEL:.0%}.")
    sentences += doubts
    if "climate_covariate" in first:
        now, then = first["climate_covariate"].values
        digits = 3 if max(abs(now), abs(then)) < 10 else 5  # a kelvin needs its hundredths
        sentences.append(
            f"The covariate is {now:.{digits}g} now, in {first.attrs['year']}, and "
            f"{then:.{digits}g} then."
        )
        sentences.append("A trend in observations alone does not prove a cause.")
    return " ".join(sentences)

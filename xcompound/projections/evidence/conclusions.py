"""An attribution study in words: a table of its models, and sentences that a report could quote."""

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.attribution.results import NOW, THEN
from xcompound.attribution.sentences import (
    how_often,
    interval_words,
    is_quoted_in_percent,
    pair_words,
    rounded,
    units_words,
)
from xcompound.attribution.variables import JOINT
from xcompound.attribution.words import (
    climate_words,
    covariate_words,
    event_words,
    joined,
    season_words,
    variable_words,
)
from xcompound.probability.bootstrap import INTERVAL, estimate
from xcompound.projections.evidence.combination import QUANTITIES, doubts_about
from xcompound.projections.evidence.ratings import BAD, CRITERIA, RATINGS, UNRATED
from xcompound.projections.evidence.study import Study

_RATIO = "probability_ratio"


def intensities(study: Study) -> dict[str, str]:
    """Name the quantity in which each variable's change is quoted."""
    observed = next(iter(study.observed.values()))
    return {
        name: "intensity_change" + "_percent" * is_quoted_in_percent(observed.sel(of=name))
        for name in study.periods
    }


def rating_table(study: Study) -> str:
    """Return a row for each dataset and model, with what the models are rated by."""
    rows = [{"": name} | _criteria(fit) for name, fit in study.observed.items()]
    for name, model in study.models.items():
        code = int(study.ratings["rating"].sel(model=name, of=JOINT))
        verdict = "unrated" if code == UNRATED else RATINGS[code]
        rows.append({"": name} | _criteria(model.evaluation) | {"rating": verdict})
    table = pd.DataFrame(rows).set_index("").rename_axis(None)
    return str(table.fillna("").to_string())


def _criteria(fit: xr.Dataset) -> dict[str, str]:
    estimates = {}
    for name in fit["of"].values[:-1]:
        part = fit.sel(of=name)
        estimates[f"{part['spread_kind'].item()} of {name}"] = part[CRITERIA["spread"]]
        estimates[f"shape of {name}"] = part[CRITERIA["shape"]]
    for pair in fit["pair"].values if "pair" in fit.dims else []:
        estimates[f"tau of {pair_words(pair)}"] = fit[CRITERIA["dependence"]].sel(pair=pair)
    return {
        label: f"{float(estimate(values)):#.3g}{interval_words(values, '{:#.3g}', named=False)}"
        for label, values in estimates.items()
        if estimate(values).notnull()
    }


def about_models(study: Study) -> list[str]:
    """Say what the models were asked, which covariates they follow, and which were kept."""
    periods = [f"{rounded(years)} years for {name}" for name, years in study.periods.items()]
    sentences = [f"Each model was asked about a return period today of {joined(periods)}."]
    borrowing = [name for name, model in study.models.items() if model.borrowed]
    if borrowing:
        borrowed = joined([*map(covariate_words, study.models[borrowing[0]].borrowed)])
        who = "The models" if len(borrowing) == len(study.models) else joined(borrowing)
        sentences.append(f"{who} had no series for {borrowed}, so the observed one stands in.")
    else:
        sentences.append("Each follows its own covariate.")
    codes = study.ratings["rating"].sel(of=JOINT)
    counts = [f"{int((codes == code).sum())} {word}" for code, word in enumerate(RATINGS)]
    sentences.append(f"Against the observed fit, they rate as {joined(counts)}.")
    is_used = study.synthesis[f"{_RATIO}_by_model"].sel(of=JOINT).notnull().any([INTERVAL, THEN])
    for verb, is_meant in (("leaves out", ~is_used), ("keeps", is_used)):
        if bad := codes["model"].values[(codes == BAD) & is_meant].tolist():
            sentences.append(f"The synthesis {verb} what is bad: {joined(bad)}.")
    reasons = [f"{name} is left out. {reason}" for name, reason in study.unanswered.items()]
    return [" ".join(sentences), *reasons]


def conclusions(study: Study) -> list[str]:
    """Return a paragraph on how rare the event is, and one on each other climate."""
    return [
        _rarity_paragraph(study),
        *(_change_paragraph(study, climate) for climate in study.synthesis[THEN].values),
    ]


def _rarity_paragraph(study: Study) -> str:
    result = study.synthesis
    how_rare = [
        how_often(fit["return_period"].sel(of=JOINT, climate=NOW))
        + f" by {name}" * (len(study.observed) > 1)
        for name, fit in study.observed.items()
    ]
    year = result.attrs["year"]
    is_observed = next(iter(study.observed.values())).attrs["event"] == "observed"
    which = f"as in {season_words(result.attrs['season'], year)}" if is_observed else "as defined"
    return (
        f"An event of {event_words(result)} {which} {joined(how_rare)} in the climate of "
        f"{year}, with {climate_words(result, NOW)}."
    )


def _change_paragraph(study: Study, climate: str) -> str:
    result = study.synthesis.sel({THEN: climate})
    event = result.sel(of=JOINT)
    has_datasets, models, _ = event[f"{_RATIO}_count"].values
    other = climate_words(result, climate)
    if not models:
        return (
            f"No model is left to compare that climate with one that has {other}, so the study "
            "attributes nothing. Add models, or use the bad ones too with --keep-bad."
        )
    is_future = climate in study.future
    ratios = _forwards(event[_RATIO]) if is_future else event[_RATIO]
    evidence = f"{models} model{'s' * int(models > 1)}"
    evidence = f"the observations and {evidence} together" if has_datasets else evidence
    ratio = ratios.sel(source="all")
    factor = f"{rounded(float(estimate(ratio)))} times as likely{interval_words(ratio)}"
    if is_future:
        sentences = [f"By {evidence}, it would be {factor} with {other} as it is now."]
    else:
        sentences = [f"By {evidence}, it is {factor} now as with {other}."]
    sentences.append(_verdict(ratio))
    if has_datasets:
        observed, simulated = (
            rounded(float(estimate(side))) + interval_words(side, named=False)
            for side in (ratios.sel(source="observations"), ratios.sel(source="models"))
        )
        sentences.append(f"The observations alone give {observed}, and the models {simulated}.")
    sentences += doubts_about(event, _RATIO)
    for name, quantity in intensities(study).items():
        sentences.append(_intensity_sentence(result.sel(of=name), quantity, is_future))
        sentences += doubts_about(result.sel(of=name), quantity)
    return " ".join(sentences)


def _forwards(values: xr.DataArray) -> xr.DataArray:
    """Turn now against a future climate into that climate against now."""
    quantity = QUANTITIES[str(values.name)]
    limits = values.transpose(INTERVAL, ...)
    with np.errstate(all="ignore"):
        return limits.copy(data=quantity.back(-quantity.forward(limits.values[::-1])))


def _verdict(ratio: xr.DataArray) -> str:
    lower, _, upper = ratio.values
    if lower <= 1 <= upper:
        return "That interval includes 1, so the study does not establish a change."
    return f"That interval excludes 1, so the chance {'rises' if lower > 1 else 'falls'}."


def _intensity_sentence(part: xr.Dataset, quantity: str, is_future: bool) -> str:
    change = part[quantity].sel(source="all")
    change = _forwards(change) if is_future else change
    units = "%" if quantity.endswith("percent") else units_words(part)
    form = "{:+.2g}" if max(abs(change.values)) < 99 else "{:+.0f}"
    size = f"{form.format(float(estimate(change)))}{units}"
    limits = interval_words(change, form + "%" * (units == "%"), named=False)
    verb = "would change from now" if is_future else "has changed"
    subject = f"An equally rare {part['statistic'].item()} of {variable_words(part['of'].item())}"
    return f"{subject} {verb} by {size}{limits}."

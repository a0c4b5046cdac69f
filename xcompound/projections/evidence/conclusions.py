"""An attribution study in words: a table of its models, and sentences that a report could quote."""

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.attribution.dimensions import JOINT, NOW, THEN
from xcompound.attribution.doubts import first_sentence
from xcompound.attribution.sentences import (
    estimate_words,
    how_often,
    interval_words,
    is_quoted_in_percent,
    likelihood_words,
    rounded,
    span_words,
    units_words,
    value_words,
)
from xcompound.attribution.trends import forwards
from xcompound.attribution.variables import pair_words
from xcompound.attribution.words import (
    climate_words,
    covariate_words,
    event_words,
    joined,
    season_words,
    variable_words,
)
from xcompound.probability.bootstrap import INTERVAL, estimate
from xcompound.projections.evidence.climates import IS_LATER
from xcompound.projections.evidence.doubts import COMMON, DISAGREEING, doubts_about, is_common_then
from xcompound.projections.evidence.quantities import PERIOD_THEN, RATIO
from xcompound.projections.evidence.ratings import BAD, CRITERIA, RATINGS, UNRATED
from xcompound.projections.evidence.study import Study

_NEARLY_YEARLY = 1.12  # years, which is nine years of ten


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
        label: estimate_words(values, "#.3g")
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
    is_used = study.synthesis[f"{RATIO}_by_model"].sel(of=JOINT).notnull().any([INTERVAL, THEN])
    for verb, is_meant in (("leaves out", ~is_used), ("keeps", is_used)):
        if bad := codes["model"].values[(codes == BAD) & is_meant].tolist():
            sentences.append(f"The synthesis {verb} what is bad: {joined(bad)}.")
    for climate in study.synthesis[THEN].values:
        if short := [name for name, model in study.models.items() if climate in model.unreached]:
            sentences.append(
                f"For {climate_words(study.synthesis, climate)} it leaves out {joined(short)}, "
                "whose covariate does not come near that climate."
            )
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
    how_rare = {
        name: how_often(fit["return_period"].sel(of=JOINT, climate=NOW))
        for name, fit in study.observed.items()
    }
    first, *others = how_rare
    opening = f"By {first}, an" if others else "An"
    sentences = [
        f"{opening} event of {event_words(result)}{_definition(study)} {how_rare[first]} in the "
        f"climate of {result.attrs['year']}, with {climate_words(result, NOW)}.",
        *(f"By {name}, it {how_rare[name]}." for name in others),
    ]
    return " ".join(sentences)


def _definition(study: Study) -> str:
    """Say which season the event was, or else by which values the first dataset defines it."""
    name, fit = next(iter(study.observed.items()))
    if fit.attrs["event"] == "observed":
        return f" as in {season_words(fit.attrs['season'], fit.attrs['year'])}"
    parts = [fit.sel(of=variable) for variable in study.periods]
    values = [
        f"a {part['statistic'].item()} of {value_words(part)} or "
        f"{'more' if part['extreme'] == 'high' else 'less'}"
        for part in parts
    ]
    return f", with {joined(values)}{f' in {name}' * (len(study.observed) > 1)},"


def _change_paragraph(study: Study, climate: str) -> str:
    result = study.synthesis.sel({THEN: climate})
    event = result.sel(of=JOINT)
    has_datasets, models, _ = event[f"{RATIO}_count"].values
    other = climate_words(result, climate)
    if not models:
        return (
            f"No model is left to compare that climate with one that has {other}, so the study "
            "attributes nothing to it. Add models that reach it, or use the bad ones too with "
            "--keep-bad."
        )
    is_later = bool(result[IS_LATER])
    evidence = f"{models} model{'s' * int(models > 1)}"
    if is_common_then(event):
        sentences = _of_common_event(study, event, evidence, other)
    else:
        evidence = f"the observations and {evidence} together" if has_datasets else evidence
        sentences = _of_ratio(event, evidence, other, is_later=is_later)
    sentences += [doubt for doubt in doubts_about(event, RATIO) if doubt != first_sentence(COMMON)]
    for name, quantity in intensities(study).items():
        part = result.sel(of=name)
        sentences.append(_intensity_sentence(part, quantity, is_later=is_later))
        sentences += [doubt for doubt in doubts_about(part, quantity) if doubt not in sentences]
        if is_common_then(part) and not is_common_then(event):
            sentences.append(
                f"By itself, such a {variable_words(name)} would come in most years there, so the "
                "interval of that variable's own ratio is far too narrow."
            )
    return " ".join(sentences)


def _of_ratio(event: xr.Dataset, evidence: str, other: str, *, is_later: bool) -> list[str]:
    ratios = forwards(event[RATIO]) if is_later else event[RATIO]
    ratio = ratios.sel(source="all")
    sentences = [
        f"By {evidence}, it {likelihood_words(ratio, f'with {other}', is_later=is_later)}.",
        _verdict(event[RATIO].sel(source="all")),
    ]
    if event[f"{RATIO}_count"].sel(source="observations"):
        observed, simulated = (
            _figure(ratios.sel(source=side)) for side in ("observations", "models")
        )
        sentences.append(f"The observations alone give {observed}, and the models {simulated}.")
    return sentences


def _of_common_event(study: Study, event: xr.Dataset, evidence: str, other: str) -> list[str]:
    """Say how common the event is in the other climate, and take the doubt from the period of now.

    The models' own interval leaves that out, since all were asked about the same period.
    """
    then = float(event[PERIOD_THEN])
    periods = [fit["return_period"].sel(of=JOINT, climate=NOW) for fit in study.observed.values()]
    lower, middle, upper = np.transpose(periods)
    now = np.array([lower.min(), np.exp(np.log(middle).mean()), upper.max()])
    factor = periods[0].copy(data=now / then)
    often = "nearly every year" if then < _NEARLY_YEARLY else "in most years"
    sentences = [
        f"By {evidence}, it would come {often} with {other}.",
        f"That is roughly {rounded(float(estimate(factor)))} times as often as now"
        f"{interval_words(factor)}, and only as certain as the observed return period.",
    ]
    if event[f"{RATIO}_count"].sel(source="observations"):
        observed = _figure(forwards(event[RATIO].sel(source="observations")))
        sentences.append(f"The observations alone give {observed}.")
    return sentences


def _figure(ratio: xr.DataArray) -> str:
    return rounded(float(estimate(ratio))) + interval_words(ratio, named=False)


def _verdict(ratio: xr.DataArray) -> str:
    """Say in which climate the event is likelier, from the ratio of now to the other."""
    lower, _, upper = ratio.values
    opening = "That interval {}cludes 1, so" if interval_words(ratio) else "So"
    if lower <= 1 <= upper:
        return f"{opening.format('in')} the study does not establish a change."
    likelier = "now than in that climate" if lower > 1 else "in that climate than now"
    return f"{opening.format('ex')} the event is likelier {likelier}."


def _intensity_sentence(part: xr.Dataset, quantity: str, *, is_later: bool) -> str:
    changes = forwards(part[quantity]) if is_later else part[quantity]
    units = "%" if quantity.endswith("percent") else units_words(part)

    def size(source: str) -> str:
        change = changes.sel(source=source)
        return estimate_words(change, "+.2g" if max(abs(change.values)) < 99 else "+.0f", units)

    subject = f"an equally rare {part['statistic'].item()} of {variable_words(part['of'].item())}"
    opening = f"{span_words(is_later=is_later)}, {subject} changes by"
    if first_sentence(DISAGREEING) in doubts_about(part, quantity):
        return f"{opening} {size('observations')} as observed, but {size('models')} in the models."
    return f"{opening} {size('all')}."

"""The variables of the result of `rarity`, and their coordinates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcompound.attribution.constancy import DEPENDENCE_P_VALUE, SPREAD_P_VALUE
from xcompound.attribution.dependence import gaussian_vine
from xcompound.attribution.event import Event
from xcompound.attribution.seasons import YEAR, Seasons
from xcompound.attribution.variables import JOINT, Variable, pair_names
from xcompound.chunking.tiles import Output
from xcompound.copulas.canonical import Vine
from xcompound.copulas.families import NAMES, UNFITTED, Selection
from xcompound.copulas.pairs import Pair
from xcompound.copulas.structure import edges
from xcompound.fits.status import SAMPLE_SIZE, STATUS, flags
from xcompound.inputs.covariate_sets import COVARIATE_NAME
from xcompound.kernels import Array
from xcompound.margins import conventions
from xcompound.margins.moving.hazard import PARAMETERS, POSITIVE, Hazard
from xcompound.margins.moving.margin import SLOPES, MovingMargin
from xcompound.probability.bootstrap import INTERVAL, LABELS, Bootstrap, estimate

OF, CLIMATE, PAIR = "of", "climate", "pair"
NOW, THEN = "now", "then"
OWN_DIMS = (
    INTERVAL,
    OF,
    CLIMATE,
    THEN,
    YEAR,
    PAIR,
    COVARIATE_NAME,
    "parameter",
    "copula_parameter",
)
_CONVENTION = {
    "convention": (
        f"Of a GEV distribution, {conventions.HEAVY_IF_NEGATIVE['convention']}. For low extremes "
        "it is mirrored about its location, which is in the data's own sign. A gamma distribution "
        "has its usual shape and scale, and a log-normal one the parameters of the logarithm."
    )
}


@dataclass(frozen=True)
class Form:
    """The labels of a result's climates, the names of several covariates, and a sample's sizes.

    If the climates beside now were `listed`, each has its ratio along `THEN`.
    """

    climates: Sequence[str]
    listed: bool
    covariates: Sequence[str]
    sample_sizes: Mapping[str, int]


def outputs(event: Event, form: Form) -> dict[str, Output]:
    """Describe what `Event.answer` fills. Each value has the units of its own variable."""
    of = {OF: len(event.hazards) + 1}
    climates = {CLIMATE: len(form.climates)}
    of_years = of | dict(form.sample_sizes)
    of_parameters = of | climates | {"parameter": len(PARAMETERS)}
    estimated = partial(_estimated, event.resampling)

    fields = {"return_period": estimated("return period", "year", of | climates)}
    if len(form.climates) > 1:
        fields |= _of_change(event, form)
    fields |= {
        "value": Output("value of the event", None, of),
        "yearly_value": Output("value of each year", None, of_years),
        "yearly_value_now": Output("equally rare value in the climate of now", None, of_years),
        "parameters": Output(
            "parameters of the distribution", None, of_parameters, other_attrs=_CONVENTION
        ),
        "spread": estimated("scale now, or dispersion of a variable that scales", None, of),
        "xi": Output(sizes=of, other_attrs=conventions.XI),
        "status": STATUS._replace(sizes=of),
        "sample_size": SAMPLE_SIZE._replace(sizes=of),
        "event_in_fit": Output("whether the event's own year is in the fit", None, of, bool, False),
    }
    if event.resampling.resamples:
        xi = estimated("", None, of)
        fields["xi_interval"] = xi._replace(other_attrs={**conventions.XI, **xi.other_attrs})
    if pairs := len(edges(len(event.hazards))):
        of_pairs = {PAIR: pairs}
        of_copula_parameters = of_pairs | {"copula_parameter": event.selection.width}
        fields |= {
            "copula_family": Output(
                "copula family", None, of_pairs, np.int8, UNFITTED, flags(NAMES)
            ),
            "copula_rotation": Output("copula rotation", "degree", of_pairs, np.int16, 0),
            "copula_parameters": Output("copula parameters", None, of_copula_parameters),
            "tau": estimated(
                "Kendall's tau, positive if the extremes come together", "1", of_pairs
            ),
        }
        if len(form.climates) > 1:
            long_name = "p-value of the test against a constant dependence"
            fields[DEPENDENCE_P_VALUE] = Output(long_name, "1", of_pairs)
        if event.changing_dependence:
            long_name = "Kendall's tau in each climate"
            fields["climate_tau"] = estimated(long_name, "1", of_pairs | climates)
    return fields


def _of_change(event: Event, form: Form) -> dict[str, Output]:
    """Describe what only a covariate gives."""
    of = {OF: len(event.hazards) + 1}
    compared = of | {THEN: len(form.climates) - 1} if form.listed else of
    of_slopes = of | {COVARIATE_NAME: len(form.covariates)} if form.covariates else of
    estimated = partial(_estimated, event.resampling)
    return {
        "probability_ratio": estimated("probability now over probability then", "1", compared),
        "intensity_change": estimated("value now less an equally rare one then", None, compared),
        "intensity_change_percent": estimated(
            "value now less an equally rare one then, as a share of that one", "%", compared
        ),
        **{name: estimated(long_name, None, of_slopes) for name, long_name in SLOPES.items()},
        SPREAD_P_VALUE: Output("p-value of the test against a constant spread", "1", of),
    }


def _estimated(
    resampling: Bootstrap, long_name: str, units: str | None, sizes: dict[str, int]
) -> Output:
    """Describe a variable that has an interval, if there are resamples."""
    if not resampling.resamples:
        return Output(long_name, units, sizes)
    return Output(long_name, units, {INTERVAL: len(LABELS)} | sizes, other_attrs=resampling.attrs)


def coordinates(
    variables: Sequence[Variable], seasons: Seasons, form: Form, *, resampled: bool
) -> dict[str, Any]:
    """Return the labels of the result's own dimensions, and what describes each variable."""
    names = [variable.name for variable in variables]
    labels = {OF: [*names, JOINT], CLIMATE: form.climates, "parameter": PARAMETERS}
    if form.listed:
        labels[THEN] = form.climates[1:]
    if resampled:
        labels[INTERVAL] = LABELS
    if pairs := pair_names(names):
        labels[PAIR] = pairs
    coords: dict[str, Any] = {dim: np.array(texts, object) for dim, texts in labels.items()}
    descriptions = [variable.labels(seasons.line.frequency) for variable in variables]
    for key in descriptions[0]:
        texts = [description[key] for description in descriptions]
        coords[key] = OF, np.array([*texts, ""], object)
    return coords | {YEAR: seasons.years}


def against(result: xr.Dataset, label: str) -> xr.Dataset:
    """Return one of the listed climates of a result, as if it alone had been given as then."""
    pair = result.sel({THEN: label}, drop=True).sel({CLIMATE: [NOW, label]})
    return pair.assign_coords({CLIMATE: np.array([NOW, THEN], object)})


def stored_hazard(part: xr.Dataset) -> Hazard:
    """Return what evaluates the `parameters` of a result for one variable and place."""
    dist = part["dist"].item()
    sign = 1 if part["extreme"].item() == "high" else -1
    zeros = dist in POSITIVE or bool(part["parameters"].sel(parameter="zero").max() > 0)
    return Hazard(sign, MovingMargin(dist, None), zeros)


def stored_parameters(part: xr.Dataset, climate: str) -> Array:
    """Return the parameters that `stored_hazard` takes.

    An older result, which has no `xi`, holds the location of low extremes negated already.
    """
    parameters = part["parameters"].sel(climate=climate).values
    return stored_hazard(part).mirrored(parameters) if "xi" in part else parameters


def stored_copula(result: xr.Dataset, climate: str = NOW) -> Vine:
    """Return the copula of a result for one place, in one of its climates."""
    if "climate_tau" in result:
        tau = estimate(result["climate_tau"]).sel({CLIMATE: climate}).values
        return gaussian_vine(np.sin(np.pi / 2 * tau)[:, None])
    families = result["copula_family"].values[..., None]
    rotations = result["copula_rotation"].values[..., None]
    parameters = result["copula_parameters"].values[..., None]
    pairs = map(Pair, families, rotations, parameters, np.zeros(families.shape))
    return Vine(dict(zip(edges(result.sizes[OF] - 1), pairs, strict=True)), Selection(NAMES, True))

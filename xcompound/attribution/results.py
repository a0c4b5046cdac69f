"""The variables of the result of `rarity`, and their coordinates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xcompound.attribution.event import Event
from xcompound.attribution.seasons import YEAR, Seasons
from xcompound.attribution.variables import JOINT, Variable
from xcompound.chunking.tiles import Output
from xcompound.copulas.canonical import Vine
from xcompound.copulas.families import NAMES, UNFITTED, Selection
from xcompound.copulas.pairs import Pair
from xcompound.copulas.structure import edges
from xcompound.fits.status import SAMPLE_SIZE, STATUS, flags
from xcompound.kernels import Array
from xcompound.margins import conventions
from xcompound.margins.moving.hazard import PARAMETERS, POSITIVE, Hazard
from xcompound.margins.moving.margin import MovingMargin
from xcompound.probability.bootstrap import INTERVAL, LABELS

OF, CLIMATE, PAIR = "of", "climate", "pair"
OWN_DIMS = (INTERVAL, OF, CLIMATE, YEAR, PAIR, "parameter", "copula_parameter")
_CLIMATES = ("now", "then")
_CONVENTION = {
    "convention": (
        f"Of a GEV distribution, {conventions.HEAVY_IF_NEGATIVE['convention']}. For low extremes "
        "it is mirrored about its location, which is in the data's own sign. A gamma distribution "
        "has its usual shape and scale, and a log-normal one the parameters of the logarithm."
    )
}


def outputs(event: Event, climates: int) -> dict[str, Output]:
    """Describe what `Event.answer` fills. Each value has the units of its own variable."""
    of, resampled = {OF: len(event.hazards) + 1}, event.resampling.resamples
    ends, attrs = ({INTERVAL: len(LABELS)} | of, event.resampling.attrs) if resampled else (of, {})
    answers = {"return_period": Output("return period", "year", ends | {CLIMATE: climates})}
    if climates > 1:
        answers["probability_ratio"] = Output("probability now over probability then", "1", ends)
        answers["intensity_change"] = Output("value now less an equally rare one then", None, ends)
    years, parameters = {YEAR: event.years}, {CLIMATE: climates, "parameter": len(PARAMETERS)}
    found = {name: output._replace(other_attrs=attrs) for name, output in answers.items()} | {
        "value": Output("value of the event", None, of),
        "yearly_value": Output("value of each year", None, of | years),
        "yearly_value_now": Output("equally rare value in the climate of now", None, of | years),
        "parameters": Output(
            "parameters of the distribution", None, of | parameters, other_attrs=_CONVENTION
        ),
        "xi": Output(sizes=of, other_attrs=conventions.XI),
        "status": STATUS._replace(sizes=of),
        "sample_size": SAMPLE_SIZE._replace(sizes=of),
        "event_in_fit": Output("whether the event's own year is in the fit", None, of, bool, False),
    }
    if pairs := len(edges(len(event.hazards))):
        each = {PAIR: pairs}
        found["copula_family"] = Output(
            "copula family", None, each, np.int8, UNFITTED, flags(NAMES)
        )
        found["copula_rotation"] = Output("copula rotation", "degree", each, np.int16, 0)
        places = each | {"copula_parameter": event.selection.width}
        found["copula_parameters"] = Output("copula parameters", None, places)
    return found


def coordinates(
    variables: Sequence[Variable], seasons: Seasons, climates: int, *, resampled: bool
) -> dict[str, Any]:
    """Return the labels of the result's own dimensions, and what describes each variable."""
    names = [variable.name for variable in variables]
    labels = {OF: [*names, JOINT], CLIMATE: _CLIMATES[:climates], "parameter": PARAMETERS}
    if resampled:
        labels[INTERVAL] = LABELS
    if pairs := edges(len(names)):
        labels[PAIR] = [f"{names[i]},{names[j]}" + f"|{names[0]}" * i for i, j in pairs]
    coords: dict[str, Any] = {name: np.array(own, object) for name, own in labels.items()}
    described = [variable.labels(seasons.line.frequency) for variable in variables]
    for key in described[0]:
        coords[key] = OF, np.array([*(own[key] for own in described), ""], object)
    return coords | {YEAR: seasons.years}


def stored_hazard(part: xr.Dataset) -> Hazard:
    """Return what evaluates the `parameters` of a result for one variable and place."""
    dist, sign = part["dist"].item(), 1 if part["extreme"].item() == "high" else -1
    zeros = dist in POSITIVE or bool(part["parameters"].sel(parameter="zero").max() > 0)
    return Hazard(sign, MovingMargin(dist, None), zeros)


def stored_parameters(part: xr.Dataset, climate: str) -> Array:
    """Return the parameters that `stored_hazard` takes. Results without `xi` have them so."""
    parameters = part["parameters"].sel(climate=climate).values
    return stored_hazard(part).mirrored(parameters) if "xi" in part else parameters


def stored_copula(found: xr.Dataset) -> Vine:
    """Return the copula of a result for one place."""
    fields = (found[f"copula_{name}"].values[..., None] for name in Pair._fields[:3])
    pairs = [Pair(*own, np.zeros(1)) for own in zip(*fields, strict=True)]  # type: ignore[call-arg]
    return Vine(dict(zip(edges(found.sizes[OF] - 1), pairs, strict=True)), Selection(NAMES, True))

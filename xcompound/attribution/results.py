"""The variables of the result of `rarity`, and their coordinates."""

from collections.abc import Sequence
from functools import partial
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
    of = {OF: len(event.hazards) + 1}
    resampled = event.resampling.resamples > 0
    of_answer = {INTERVAL: len(LABELS)} | of if resampled else of
    of_years = of | {YEAR: event.years}
    of_parameters = of | {CLIMATE: climates, "parameter": len(PARAMETERS)}
    answer = partial(Output, other_attrs=event.resampling.attrs if resampled else {})

    fields = {"return_period": answer("return period", "year", of_answer | {CLIMATE: climates})}
    if climates > 1:
        fields |= {
            "probability_ratio": answer("probability now over probability then", "1", of_answer),
            "intensity_change": answer("value now less an equally rare one then", None, of_answer),
        }
    fields |= {
        "value": Output("value of the event", None, of),
        "yearly_value": Output("value of each year", None, of_years),
        "yearly_value_now": Output("equally rare value in the climate of now", None, of_years),
        "parameters": Output(
            "parameters of the distribution", None, of_parameters, other_attrs=_CONVENTION
        ),
        "xi": Output(sizes=of, other_attrs=conventions.XI),
        "status": STATUS._replace(sizes=of),
        "sample_size": SAMPLE_SIZE._replace(sizes=of),
        "event_in_fit": Output("whether the event's own year is in the fit", None, of, bool, False),
    }
    if pairs := len(edges(len(event.hazards))):
        of_pairs = {PAIR: pairs}
        of_copula_parameters = of_pairs | {"copula_parameter": event.selection.width}
        fields |= {
            "copula_family": Output(
                "copula family", None, of_pairs, np.int8, UNFITTED, flags(NAMES)
            ),
            "copula_rotation": Output("copula rotation", "degree", of_pairs, np.int16, 0),
            "copula_parameters": Output("copula parameters", None, of_copula_parameters),
        }
    return fields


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
    coords: dict[str, Any] = {dim: np.array(texts, object) for dim, texts in labels.items()}
    descriptions = [variable.labels(seasons.line.frequency) for variable in variables]
    for key in descriptions[0]:
        texts = [description[key] for description in descriptions]
        coords[key] = OF, np.array([*texts, ""], object)
    return coords | {YEAR: seasons.years}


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


def stored_copula(result: xr.Dataset) -> Vine:
    """Return the copula of a result for one place."""
    families = result["copula_family"].values[..., None]
    rotations = result["copula_rotation"].values[..., None]
    parameters = result["copula_parameters"].values[..., None]
    pairs = map(Pair, families, rotations, parameters, np.zeros(families.shape))
    return Vine(dict(zip(edges(result.sizes[OF] - 1), pairs, strict=True)), Selection(NAMES, True))

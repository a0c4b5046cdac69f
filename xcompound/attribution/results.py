"""The result of `rarity`: its variables, their coordinates, and its attributes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcompound.attribution.constancy import DEPENDENCE_P_VALUE, SPREAD_P_VALUE
from xcompound.attribution.dimensions import CLIMATE, JOINT, OF, PAIR, THEN, YEAR
from xcompound.attribution.event import Event
from xcompound.attribution.sample import Sample
from xcompound.attribution.seasons import Seasons
from xcompound.attribution.variables import Variable, pair_names
from xcompound.calendars.seasons import Season, season_name
from xcompound.chunking.batches import fill_tiles
from xcompound.chunking.tiles import Output
from xcompound.copulas.families import NAMES, UNFITTED
from xcompound.copulas.structure import edges
from xcompound.errors import InputError, listing
from xcompound.fits.status import SAMPLE_SIZE, STATUS, flags
from xcompound.inputs.covariate_sets import COVARIATE_NAME
from xcompound.margins import conventions
from xcompound.margins.hierarchical.model import POSTERIOR
from xcompound.margins.moving.hazard import PARAMETERS
from xcompound.margins.moving.margin import SLOPES
from xcompound.probability.bootstrap import INTERVAL, LABELS, Bootstrap
from xcompound.slots.apply import shared_coords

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

    @property
    def core_dims(self) -> list[str]:
        """The dimensions of the inputs that are not cells, in the order that `Event` takes."""
        return [COVARIATE_NAME, *self.sample_sizes, CLIMATE, POSTERIOR]

    def count_places(self, inputs: Sequence[xr.DataArray]) -> int:
        """Count the cells that the inputs have together."""
        sizes = {dim: size for array in inputs for dim, size in array.sizes.items()}
        return math.prod(size for dim, size in sizes.items() if dim not in self.core_dims)


def evaluate(event: Event, inputs: Sequence[xr.DataArray], form: Form) -> dict[str, Any]:
    """Return the result's variables. The tests of fit are separate tasks, run only if asked for."""
    outputs = _outputs(event, form)
    fill = partial(
        fill_tiles,
        data=[array.variable for array in inputs],
        core=form.core_dims,
        needed=len(event.hazards),
    )
    fields = fill(event.answer, outputs=outputs, room=event.footprint)
    if event.simulations:
        p_value = Output("p-value of the test of fit", "1", outputs["value"].sizes)
        fields |= fill(event.test, outputs={"fit_p_value": p_value})
    return {
        name: field.transpose(INTERVAL, ..., missing_dims="ignore")
        for name, field in fields.items()
    }


def _outputs(event: Event, form: Form) -> dict[str, Output]:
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


def attributes(event: Event, sample: Sample, season: Season | None) -> dict[str, Any]:
    """Return what was asked."""
    attrs = {
        "year": sample.event_year,
        "season": season_name(season),
        "baseline": "{}-{}".format(*sample.span),
        "event": f"given by its {event.given_by}" if event.given_by else "observed",
    }
    if sample.members:
        attrs["sample_dims"] = " ".join(sample.members)
    if event.changing_dependence:
        attrs["dependence"] = "changing"
    return attrs


def check_names_free(yearly_values: Sequence[xr.DataArray], names: Sequence[str]) -> None:
    """Refuse data that have a dimension or a coordinate with one of the result's own names."""
    if taken := {*shared_coords(yearly_values), *yearly_values[0].dims} & {*names} - {YEAR}:
        raise InputError(f"The result needs the name {listing(taken)} for itself. Rename yours.")


def as_dataset(
    fields: dict[str, Any],
    labels: dict[str, Any],
    inputs: Sequence[xr.DataArray],
    attrs: dict[str, Any],
) -> xr.Dataset:
    """Give the result's variables their own labels, and those of the inputs' cells."""
    cells = shared_coords(inputs).to_dataset().drop_dims(COVARIATE_NAME, errors="ignore")
    return xr.Dataset(fields, cells.coords, attrs).assign_coords(labels)

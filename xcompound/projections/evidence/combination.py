"""The synthesis of an attribution study: one answer from observations and models."""

import numpy as np
import xarray as xr

from xcompound.attribution.dimensions import OF, THEN
from xcompound.errors import InputError, SettingError, check_range, listing
from xcompound.grid.crs import with_crs
from xcompound.progress import shows_progress
from xcompound.projections.evidence import climates
from xcompound.projections.evidence.cells import combine, period_then
from xcompound.projections.evidence.doubts import SynthesisDoubts
from xcompound.projections.evidence.matching import DATASET, MODEL, Sources, matched
from xcompound.projections.evidence.quantities import (
    PERIOD_THEN,
    QUANTITIES,
    RATIO,
    SOURCE,
    SOURCES,
)
from xcompound.projections.evidence.sources import Results, by_source, confidence_of, gather
from xcompound.slots.apply import shared_coords
from xcompound.warning import warn


@shows_progress
def synthesis(
    models: Results, *, observed: Results | None = None, confidence: float | None = None
) -> xr.Dataset:
    """Combine the attribution results of models and observations (Otto et al. 2024).

    Ratios are combined as logarithms, and a change of x percent as log(1 + x / 100). The two sides
    of an interval are kept apart.

    1. The datasets are averaged, and the scatter of their estimates widens the interval.
    2. The models are weighted by their precision. Any scatter between them that their intervals do
       not explain is added to the error of each.
    3. These two results are weighted by their precision.

    At each step the widths are averaged, so more sources do not narrow the interval. If the
    intervals of the observations and the models do not overlap, that warns.

    A source that lacks its estimate or a limit is left out of that cell. An infinite limit, or one
    of zero for a ratio, is put three times as far from the estimate as the other limit, as World
    Weather Attribution does. An infinite ratio becomes the greatest finite value among the datasets
    or among the models, and at least a million times its own lower limit; a ratio of zero is
    treated alike. A source without any finite limit is left out. These stand-ins warn.

    Models are asked about one return period. If the event comes in two years of three or more in
    the other climate, their ratio is little more than that period and is falsely precise, which
    warns. Sources whose then lies on opposite sides of now are refused, and it warns if one's is
    half as far again from now as another's. Sources must share their season and window.

    Parameters
    ----------
    models : Dataset, DataTree or dict of Datasets
        What `rarity` returns with ``bootstrap``: along ``model``, as a tree, or by name. A study's
        table serves too, as a Dataset with ``probability_ratio``, ``intensity_change`` or
        ``intensity_change_percent`` along ``interval``. Other dimensions are cells. To leave out
        the models that fail their `rating`, pass ``models.where(rating.passed)``.
    observed : Dataset, DataTree or dict of Datasets, optional
        The same for the observations, along ``dataset`` if there are several. They may lack
        climates along ``then`` that the models have, such as a future one. Where either side has no
        answer, "all" is the other's.
    confidence : float, optional
        That of the result, and by default that of the inputs. An input that records another is
        rescaled by the ratio of the normal quantiles. One that records none, in an attribute
        ``confidence``, is taken to have this one.

    Returns
    -------
    Dataset
        Along ``source``: "observations", "models" and "all". Lazy when an input is. For each of the
        three quantities that both sides have, such as ``probability_ratio``:

        - ``probability_ratio`` along ``interval``.
        - ``probability_ratio_count``, the number of datasets and models behind it.
        - ``probability_ratio_scatter``, the standard deviation that was added for the differences
          between them, on the scale on which they are combined.
        - ``probability_ratio_by_dataset`` and ``probability_ratio_by_model``, the inputs at the
          result's confidence.

        It keeps the ``climate_covariate`` of the observations. From results of `rarity` it also
        has ``return_period_then``, by the models together, and ``then_is_later``, which marks a
        climate that lies ahead of now. Ratios and changes are of now against then even so.

    Examples
    --------
    >>> def table(dim, rows):
    ...     ratios = xr.DataArray(rows, dims=[dim, "interval"], attrs={"confidence": 0.95})
    ...     return ratios.to_dataset(name="probability_ratio")
    >>> models = table("model", [[1, 2, 4], [1, 2, 4]])
    >>> observations = table("dataset", [[2, 4, 8]])
    >>> result = xcompound.projections.synthesis(models, observed=observations)
    >>> result.probability_ratio.sel(source="all").values.round(2).tolist()
    [1.41, 2.83, 5.66]
    """
    sources = _sources(models, observed)
    names = [name for name in QUANTITIES if all(name in side for side in sources)]
    if not names:
        raise InputError(
            f"The models have {listing(sources.models)}, but the observations have "
            f"{listing(sources.observed)}. Give both the same quantity."
        )
    each_model = climates.with_covariates(by_source(models, MODEL))
    each_dataset = {} if observed is None else by_source(observed, DATASET)
    climates.check_same_steps(climates.with_covariates(each_dataset) | each_model)
    confidence = _confidence([side[name] for side in sources for name in names], confidence)
    doubts = SynthesisDoubts(has_observations=observed is not None)
    fields: dict[str, xr.Variable] = {}
    for name in names:
        fields |= combine(name, sources, confidence, doubts)
    if RATIO in names and "return_period" in sources.models:
        fields[PERIOD_THEN] = period_then(sources.models["return_period"], fields, doubts)

    arrays = [side[name] for side in reversed(sources) for name in names]
    coords = shared_coords(arrays).to_dataset()
    of_one_side = [name for name in coords.coords if not _is_shared(str(name), coords, sources)]
    if taken := {*coords.coords, *coords.dims} & {SOURCE, *fields}:
        raise InputError(f"The result needs the name {listing(taken)} for itself. Rename yours.")
    asked = sources.models.attrs | sources.observed.attrs
    attrs = {key: asked[key] for key in ("year", "season", "region") if key in asked}
    result = coords.drop_vars(of_one_side).assign(fields)
    result = result.assign_coords({SOURCE: np.array(SOURCES, object)})
    result = result.assign(climates.flags_of(each_model, result))
    if observed is None:
        result = result.drop_dims(DATASET)
    else:
        first_dataset = next(iter(each_dataset.values()))
        result = result.assign(climates.observed_covariates(first_dataset, result))
    return with_crs(result.assign_attrs(attrs, confidence=confidence), sources.models)


def _sources(models: Results, observed: Results | None) -> Sources:
    models = gather(models, MODEL, QUANTITIES)
    if models.attrs.get("event") == "observed":
        warn(
            "The models were asked about their own weather in that year, which is unrelated to the "
            "observed event. Give rarity the observed return_periods=."
        )
    if observed is None:
        observed = xr.full_like(models.isel({MODEL: 0}, drop=True), np.nan, float)
    return matched(models, gather(observed, DATASET, QUANTITIES))


def _is_shared(name: str, coords: xr.Dataset, sources: Sources) -> bool:
    """Say whether a coordinate holds for the result, unlike the scenario of the models."""
    return bool(coords[name].ndim) or name in sources.observed.coords or name in (OF, THEN)


def _confidence(inputs: list[xr.DataArray], confidence: float | None) -> float:
    if confidence is not None:
        return check_range("confidence", confidence, 0, 0.999)
    recorded = [*filter(None, map(confidence_of, inputs))]
    if len(recorded) < len(inputs):
        raise SettingError(
            "The inputs do not all say what confidence their intervals have. Pass it, as in "
            "confidence=0.95, or record it in each variable's attribute 'confidence'."
        )
    if len(set(recorded)) > 1:
        raise SettingError(
            f"The inputs have intervals of confidence {listing(sorted(set(recorded)))}. Choose "
            "that of the result with confidence=, and the others are rescaled."
        )
    return recorded[0]

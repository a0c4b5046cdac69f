"""The synthesis of an attribution study: one answer from observations and models."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtri

from xcompound.chunking.tiles import Output, apply_tiles
from xcompound.errors import InputError, SettingError, check_range, listing
from xcompound.grid.crs import with_crs
from xcompound.kernels import Array
from xcompound.probability.bootstrap import INTERVAL, LABELS
from xcompound.progress import shows_progress
from xcompound.projections.evidence import comparisons, pooling
from xcompound.projections.evidence.sources import (
    DATASET,
    MODEL,
    Results,
    Sources,
    confidence_of,
    each_of,
    first_of,
    gather,
    matched,
)
from xcompound.slots.apply import shared_coords
from xcompound.warning import WarnOnce, warn

SOURCE = "source"
SOURCES = ("observations", "models", "all")
UNBOUNDED = (
    "Some sources have an infinite or zero ratio or limit, for which the synthesis has put a "
    "stand-in. Its size is a convention, so quote the limit that is nearer to no change, or fit a "
    "dist= that has no bound."
)
DISAGREEING = (
    "The intervals of the observations and the models do not overlap, so their synthesis may "
    "describe neither. Report them apart, with source='observations' and source='models'."
)
COMMON = (
    "The models have the event, or a variable of it, in most years of the other climate, so their "
    "ratio is little more than the return period that they were asked about, and its interval is "
    "far too narrow. Report that it is so common, with the observed return period and its interval."
)
PERIOD_THEN = "return_period_then"
_COMMON_PERIOD = 1.5  # years
_CHANCE_SHARE = 0.1  # of the cells, since among many some disagree by chance


class Quantity(NamedTuple):
    """A measure of change, with the way to the scale on which it is combined, and back."""

    long_name: str
    units: str | None
    no_change: float
    forward: Callable[[Array], Array] = np.asarray
    back: Callable[[Array], Array] = np.asarray

    @property
    def is_logarithmic(self) -> bool:
        """Whether it is combined as the logarithm of a ratio."""
        return self.forward is not np.asarray


def _log_of_percent(percent: Array) -> Array:
    return np.asarray(np.log1p(np.maximum(percent / 100, -1)))


def _percent_of_log(logarithm: Array) -> Array:
    return np.asarray(100 * np.expm1(logarithm))


QUANTITIES = {
    "probability_ratio": Quantity("probability ratio", "1", 1, np.log, np.exp),
    "intensity_change": Quantity("change in intensity", None, 0),
    "intensity_change_percent": Quantity(
        "relative change in intensity", "%", 0, _log_of_percent, _percent_of_log
    ),
}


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
    half as far again from now as another's.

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
    of_models = comparisons.with_climates(each_of(models, MODEL))
    of_datasets = {} if observed is None else comparisons.with_climates(each_of(observed, DATASET))
    comparisons.check_same_steps(of_datasets | of_models)
    confidence = _confidence([side[name] for side in sources for name in names], confidence)
    doubts = _Doubts(has_observations=observed is not None)
    fields: dict[str, xr.Variable] = {}
    for name in names:
        fields |= _combine(name, sources, confidence, doubts)
    if "probability_ratio" in names and "return_period" in sources.models:
        fields[PERIOD_THEN] = _period_then(sources.models["return_period"], fields)

    arrays = [side[name] for side in reversed(sources) for name in names]
    coords = shared_coords(arrays).to_dataset()
    of_one_side = [name for name in coords.coords if not _is_shared(str(name), coords, sources)]
    if taken := {*coords.coords, *coords.dims} & {SOURCE, *fields}:
        raise InputError(f"The result needs the name {listing(taken)} for itself. Rename yours.")
    asked = sources.models.attrs | sources.observed.attrs
    attrs = {key: asked[key] for key in ("year", "season", "region") if key in asked}
    result = coords.drop_vars(of_one_side).assign(fields)
    result = result.assign_coords({SOURCE: np.array(SOURCES, object)})
    result = result.assign(comparisons.flags_of(of_models, result))
    if observed is None:
        result = result.drop_dims(DATASET)
    else:
        result = result.assign(_climates(first_of(observed), result))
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


def _climates(observed: xr.Dataset, result: xr.Dataset) -> dict[str, xr.DataArray]:
    """Return the covariates now and then, by which a figure says what was compared."""
    if "climate_covariate" not in observed or "climate" not in observed.dims:
        return {}
    covariates = observed["climate_covariate"]
    if not {*covariates.dims} - {"climate", "covariate_name"} <= {*result.dims}:
        return {}
    return {"climate_covariate": covariates.reset_coords(drop=True)}


def _is_shared(name: str, coords: xr.Dataset, sources: Sources) -> bool:
    """Say whether a coordinate holds for the result, unlike the scenario of the models."""
    return bool(coords[name].ndim) or name in sources.observed.coords or name in ("of", "then")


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


def normal_quantile(confidence: float) -> float:
    """Return how many standard errors each side of an interval spans."""
    return float(ndtri((1 + confidence) / 2))


def disagree(observed: Array, models: Array) -> bool:
    """Say whether two intervals, along the last axis, lie apart in more cells than by chance."""
    gap = np.maximum(observed[..., 0] - models[..., 2], models[..., 0] - observed[..., 2])
    return bool(np.count_nonzero(gap > 0) > _CHANCE_SHARE * np.count_nonzero(~np.isnan(gap)))


def doubts_about(result: xr.Dataset, name: str) -> list[str]:
    """Return the first sentence of each warning that a quantity at one place has cause for."""
    inputs = [result[key].values for key in result if str(key).startswith(f"{name}_by_")]
    with np.errstate(all="ignore"):
        is_unbounded = any(np.isinf(QUANTITIES[name].forward(values)).any() for values in inputs)
    observed, models, _ = result[name].transpose(SOURCE, INTERVAL).values
    causes = {UNBOUNDED: is_unbounded, DISAGREEING: disagree(observed, models)}
    causes[COMMON] = name == "probability_ratio" and is_common_then(result)
    return [f"{doubt.split('. ')[0]}." for doubt, has_cause in causes.items() if has_cause]


def is_common_then(result: xr.Dataset) -> bool:
    """Say whether, at one place, the models have the event in most years of the other climate."""
    if PERIOD_THEN not in result:
        return False
    ratio = result["probability_ratio"].sel({SOURCE: "models", INTERVAL: "estimate"})
    return bool(result[PERIOD_THEN] < _COMMON_PERIOD and ratio < 1)


def _period_then(periods_now: xr.DataArray, fields: dict[str, xr.Variable]) -> xr.Variable:
    """Return the period in the other climate that the models' combined ratio stands for."""
    at_estimate = {INTERVAL: LABELS.index("estimate")}
    inputs = [
        periods_now.variable.isel(at_estimate),
        fields[f"probability_ratio_by_{MODEL}"].isel(at_estimate),
        fields["probability_ratio"].isel(at_estimate | {SOURCE: SOURCES.index("models")}),
    ]
    output = Output("return period then, by the models together", "year")
    (period,) = apply_tiles(
        partial(_multiply, warn=WarnOnce("common then")), inputs, [MODEL], [output]
    )
    return period


def _multiply(periods: Array, ratios: Array, pooled: Array, *, warn: WarnOnce) -> Array:
    """Multiply the pooled ratio by the geometric mean of the periods of the models behind it."""
    with np.errstate(all="ignore"):
        logarithms = np.where(np.isnan(ratios), np.nan, np.log(periods))
        now = np.exp(np.nansum(logarithms, -1) / (~np.isnan(logarithms)).sum(-1))
        then = np.asarray(np.maximum(now * pooled, 1))
    if ((then < _COMMON_PERIOD) & (pooled < 1)).any():
        warn(COMMON)
    return then


@dataclass(frozen=True, eq=False)
class _Doubts:
    """The warnings that the quantities of one call share."""

    has_observations: bool
    of_infinity: WarnOnce = field(default_factory=lambda: WarnOnce("infinite source"))
    of_disagreement: WarnOnce = field(default_factory=lambda: WarnOnce("sources disagree"))
    of_one_side: WarnOnce = field(default_factory=lambda: WarnOnce("one line of evidence"))


def _combine(
    name: str, sources: Sources, confidence: float, doubts: _Doubts
) -> dict[str, xr.Variable]:
    quantity = QUANTITIES[name]
    models, observed = (side[name] for side in sources)
    for values, dim in ((models, MODEL), (observed, DATASET)):
        if not {dim, INTERVAL} <= {*values.dims}:
            raise InputError(
                f"{name!r} must run along {dim!r} and {INTERVAL!r}, but has {listing(values.dims)}."
            )
    z = normal_quantile(confidence)
    factors = [z / normal_quantile(confidence_of(v) or confidence) for v in (models, observed)]
    units = quantity.units or observed.attrs.get("units") or models.attrs.get("units")
    stated = {"confidence": confidence}
    by_source = {SOURCE: len(SOURCES)}
    interval = {INTERVAL: len(LABELS)}
    what = quantity.long_name
    outputs = {
        name: Output(what, units, by_source | interval, other_attrs=stated),
        f"{name}_count": Output(f"number of sources of the {what}", "1", by_source, np.int64),
        f"{name}_scatter": Output(
            f"scatter between sources in the {'log of the ' * quantity.is_logarithmic}{what}",
            "1" if quantity.is_logarithmic else units,
            by_source,
        ),
    }
    for values, dim in ((models, MODEL), (observed, DATASET)):
        sizes = {dim: values.sizes[dim]} | interval
        outputs[f"{name}_by_{dim}"] = Output(f"{what} by {dim}", units, sizes, other_attrs=stated)
    pool = _Pool(name, z, (factors[0], factors[1]), doubts)
    results = apply_tiles(
        pool, [models.variable, observed.variable], [MODEL, DATASET, INTERVAL], [*outputs.values()]
    )
    return {
        key: result.transpose(INTERVAL, SOURCE, MODEL, DATASET, ..., missing_dims="ignore")
        for key, result in zip(outputs, results, strict=True)
    }


@dataclass(frozen=True, eq=False)
class _Pool:
    """The synthesis of one quantity in a tile. `factors` rescale the models and the datasets."""

    name: str
    z: float
    factors: tuple[float, float]
    doubts: _Doubts

    def __call__(self, models: Array, datasets: Array) -> tuple[Array, ...]:
        quantity = QUANTITIES[self.name]
        cells = np.broadcast_shapes(models.shape[:-2], datasets.shape[:-2])
        with np.errstate(all="ignore"):
            given = []
            for values, factor in zip((models, datasets), self.factors, strict=True):
                values = np.broadcast_to(values.astype(float), (*cells, *values.shape[-2:]))
                self._check(values)
                given.append(pooling.stretched(quantity.forward(values), factor))
            finite = [pooling.bounded(side, logarithmic=quantity.is_logarithmic) for side in given]
            of_models = pooling.pool_models(finite[0], self.z)
            of_datasets = pooling.pool_datasets(finite[1], self.z)
            pooled = of_datasets, of_models, pooling.pool_both(of_datasets, of_models)
            intervals = quantity.back(np.stack([side.interval for side in pooled], -2))
            inputs = [*map(quantity.back, given)]
        if any(np.isinf(side).any() for side in given):
            self.doubts.of_infinity(UNBOUNDED)
        if disagree(of_datasets.interval, of_models.interval):
            self.doubts.of_disagreement(DISAGREEING)
        if self.doubts.has_observations and (of_datasets.sources[of_models.sources == 0] > 0).any():
            self.doubts.of_one_side(
                "For some variables or cells no model has an answer, so 'all' is that of the "
                f"observations alone, as {self.name}_count shows. Add models= that pass."
            )
        counts = np.stack([side.sources for side in pooled], -1)
        return intervals, counts, np.stack([side.scatter for side in pooled], -1), *inputs

    def _check(self, values: Array) -> None:
        is_ratio = self.name == "probability_ratio"
        is_wrong = (np.diff(values) < 0).any(-1) | (is_ratio & (values < 0).any(-1))
        if is_wrong.any():
            raise InputError(
                f"{self.name!r} has {listing(LABELS)} of {values[is_wrong][0].tolist()}. They "
                f"must rise in that order{', from 0 or more' * is_ratio}. Check the columns."
            )

"""The synthesis of each quantity in every cell, lazily and with its labels."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from xcompound.chunking.tiles import Output, apply_tiles
from xcompound.errors import InputError, listing
from xcompound.kernels import Array
from xcompound.probability.bootstrap import INTERVAL, LABELS
from xcompound.projections.evidence import pooling
from xcompound.projections.evidence.doubts import (
    COMMON,
    DISAGREEING,
    UNBOUNDED,
    SynthesisDoubts,
    disagree,
    is_common,
)
from xcompound.projections.evidence.matching import DATASET, MODEL, Sources
from xcompound.projections.evidence.quantities import (
    QUANTITIES,
    RATIO,
    SOURCE,
    SOURCES,
    normal_quantile,
)
from xcompound.projections.evidence.sources import confidence_of
from xcompound.warning import WarnOnce


def combine(
    name: str, sources: Sources, confidence: float, doubts: SynthesisDoubts
) -> dict[str, xr.Variable]:
    """Return the synthesis of one quantity, with its counts, its scatter and its inputs."""
    quantity = QUANTITIES[name]
    models, observed = (side[name] for side in sources)
    for values, dim in ((models, MODEL), (observed, DATASET)):
        if not {dim, INTERVAL} <= {*values.dims}:
            raise InputError(
                f"{name!r} must run along {dim!r} and {INTERVAL!r}, but has {listing(values.dims)}."
            )
    z = normal_quantile(confidence)
    factors = [
        z / normal_quantile(confidence_of(side) or confidence) for side in (models, observed)
    ]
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
    pool = _Pool(name, z, factors, doubts)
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
    factors: list[float]
    doubts: SynthesisDoubts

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
        is_ratio = self.name == RATIO
        is_wrong = (np.diff(values) < 0).any(-1) | (is_ratio & (values < 0).any(-1))
        if is_wrong.any():
            raise InputError(
                f"{self.name!r} has {listing(LABELS)} of {values[is_wrong][0].tolist()}. They "
                f"must rise in that order{', from 0 or more' * is_ratio}. Check the columns."
            )


def period_then(
    periods_now: xr.DataArray, fields: dict[str, xr.Variable], doubts: SynthesisDoubts
) -> xr.Variable:
    """Return the period in the other climate that the models' combined ratio stands for."""
    at_estimate = {INTERVAL: LABELS.index("estimate")}
    inputs = [
        periods_now.variable.isel(at_estimate),
        fields[f"{RATIO}_by_{MODEL}"].isel(at_estimate),
        fields[RATIO].isel(at_estimate | {SOURCE: SOURCES.index("models")}),
    ]
    output = Output("return period then, by the models together", "year")
    (period,) = apply_tiles(partial(_multiply, warn=doubts.of_common), inputs, [MODEL], [output])
    return period


def _multiply(periods: Array, ratios: Array, pooled: Array, *, warn: WarnOnce) -> Array:
    """Multiply the pooled ratio by the geometric mean of the periods of the models behind it."""
    with np.errstate(all="ignore"):
        logarithms = np.where(np.isnan(ratios), np.nan, np.log(periods))
        now = np.exp(np.nansum(logarithms, -1) / (~np.isnan(logarithms)).sum(-1))
        then = np.asarray(np.maximum(now * pooled, 1))
    if is_common(then, pooled):
        warn(COMMON)
    return then

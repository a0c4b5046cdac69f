"""Bootstrap confidence intervals, from resamples of whole years."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri, stdtrit

from xcompound.errors import SettingError, check_count, check_range
from xcompound.kernels import Array
from xcompound.kernels.quantiles import quantile_places
from xcompound.probability.conditions import Value
from xcompound.probability.estimator import RESULT, Bootstrapped, Estimator
from xcompound.probability.evaluation import evaluate
from xcompound.probability.models.margins_check import MarginsCheck
from xcompound.probability.records import SampledRecord
from xcompound.probability.resample import Resample

INTERVAL = "interval"
RESAMPLE = "resample"
LABELS = ("lower", "estimate", "upper")


def estimate(values: xr.DataArray) -> xr.DataArray:
    """Select the point estimate from a result that may have a confidence interval."""
    return values.sel({INTERVAL: "estimate"}, drop=True) if INTERVAL in values.dims else values


@dataclass(frozen=True)
class Bootstrap:
    """The settings of the bootstrap. With 0 resamples there is no interval."""

    resamples: int
    confidence: float
    seed: int

    def __post_init__(self) -> None:
        check_count("bootstrap", self.resamples, 0)
        check_range("confidence", self.confidence, 0, 0.999)
        check_count("seed", self.seed, 0)
        fewest = int(np.ceil(round(2 / (1 - self.confidence), 6)))
        if 0 < self.resamples < fewest:
            raise SettingError(
                f"bootstrap={self.resamples} resamples cannot show an interval of confidence "
                f"{self.confidence}. Use at least {fewest}; some hundreds are usual."
            )

    @property
    def attrs(self) -> dict[str, float]:
        """The attributes of a variable that has an interval."""
        return {"bootstrap": self.resamples, "confidence": self.confidence, "seed": self.seed}

    @property
    def tail(self) -> float:
        """The probability that the interval leaves out on either side."""
        return (1 - self.confidence) / 2

    def limits(
        self,
        point: Array,
        replicates: Array,
        units: float | Array,
        biased: bool = False,
        scatter: float | Array = 1,
    ) -> Array:
        """Return the expanded percentile interval: lower, estimate and upper along the first axis.

        The replicates ascend along that axis, with NaN last. They come from a sample of so many
        independent `units`, such as years, and are known to `scatter` so many times too widely.
        """
        n_valid = (~np.isnan(replicates)).sum(axis=0, keepdims=True)

        # Resamples scatter less than new records would. So the percentiles are moved outwards, to
        # the normal score that Student's t and the unbiased variance give.
        degrees_of_freedom = np.maximum(units - 1, 1)
        lower_score = stdtrit(degrees_of_freedom, self.tail) * np.sqrt(units / degrees_of_freedom)
        lower_score = lower_score / scatter
        bias_correction = 0
        if biased:
            rank = ((replicates < point).sum(axis=0) + (replicates <= point).sum(axis=0) + 1) / 2
            bias_correction = 2 * ndtri(rank / (n_valid + 1))

        def percentile(score: Array) -> Array:
            """Take the nearest order statistic: an infinite period cannot be interpolated."""
            position = quantile_places(n_valid, ndtr(bias_correction + score), "weibull")
            return np.take_along_axis(replicates, np.rint(position).astype(int), 0)

        has_interval = (2 * n_valid > self.resamples) & ~np.isnan(point)
        lower = np.where(has_interval, np.fmin(percentile(lower_score), point), np.nan)
        upper = np.where(has_interval, np.fmax(percentile(-lower_score), point), np.nan)
        return np.concatenate([lower, point, upper])

    def around(
        self,
        point: xr.DataArray,
        replicates: xr.DataArray,
        units: float | xr.Variable,
        biased: bool = False,
        scatter: float | xr.Variable = 1,
    ) -> xr.DataArray:
        """Give an estimate its `limits`, lazily, from replicates along `RESAMPLE`."""

        def limits_of(points: Array, values: Array, sizes: Array, excess: Array) -> Array:
            ordered = np.moveaxis(np.sort(values), -1, 0)
            return np.moveaxis(self.limits(points[None], ordered, sizes, biased, excess), 0, -1)

        variable = replicates.variable
        limits = xr.apply_ufunc(
            limits_of,
            point,
            variable.chunk({RESAMPLE: -1}) if variable.chunks else variable,
            units,
            scatter,
            input_core_dims=[[], [RESAMPLE], [], []],
            output_core_dims=[[INTERVAL]],
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"output_sizes": {INTERVAL: len(LABELS)}, "allow_rechunk": True},
            keep_attrs=True,
        )
        labelled = limits.assign_coords({INTERVAL: np.array(LABELS, object)})
        return labelled.transpose(INTERVAL, ...).assign_attrs(self.attrs)

    def evaluate(
        self,
        estimator: Bootstrapped,
        record: SampledRecord,
        values: Sequence[tuple[Value, int]],
        check: MarginsCheck | None = None,
    ) -> xr.DataArray:
        """Return the estimate, or with resamples (lower, estimate, upper) along `INTERVAL`."""
        if not self.resamples:
            return evaluate(estimator, record, values, check=check).squeeze(RESULT)
        result = evaluate(_Interval(estimator, self), record, values, check=check)
        result = result.rename({RESULT: INTERVAL})
        return result.assign_coords({INTERVAL: np.array(LABELS, object)}).assign_attrs(self.attrs)


@dataclass(frozen=True)
class _Interval(Estimator):
    """The expanded percentile interval of an estimator, bias-corrected if it asks for that."""

    estimator: Bootstrapped
    bootstrap: Bootstrap

    @property
    def results(self) -> int:
        return len(LABELS)

    def footprint(self, rows: int) -> int:
        return self.estimator.footprint(rows) + rows * self.bootstrap.resamples // 10

    def estimate(self, samples: Array, values: Array) -> Array:
        replicates = self._replicates(samples, values)
        point = self.estimator.estimate(samples, values)
        limits = self.bootstrap.limits(point, replicates, samples.shape[1], self.estimator.biased)
        return self.estimator.widened(samples, values, limits, self.bootstrap.tail)

    def _replicates(self, samples: Array, values: Array) -> Array:
        """Return the bootstrap replicates in ascending order, with NaN last."""
        # Every lane draws the same years, so no result depends on how the cells are chunked.
        n_years = samples.shape[1]
        rng = np.random.default_rng(self.bootstrap.seed)
        resamples = map(Resample, rng.integers(n_years, size=(self.bootstrap.resamples, n_years)))
        replicates = np.concatenate(
            [self.estimator.estimate(samples, values, resample) for resample in resamples]
        )
        replicates.sort(axis=0)
        return replicates

"""Confidence intervals, from resamples of whole years."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri, stdtrit

from xcompound.doubts.extrapolation import FarPeriods
from xcompound.errors import SettingError, check_count, check_range
from xcompound.kernels import Array
from xcompound.kernels.quantiles import quantile_places
from xcompound.probability.conditions import Value
from xcompound.probability.estimator import RESULT, Bootstrapped, Estimator
from xcompound.probability.evaluation import evaluate
from xcompound.probability.models.margins_check import MarginsCheck
from xcompound.probability.records import SampledRecord
from xcompound.probability.resample import Resample, resampled

INTERVAL = "interval"
LABELS = ("lower", "estimate", "upper")


def estimate(values: xr.DataArray) -> xr.DataArray:
    """Leave out the interval, if there is one."""
    return values.sel({INTERVAL: "estimate"}, drop=True) if INTERVAL in values.dims else values


@dataclass(frozen=True)
class ReturnPeriod(Bootstrapped):
    """The years between events, from an estimator of their probability in a trial."""

    probability: Bootstrapped
    by_event: bool = False
    far: FarPeriods | None = None  # if the periods come from a fitted tail

    @property
    def biased(self) -> bool:
        """Whether the probability is biased, and the trials are years."""
        return self.probability.biased and not self.by_event

    def footprint(self, rows: int) -> int:
        """Return that of the probability."""
        return self.probability.footprint(rows)

    def estimate(self, samples: Array, values: Array, resample: Resample | None = None) -> Array:
        """Return T = μ / P."""
        between = self._between(resampled(samples, resample, axis=1))
        periods = between / self.probability.estimate(samples, values, resample)
        if self.far and resample is None:  # a range of thresholds, as for contours, may reach far
            self.far(np.fmin.reduce(periods[0]), samples.shape[1])
        return periods

    def widened(self, samples: Array, values: Array, ends: Array, tail: float) -> Array:
        """Open the (lower, estimate, upper) of an event that is in no trial, or in every one.

        All resamples then agree, so the end comes from the binomial distribution (Clopper and
        Pearson 1934). Pooled slots count as one trial a year.
        """
        lower, estimate, upper = ends
        between, ranges = self._between(samples), self.probability.ranges(values)
        if self.by_event:
            samples = samples.reshape(len(samples), -1, 1, samples.shape[-1])
        trials = np.zeros(1)
        for points in samples.swapaxes(0, 1)[..., None, :]:
            holds = np.isfinite(points).all(axis=0)
            for variable, sign, value in ranges:
                holds = holds & (sign * points[variable] <= sign * value)
            trials = trials + holds.any(axis=0)
        least = tail ** (1 / trials.clip(1))  # the chance at which all trials can still have it
        lower = np.where(np.isinf(lower), between / (1 - least), lower)
        upper = np.where(estimate <= between, np.maximum(upper, between / least), upper)
        return np.array([lower, estimate, upper])

    def _between(self, samples: Array) -> Array | float:
        """Return μ, the mean years between trials."""
        if not self.by_event:
            return 1.0
        return samples.shape[1] / np.isfinite(samples).all(axis=0).sum(axis=(0, 1))


@dataclass(frozen=True)
class Bootstrap:
    """How many resamples to draw, if any, and the interval to take from them."""

    resamples: int
    confidence: float
    seed: int

    def __post_init__(self) -> None:
        check_count("bootstrap", self.resamples, 0)
        check_range("confidence", self.confidence, 0, 0.999)
        check_count("seed", self.seed, 0)
        least = int(np.ceil(round(2 / (1 - self.confidence), 6)))
        if 0 < self.resamples < least:
            raise SettingError(
                f"bootstrap={self.resamples} resamples cannot show an interval of confidence "
                f"{self.confidence}. Use at least {least}; some hundreds are usual."
            )

    @property
    def attrs(self) -> dict[str, float]:
        """The attributes of a variable that has an interval."""
        return {"bootstrap": self.resamples, "confidence": self.confidence, "seed": self.seed}

    def evaluate(
        self,
        estimator: Bootstrapped,
        record: SampledRecord,
        values: Sequence[tuple[Value, int]],
        check: MarginsCheck | None = None,
    ) -> xr.DataArray:
        """Return the estimate, along `INTERVAL` if there are resamples."""
        if not self.resamples:
            return evaluate(estimator, record, values, check=check).squeeze(RESULT)
        result = evaluate(_Interval(estimator, self), record, values, check=check)
        result = result.rename({RESULT: INTERVAL})
        return result.assign_coords({INTERVAL: np.array(LABELS, object)}).assign_attrs(self.attrs)


@dataclass(frozen=True)
class _Interval(Estimator):
    estimator: Bootstrapped
    bootstrap: Bootstrap

    @property
    def results(self) -> int:
        return len(LABELS)

    def footprint(self, rows: int) -> int:
        return self.estimator.footprint(rows) + rows * self.bootstrap.resamples // 10

    def estimate(self, samples: Array, values: Array) -> Array:
        # Every lane draws the same years, so no result depends on how the cells are chunked.
        count, resamples = samples.shape[1], self.bootstrap.resamples
        draws = np.random.default_rng(self.bootstrap.seed).integers(count, size=(resamples, count))
        found = np.concatenate(
            [self.estimator.estimate(samples, values, Resample(draw)) for draw in draws]
        )
        found.sort(axis=0)  # Order statistics, since a period may be infinite. NaN goes last.
        valid = (~np.isnan(found)).sum(axis=0, keepdims=True)
        tail = (1 - self.bootstrap.confidence) / 2
        estimate = self.estimator.estimate(samples, values)
        # Resamples scatter less than new records would, as in Student's t.
        reach = stdtrit(max(count - 1, 1), tail) * np.sqrt(count / max(count - 1, 1))
        shift = 0
        if self.estimator.biased:
            shorter = ((found < estimate).sum(axis=0) + (found <= estimate).sum(axis=0) + 1) / 2
            shift = 2 * ndtri(shorter / (valid + 1))
        places = (quantile_places(valid, ndtr(shift + z), "weibull") for z in (reach, -reach))
        lower, upper = (np.take_along_axis(found, np.rint(i).astype(int), 0) for i in places)
        enough = (2 * valid > resamples) & ~np.isnan(estimate)
        lower, upper = np.where(
            enough, [np.fmin(lower, estimate), np.fmax(upper, estimate)], np.nan
        )
        ends = np.concatenate([lower, estimate, upper])
        if isinstance(self.estimator, ReturnPeriod):
            return self.estimator.widened(samples, values, ends, tail)
        return ends

"""The estimator of a return period, from that of an event's probability in one trial."""

from dataclasses import dataclass

import numpy as np

from xcompound.doubts.extrapolation import FarPeriods
from xcompound.kernels import Array
from xcompound.probability.analyses.trial import EventProbability
from xcompound.probability.estimator import Bootstrapped
from xcompound.probability.resample import Resample, resampled


@dataclass(frozen=True)
class ReturnPeriod(Bootstrapped):
    """T = μ / P, with μ the mean years between trials and P the probability in one trial.

    A trial is a year, or with `by_event` one event of a table. `warn_if_far` is for periods that
    are extrapolated from a fitted tail.
    """

    probability: EventProbability
    by_event: bool = False
    warn_if_far: FarPeriods | None = None

    @property
    def biased(self) -> bool:
        """Whether the probability is biased, and the trials are years."""
        return self.probability.biased and not self.by_event

    def footprint(self, rows: int) -> int:
        """Return the footprint of the probability's estimator."""
        return self.probability.footprint(rows)

    def estimate(self, samples: Array, values: Array, resample: Resample | None = None) -> Array:
        """Return the period in years."""
        interarrival = self._interarrival_time(resampled(samples, resample, axis=1))
        periods = interarrival / self.probability.estimate(samples, values, resample)
        if self.warn_if_far and resample is None:
            # Only the shortest counts: a range of thresholds, as for contours, may well reach far.
            self.warn_if_far(np.fmin.reduce(periods[0]), samples.shape[1])
        return periods

    def widened(self, samples: Array, values: Array, interval: Array, tail: float) -> Array:
        """Widen the interval of an event that occurs in no trial, or in every one.

        All replicates then agree, so the limit comes from the binomial distribution (Clopper and
        Pearson 1934).
        """
        lower, point, upper = interval
        interarrival = self._interarrival_time(samples)
        # The lower confidence limit of a probability, after n successes in n trials.
        binomial_limit = tail ** (1 / self._count_trials(samples, values).clip(1))
        lower = np.where(np.isinf(lower), interarrival / (1 - binomial_limit), lower)
        in_every_trial = point <= interarrival
        upper = np.where(in_every_trial, np.maximum(upper, interarrival / binomial_limit), upper)
        return np.array([lower, point, upper])

    def _count_trials(self, samples: Array, values: Array) -> Array:
        """Count the trials that have data within the given ranges. A year's members count once."""
        _, ranges, _ = self.probability.pattern.split(values)
        if self.by_event:
            samples = samples.reshape(len(samples), -1, 1, samples.shape[-1])
        n_trials = np.zeros(1)
        for trial in samples.swapaxes(0, 1)[..., None, :]:  # by (variable, member, 1, lane)
            qualifies = np.isfinite(trial).all(axis=0)
            for variable, sign, value in ranges:
                qualifies = qualifies & (sign * trial[variable] <= sign * value)
            n_trials = n_trials + qualifies.any(axis=0)
        return n_trials

    def _interarrival_time(self, samples: Array) -> Array | float:
        """Return μ, the mean number of years between trials."""
        if not self.by_event:
            return 1.0
        n_events = np.isfinite(samples).all(axis=0).sum(axis=(0, 1))
        return samples.shape[1] / n_events

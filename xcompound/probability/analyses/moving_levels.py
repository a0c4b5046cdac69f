"""Frequency analysis with a covariate: annual maxima or peaks whose distribution follows it."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import xarray as xr
from scipy.special import chdtrc

from xcompound.errors import SettingError, check_choice, listing
from xcompound.fits.status import is_usable
from xcompound.inputs.covariate import Covariate
from xcompound.kernels import Array
from xcompound.kernels.lanes import extent
from xcompound.margins.distributions.shaped import PARAMETERS
from xcompound.margins.margin import Margin
from xcompound.margins.moving.goodness import goodness_of_fit
from xcompound.margins.moving.margin import (
    DISTS,
    MovingFit,
    MovingMargin,
    changing_covariate,
    status_of,
)
from xcompound.margins.moving.varying import VaryingOrScale
from xcompound.probability.analyses.levels import FIELDS
from xcompound.probability.estimator import Estimator
from xcompound.probability.models.extremes import Extremes, ExtremeSample, Mixture
from xcompound.probability.records import SampledRecord
from xcompound.probability.resample import Resample

_SLOPES = {
    "location_slope": "change in the location for a unit of the covariate",
    "log_scale_slope": "change in the logarithm of the scale for a unit of the covariate",
}
_LIKELIHOOD = {
    "loglik": "log-likelihood",
    "likelihood_ratio_statistic": "twice the gain in log-likelihood over no change",
    "likelihood_ratio_p_value": "p-value of the likelihood-ratio test against no change",
}


def with_covariate(
    record: SampledRecord, covariate: Covariate, *, needs_ends: bool
) -> tuple[SampledRecord, Array]:
    """Make the covariate a record's second variable, and return its first and last value too."""
    first, last = record.years
    data, (places,) = record.arrays[0], record.places
    cells = data.isel({record.dim: 0}, drop=True)
    values = changing_covariate(covariate, np.arange(first, last + 1), cells)
    if needs_ends and values.size > values.sizes["year"]:
        raise SettingError(
            f"covariate= differs along {listing(values.dims[:-1])}, so say at which of its values "
            "the levels are wanted, as in at=[0, 1.2]."
        )
    along = xr.DataArray(values.data, dims=[*values.dims[:-1], record.dim], attrs=values.attrs)
    along = along.assign_coords(
        {d: values[d] for d in values.indexes if d not in (*data.dims, "year")}
    )
    rows = np.broadcast_to(np.arange(len(places))[:, None, None], places.shape)
    ends = np.array([*dict.fromkeys(values.values.flat[[0, -1]])])
    return replace(record, arrays=[data, along], places=[places, rows]), ends


@dataclass(frozen=True)
class MovingExtremes(Extremes):
    """Extremes of a record whose second variable is the covariate."""

    varying: VaryingOrScale

    @classmethod
    def of(cls, extremes: Extremes, varying: VaryingOrScale | None) -> "MovingExtremes":
        """Refuse a way of varying that the distribution does not have."""
        choices = DISTS[extremes.dist][1]
        varying = choices[0] if varying is None else varying
        kind = "annual maxima" if extremes.threshold is None else "peaks over a threshold"
        check_choice(f"For {kind}, varying", varying, choices)
        return cls(extremes.sign, extremes.threshold, extremes.by_event, extremes.check, varying)

    @property
    def margin(self) -> MovingMargin:
        """The distribution of the values beyond the threshold, or of the maxima."""
        return MovingMargin(self.dist, self.varying)

    def paired(self, samples: Array) -> tuple[ExtremeSample, Array, Array]:
        """Return the sample, its values less the threshold, and the covariate of each."""
        sample = self.sample(samples[:1])
        years, members, lanes = sample.extremes.shape
        # Ties are spread in this order, which must not be that of the years.
        shuffle = np.random.default_rng(0).permutation(years)
        order = np.argsort(sample.extremes[shuffle].reshape(-1, lanes), axis=0, kind="stable")
        covariate = samples[1, shuffle[order[: len(sample.values)] // members], 0, np.arange(lanes)]
        return sample, sample.values - sample.start, covariate

    def fit_for(self, samples: Array, values: Array, resample: Resample | None) -> Mixture:
        """Return the fit at the covariate `values[1]`, or a bootstrap replicate of it."""
        sample, excess, covariate = self.paired(samples)
        if resample is None:
            self._check(sample)
            return self.at(sample, self.margin.fit(excess, covariate), values[1])
        margin, rng = replace(self.margin, adjusted=True), resample.generator()
        scores = np.where(np.isnan(excess), np.nan, rng.standard_normal((len(excess), 1)))
        drawn = margin.draw(margin.fit(excess, covariate), covariate, scores)
        return self.at(sample, drawn, values[1], resample)

    def at(
        self,
        sample: ExtremeSample,
        trend: MovingFit,
        covariate: Array | float,
        resample: Resample | None = None,
    ) -> Mixture:
        """Return the distribution at some values of the covariate."""
        parameters = self.margin.at(trend, covariate)
        parameters[0] += sample.start
        fixed = Margin(PARAMETERS, {}, self.margin.scores, self.margin.inverse)
        status = status_of(sample.values, sample.size, trend)
        return self.mixture(sample, fixed, parameters, status, resample)

    def _check(self, sample: ExtremeSample) -> None:
        self.check.piling(np.fmax.reduce(sample.extremes, axis=1))
        present = np.isfinite(sample.extremes)
        counts = (present & (sample.extremes != sample.mass)).sum(axis=1)
        self.check.counts(np.where(self.by_event | present.any(axis=1), counts, np.nan))


@dataclass(frozen=True)
class MovingSummary(Estimator):
    """The fit at a covariate of 0, its slopes and its tests, in the order of `fields`."""

    extremes: MovingExtremes
    simulations: int
    seed: int

    @property
    def fields(self) -> dict[str, str]:
        """The long name of each result."""
        at_zero = {name: f"{FIELDS[name]} where the covariate is 0" for name in PARAMETERS[:2]}
        slopes = dict(compress(_SLOPES.items(), self.extremes.margin.slopes))
        return FIELDS | at_zero | slopes | _LIKELIHOOD

    @property
    def results(self) -> int:
        """One for each field."""
        return len(self.fields)

    def estimate(self, samples: Array, values: Array) -> Array:
        """Fit with the covariate and without it."""
        margin, (sample, excess, covariate) = self.extremes.margin, self.extremes.paired(samples)
        trend = margin.fit(excess, covariate)
        fit = self.extremes.at(sample, trend, 0.0)
        trend = MovingFit(*np.where(is_usable(fit.status), trend, np.nan))
        unchanging = replace(margin, varying=None).fit(excess, covariate)
        gain = np.maximum(2 * (trend.loglik - unchanging.loglik), 0)
        fields = [
            *(fit.parameters, fit.rate, self.extremes.sign * fit.mass, fit.mass_rate),
            *(extent(excess)[0], fit.status),
            goodness_of_fit(margin, trend, excess, covariate, self.simulations, self.seed),
            *compress((trend.slope, trend.rate), margin.slopes),
            *(trend.loglik, gain, chdtrc(sum(margin.slopes), gain)),
        ]
        return np.vstack(fields)[:, None]

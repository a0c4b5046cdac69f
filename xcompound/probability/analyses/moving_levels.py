"""Frequency analysis with a covariate: annual maxima or peaks whose distribution follows it."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import chdtrc

from xcompound.errors import check_choice
from xcompound.fits.status import is_usable
from xcompound.inputs.covariate_sets import COVARIATE_NAME, Covariates, yearly_covariates
from xcompound.kernels import Array
from xcompound.kernels.lanes import extent
from xcompound.margins.distributions.shaped import PARAMETERS
from xcompound.margins.margin import Margin
from xcompound.margins.moving.goodness import goodness_of_fit
from xcompound.margins.moving.margin import (
    DISTS,
    SLOPES,
    MovingFit,
    MovingMargin,
)
from xcompound.margins.moving.varying import VaryingOrScale
from xcompound.probability.analyses.levels import FIELDS
from xcompound.probability.analyses.moving_climates import climates_at
from xcompound.probability.estimator import Estimator
from xcompound.probability.models.extremes import Extremes, ExtremeSample, Mixture
from xcompound.probability.records import SampledRecord
from xcompound.probability.resample import Resample, resampled

LIKELIHOOD = {
    "loglik": "log-likelihood",
    "likelihood_ratio_statistic": "twice the gain in log-likelihood over no change",
    "likelihood_ratio_p_value": "p-value of the likelihood-ratio test against no change",
}


def with_covariates(
    record: SampledRecord, covariate: Covariates, at: Any
) -> tuple[SampledRecord, list[xr.DataArray]]:
    """Return a record with the covariates as its further variables, and the values to ask about."""
    first, last = record.years
    data = record.arrays[0]
    (places,) = record.places
    cells = data.isel({record.dim: 0}, drop=True)
    covariates = yearly_covariates(covariate, np.arange(first, last + 1), cells)
    arrays = [data]
    for name, values in covariates.items():
        dims = [*values.dims[:-1], record.dim]
        labels = {dim: values[dim] for dim in values.indexes if dim not in (*data.dims, "year")}
        arrays.append(xr.DataArray(values.data, labels, dims, name, values.attrs))
    rows = np.broadcast_to(np.arange(len(places))[:, None, None], places.shape)
    record = replace(record, arrays=arrays, places=[places, *[rows] * len(covariates)])
    return record, climates_at(at, covariates)


def with_slopes_by_name(
    fields: dict[str, xr.DataArray], covariates: list[Any]
) -> dict[str, xr.DataArray]:
    """Join the slopes of `MovingSummary`, along `COVARIATE_NAME` if there are several."""
    names = pd.Index(covariates, object, name=COVARIATE_NAME)
    fields = dict(fields)
    for slope in SLOPES:
        keys = [_slope_key(slope, place) for place in range(names.size)]
        if names.size > 1 and slope in fields:
            slopes = xr.concat([fields.pop(key) for key in keys], names)
            fields[slope] = slopes.transpose(..., COVARIATE_NAME)
    return fields


def _slope_key(slope: str, place: int) -> str:
    return f"{slope} {place}" if place else slope


@dataclass(frozen=True)
class MovingExtremes(Extremes):
    """Extremes of a record whose further variables are the covariates."""

    varying: VaryingOrScale | None

    @classmethod
    def of(cls, extremes: Extremes, varying: VaryingOrScale | None) -> "MovingExtremes":
        """Let extremes follow a covariate, in a way that their distribution allows."""
        choices = DISTS[extremes.dist][1]
        varying = choices[0] if varying is None else varying
        kind = "annual maxima" if extremes.threshold is None else "peaks over a threshold"
        check_choice(f"For {kind}, varying", varying, choices)
        return cls(
            extremes.sign,
            extremes.threshold,
            extremes.by_event,
            extremes.check,
            varying,
            spare_steps=extremes.spare_steps,
        )

    @property
    def margin(self) -> MovingMargin:
        """The distribution of the values beyond the threshold, or of the maxima."""
        return MovingMargin(self.dist, self.varying)

    def paired(self, samples: Array) -> tuple[ExtremeSample, Array, Array]:
        """Return the sample, its values less the threshold, and the covariates of each."""
        sample = self.sample(samples[:1])
        years, members, lanes = sample.extremes.shape
        # Ties are spread in this order, which must not be that of the years.
        shuffle = np.random.default_rng(0).permutation(years)
        order = np.argsort(sample.extremes[shuffle].reshape(-1, lanes), axis=0, kind="stable")
        year_of_value = shuffle[order[: len(sample.values)] // members]
        covariates = samples[1:, year_of_value, 0, np.arange(lanes)]
        return sample, sample.values - sample.start, covariates

    def fit(self, samples: Array, *climates: Array) -> Mixture:
        """Fit by maximum likelihood, and return the distribution at values of the covariate."""
        sample, excess, covariates = self.paired(samples)
        self._check(sample)
        return self.at(sample, self.margin.fit(excess, *covariates), sample.extremes, *climates)

    def draw(self, samples: Array, resample: Resample, *climates: Array) -> Mixture:
        """Return one replicate for a confidence interval, around the adjusted likelihood's fit."""
        sample, excess, covariates = self.paired(samples)
        margin = replace(self.margin, adjusted=True)
        noise = resample.generator().standard_normal((len(excess), 1))
        scores = np.where(np.isnan(excess), np.nan, noise)
        drawn = margin.draw(margin.fit(excess, *covariates), scores, *covariates)
        return self.at(sample, drawn, resampled(sample.extremes, resample, axis=0), *climates)

    def at(
        self, sample: ExtremeSample, fit: MovingFit, counted: Array, *climates: Array | float
    ) -> Mixture:
        """Return the distribution at values of the covariate, with the rates of `counted`."""
        parameters = self.margin.at(fit, *climates)
        parameters[0] += sample.start
        fixed = Margin(PARAMETERS, {}, self.margin.scores, self.margin.inverse)
        status = fit.status(sample.values, sample.size)
        return self.mixture(sample, fixed, parameters, status, counted)

    def _check(self, sample: ExtremeSample) -> None:
        self.check.warn_of_piling(np.fmax.reduce(sample.extremes, axis=1))
        present = np.isfinite(sample.extremes)
        counts = (present & (sample.extremes != sample.mass)).sum(axis=1)
        self.check.warn_of_trend_in_counts(
            np.where(self.by_event | present.any(axis=1), counts, np.nan)
        )


@dataclass(frozen=True)
class MovingSummary(Estimator):
    """The fit where its `covariates` are 0, its slopes and its tests, in the order of `fields`."""

    extremes: MovingExtremes
    covariates: int
    simulations: int
    seed: int

    @property
    def fields(self) -> dict[str, str]:
        """The long name of each result."""
        at_zero = {name: f"{FIELDS[name]} where the covariate is 0" for name in PARAMETERS[:2]}
        slopes = {
            _slope_key(slope, place): long_name
            for slope, long_name in compress(SLOPES.items(), self.extremes.margin.slopes)
            for place in range(self.covariates)
        }
        return FIELDS | at_zero | slopes | LIKELIHOOD

    @property
    def results(self) -> int:
        """One for each field."""
        return len(self.fields)

    def estimate(self, samples: Array, values: Array) -> Array:
        """Fit with the covariate and without it."""
        margin = self.extremes.margin
        sample, excess, covariates = self.extremes.paired(samples)
        fit = margin.fit(excess, *covariates)
        at_zero = self.extremes.at(sample, fit, sample.extremes, *[0.0] * self.covariates)
        fit = fit.where(is_usable(at_zero.status))
        unchanging = replace(margin, varying=None).fit(excess)
        likelihood_ratio = np.maximum(2 * (fit.loglik - unchanging.loglik), 0)
        fields = [
            at_zero.parameters,
            at_zero.rate,
            self.extremes.sign * sample.mass,
            at_zero.mass_rate,
            extent(excess)[0],
            at_zero.status,
            goodness_of_fit(margin, fit, excess, covariates, self.simulations, self.seed),
            *compress((fit.location_slopes, fit.log_scale_slopes), margin.slopes),
            fit.loglik,
            likelihood_ratio,
            chdtrc(self.covariates * sum(margin.slopes), likelihood_ratio),
        ]
        return np.vstack(fields)[:, None]

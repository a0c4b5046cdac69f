"""Frequency analysis in which neighbouring places share the parameters of their annual maxima."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import xarray as xr

from xcompound.errors import SettingError
from xcompound.fits.status import is_usable
from xcompound.kernels import Array
from xcompound.kernels.lanes import extent
from xcompound.margins.hierarchical.model import AT_EDGE, POSTERIOR, Hierarchy
from xcompound.margins.hierarchical.posterior import Posterior
from xcompound.margins.moving.goodness import goodness_of_fit
from xcompound.probability.analyses.levels import Summary
from xcompound.probability.analyses.moving_levels import LIKELIHOOD, MovingExtremes, MovingSummary
from xcompound.probability.estimator import RESULT, Estimator
from xcompound.probability.evaluation import evaluate
from xcompound.probability.models.extremes import Extremes, Mixture
from xcompound.probability.records import SampledRecord
from xcompound.probability.resample import Resample, resampled

# Places that share their storms, or the simulations of their tests, are rejected together. So a
# share of them up to this one may be chance.
REJECTED_BY_CHANCE = 0.2


def with_hierarchy(
    record: SampledRecord, separate: Summary | MovingSummary
) -> tuple[SampledRecord, "SharedSummary", dict[str, str]]:
    """Return a record of annual maxima, covariates and posterior, its summary, and attributes.

    Only the maxima of a whole map are ever in one task, and never its daily values.
    """
    extremes = separate.extremes
    if extremes.threshold is not None:
        raise SettingError(
            "hierarchical=True is a model of annual maxima or minima, not of peaks over a "
            "threshold. Drop threshold=, or fit each place on its own."
        )
    data, *covariates = record.arrays
    varying = extremes.varying if isinstance(extremes, MovingExtremes) else None
    hierarchy = Hierarchy.of(data, record.dim, varying)
    years = len(record.places[0])
    alone = replace(record, arrays=[data], places=record.places[:1])
    yearly = evaluate(_AnnualMaxima(extremes, years), alone, []).rename({RESULT: record.dim})
    maxima = yearly[:years].assign_attrs(data.attrs)
    tables = hierarchy.tables(
        yearly.variable[years:], [values.variable for values in covariates], [record.dim]
    )

    # Each row of the posterior is one more variable, which is the same in all years.
    rows = tables.sizes[POSTERIOR]
    posterior = xr.DataArray(tables).rename({POSTERIOR: record.dim})
    each_year = np.arange(years)[:, None, None]
    record = replace(
        record,
        arrays=[maxima, *covariates, *[posterior] * rows],
        places=[each_year] * len(record.arrays) + [0 * each_year + row for row in range(rows)],
        whole_years=None,
    )
    shared = SharedExtremes(
        extremes.sign, None, extremes.by_event, extremes.check, varying, len(covariates)
    )
    fields = {name: text for name, text in separate.fields.items() if name not in LIKELIHOOD}
    fields["at_edge"] = AT_EDGE
    summary = SharedSummary(shared, fields, separate.simulations, separate.seed)
    return record, summary, hierarchy.attrs


@dataclass(frozen=True)
class _AnnualMaxima(Estimator):
    """Each year's extreme, and then each again as it is fitted: high, and not at a point mass."""

    extremes: Extremes
    years: int

    @property
    def results(self) -> int:
        return 2 * self.years

    def estimate(self, samples: Array, values: Array) -> Array:
        sample = self.extremes.sample(samples)
        fitted = np.where(sample.extremes == sample.mass, np.nan, sample.extremes)
        return np.concatenate([self.extremes.sign * sample.extremes, fitted])


@dataclass(frozen=True)
class SharedExtremes(MovingExtremes):
    """Annual maxima of a record that has so many `covariates`, and then the posterior's rows."""

    covariates: int

    def posterior(self, samples: Array) -> Posterior:
        """Return each lane's posterior."""
        return Posterior.of_table(samples[1 + self.covariates :, 0, 0], self.covariates)

    def fit(self, samples: Array, *climates: Array) -> Mixture:
        """Return the distribution at the posterior mean, at values of any covariates."""
        sample = self.sample(samples[:1])
        if self.covariates:
            self._check(sample)
        else:
            self.check(sample.extremes, by_event=self.by_event)
        fit = self.posterior(samples).fit(self.varying == "proportional")
        return self.at(sample, fit, sample.extremes, *climates)

    def draw(self, samples: Array, resample: Resample, *climates: Array) -> Mixture:
        """Return one draw from the posterior, with the rates of a resample of the years."""
        sample = self.sample(samples[:1])
        posterior = self.posterior(samples)
        noise = resample.generator().standard_normal((len(posterior.mean), 1))
        drawn = posterior.fit(self.varying == "proportional", noise)
        return self.at(sample, drawn, resampled(sample.extremes, resample, axis=0), *climates)


@dataclass(frozen=True)
class SharedSummary(Estimator):
    """The shared fit, and the tests of each place's own, in the order of `fields`."""

    extremes: SharedExtremes
    fields: dict[str, str]
    simulations: int
    seed: int

    @property
    def results(self) -> int:
        """One for each field."""
        return len(self.fields)

    def estimate(self, samples: Array, values: Array) -> Array:
        """Test whether any GEV distribution suits a place, by a fit to that place alone."""
        extremes = self.extremes
        margin = replace(extremes.margin, adjusted=True)
        sample, maxima, covariates = extremes.paired(samples[: 1 + extremes.covariates])
        posterior = extremes.posterior(samples)
        fit = posterior.fit(extremes.varying == "proportional")
        at_zero = extremes.at(sample, fit, sample.extremes, *[0.0] * extremes.covariates)
        usable = is_usable(at_zero.status)
        fit = fit.where(usable)
        if not extremes.covariates:
            covariates = np.zeros((1, *maxima.shape))
        separate = margin.fit(maxima, *covariates).where(usable)
        fields = [
            at_zero.parameters,
            at_zero.rate,
            extremes.sign * sample.mass,
            at_zero.mass_rate,
            extent(maxima)[0],
            at_zero.status,
            goodness_of_fit(margin, separate, maxima, covariates, self.simulations, self.seed),
            *compress((fit.location_slopes, fit.log_scale_slopes), margin.slopes),
            posterior.at_edge,
        ]
        return np.vstack(fields)[:, None]

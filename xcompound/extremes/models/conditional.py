"""The conditional model of Heffernan and Tawn (2004): all sites, given that one is extreme."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xcompound.chunking.cells import Columns
from xcompound.errors import check_switch
from xcompound.extremes.dependence import (
    Field,
    Model,
    NoFitError,
    Observations,
    check_overlap,
    likelihood_fields,
    with_standard_errors,
)
from xcompound.extremes.estimation import sandwich
from xcompound.extremes.fitting import fit_model
from xcompound.extremes.keywords import with_keywords
from xcompound.extremes.margins import SCALES, Margins, Ranks
from xcompound.extremes.models.conditional_likelihood import ProfileLikelihood, residuals_of
from xcompound.extremes.models.exceedances import check_quantile, draw_steps, impute
from xcompound.extremes.sample import Dims, Sample
from xcompound.fits.status import Status
from xcompound.grid.crs import keeps_crs
from xcompound.indices.tails import Tail
from xcompound.kernels import Array
from xcompound.kernels.extremes import conditional
from xcompound.kernels.special import HALF_LOG_2PI
from xcompound.progress import shows_progress


@shows_progress
@keeps_crs
@with_keywords
def heffernan_tawn(
    data: xr.DataArray | xr.Dataset,
    dim: Dims = "site",
    *,
    quantile: float = 0.9,
    constrain: bool = True,
    tail: Tail | None = None,
    standardized: bool = False,
) -> xr.Dataset:
    """Fit each site given that another is extreme (Heffernan and Tawn 2004).

    On Laplace margins, Y = aX + X^b Z where X is above its threshold, with −1 ≤ a ≤ 1 and
    −5 ≤ b < 1. Z is fitted as if it were normal, and simulated from its own sample. a = 1 with
    b = 0 is asymptotic dependence; with a < 1, joint extremes get rarer as the level rises.

    Each pair uses the steps that both sites have. It takes up to 500 sites with values.

    Parameters
    ----------
    quantile : float
        The probability below each site's threshold, above 0.5. For the lower tail, 0.9 means the
        lowest tenth.
    constrain : bool
        Whether to keep every conditional quantile between those of perfect positive and negative
        dependence, from the Laplace level 10 on (Keef, Papastathopoulos and Tawn 2013).
    standardized : bool
        Whether the data are standard Laplace already. Otherwise they are ranked, and equal values
        take their highest rank. Beyond the threshold a site has a generalised Pareto distribution.

    Returns
    -------
    Dataset
        Along ``given`` and the sites, and missing where those are the same: ``a`` and ``b``;
        ``a_se`` and ``b_se``, the sandwich standard errors that they have without the constraints;
        Z's ``residual_mean`` and ``residual_sd``; the number of ``exceedances``; ``loglik`` and
        ``clic``. Also the Laplace ``threshold``, the margins, ``status`` and ``site_status``.

    Examples
    --------
    >>> weeks = ds.tasmax.isel(lat=0).resample(time="7D").max()
    >>> fit = xcompound.extremes.heffernan_tawn(weeks, dim="lon")
    >>> fit.a.dims
    ('given', 'lon')
    """
    sample = Sample.of(data, dim)
    model = Conditional(check_quantile(quantile, sample), check_switch("constrain", constrain))
    return fit_model(model, sample, tail, standardized)


@dataclass(frozen=True)
class Conditional(Model):
    """Heffernan and Tawn's model Y = aX + X^b Z, on Laplace margins."""

    quantile: float
    constrain: bool

    name = "heffernan_tawn"
    scale = "Laplace"

    def margins(self, sign: float) -> Margins:
        """Return margins from ranks."""
        return Ranks(self.scale, sign, self.quantile, "max")

    def fields(self) -> dict[str, Field]:
        """Describe the parameters."""
        return {
            **with_standard_errors(a=Field("slope", 2), b=Field("exponent of the spread", 2)),
            "residual_mean": Field("mean of the residuals", 2),
            "residual_sd": Field("standard deviation of the residuals", 2),
            "exceedances": Field("number of steps fitted", 2),
            "threshold": Field("threshold on the Laplace scale", 1),
            **likelihood_fields("normal log-likelihood", 2),
        }

    def _thresholds(self, laplace: Array) -> Array:
        """Return each site's sample quantile, but at least 0, since X^b needs a positive X.

        `np.nanquantile` would loop over the sites in Python.
        """
        last = np.isfinite(laplace).sum(axis=0) - 1
        position, fraction = np.divmod(self.quantile * last, 1)
        neighbours = np.minimum([position, position + 1], last).astype(int)
        lower, upper = np.take_along_axis(np.sort(laplace, axis=0), neighbours, 0)
        return np.maximum(lower + fraction * (upper - lower), 0)

    def informative(self, standard: Array) -> Array:
        """Mark the exceedances."""
        return standard > self._thresholds(standard)

    def fit(self, observed: Observations) -> dict[str, Any]:
        """Fit each ordered pair of sites."""
        laplace = observed.standard
        sites = laplace.shape[1]
        exceeds = self.informative(laplace)
        check_overlap(exceeds, ~np.isnan(laplace), "exceedances")
        jackknife = [(values, self.informative(values)) for values in observed.jackknife_samples()]
        rows = []
        for given in range(sites):
            replicates = [values[mask[:, given]] for values, mask in jackknife]
            rows.append(self._fit_given(laplace[exceeds[:, given]], given, replicates))
        estimates = {name: np.array([row[name] for row in rows], float) for name in rows[0]}
        if np.isnan(estimates["a"]).sum() > sites:  # more than the diagonal
            raise NoFitError(Status.NO_SOLUTION, "no a and b are allowed. Use constrain=False")
        for matrix in estimates.values():
            np.fill_diagonal(matrix, np.nan)
        return estimates | {"threshold": self._thresholds(laplace)}

    def _fit_given(self, steps: Array, given: int, replicates: list[Array]) -> Columns:
        """Fit all the sites to the steps at which `given` exceeds its threshold.

        `replicates` are those steps of each jackknife sample.
        """
        x = steps[:, given]
        present = np.isfinite(steps)
        parameters = np.full((4, steps.shape[1]), np.nan)
        for site, (y, has_y) in enumerate(zip(steps.T, present.T, strict=True)):
            if site != given:
                parameters[:, site] = conditional.fit(x[has_y], y[has_y], constrain=self.constrain)
        a, b, *unconstrained = parameters

        size = present.sum(axis=0)
        residuals = residuals_of(steps, given, a, b)
        mean = np.nansum(residuals, axis=0) / size
        variance = np.nansum((residuals - mean) ** 2, axis=0) / (size - 1)
        deviation = np.sqrt(np.maximum(variance, conditional.LEAST_VARIANCE))
        log_likelihood = -size * (HALF_LOG_2PI + np.log(deviation)) - (size - 1) / 2
        log_likelihood -= b * (np.log(x) @ present)

        # The sandwich needs a point at which the score is 0, which a constrained one may not be.
        scores = sandwich.deviations(
            [ProfileLikelihood(values, given, *unconstrained).score() for values in replicates]
        )
        inverse_information = ProfileLikelihood(steps, given, *unconstrained).inverse_information()
        influence = np.einsum("ijs,bjs->bis", inverse_information, scores)
        a_se, b_se = sandwich.standard_errors(influence)
        penalty = 2 + np.sum(influence * scores, axis=(0, 1))  # 2 for the mean and variance of Z
        return {
            "a": a,
            "b": b,
            "a_se": a_se,
            "b_se": b_se,
            "exceedances": size,
            "residual_mean": mean,
            "residual_sd": deviation,
            "loglik": log_likelihood,
            "clic": sandwich.clic(log_likelihood, penalty),
        }

    def draw(
        self, observed: Observations, estimates: Columns, count: int, rng: np.random.Generator
    ) -> Array:
        """Simulate one site from its exponential tail, and resample the others' residuals."""
        laplace = observed.standard
        thresholds = estimates["threshold"]
        # Given itself, a site has Y = X.
        a = np.nan_to_num(estimates["a"], nan=1)
        b = np.nan_to_num(estimates["b"], nan=0)

        def draw_given(given: int, size: int) -> Array:
            steps = laplace[laplace[:, given] > thresholds[given]]
            residuals = impute(residuals_of(steps, given, a[given], b[given]))
            x = thresholds[given] + rng.standard_exponential((size, 1))
            z = residuals[rng.integers(len(steps), size=size)]
            return a[given] * x + x ** b[given] * z

        scale = SCALES[self.scale]
        exceedance_probabilities = 1 - scale.below(thresholds)
        uniform = draw_steps(draw_given, laplace, thresholds, exceedance_probabilities, count, rng)
        return scale.quantile(uniform)

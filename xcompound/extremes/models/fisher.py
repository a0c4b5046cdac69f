"""The Fisher copula (Favre, Quessy and Toupin 2018), and the chi-square copula as its limit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import minimize_scalar
from scipy.special import stdtr

from xcompound.chunking.cells import Columns
from xcompound.errors import check_range
from xcompound.extremes.dependence import (
    Field,
    Model,
    Observations,
    check_overlap,
    likelihood_fields,
    with_standard_errors,
)
from xcompound.extremes.estimation import sandwich
from xcompound.extremes.estimation.matrices import (
    nearest_correlation,
    symmetric_matrix,
    symmetric_root,
)
from xcompound.extremes.fitting import fit_model
from xcompound.extremes.keywords import with_keywords
from xcompound.extremes.margins import Margins, Ranks
from xcompound.extremes.models.fisher_likelihood import (
    GREATEST_ATANH,
    GREATEST_NU,
    Estimate,
    Full,
    Likelihood,
    Pairwise,
)
from xcompound.extremes.sample import Dims, Sample
from xcompound.grid.crs import keeps_crs
from xcompound.grid.distances import all_pairs
from xcompound.indices.tails import Tail
from xcompound.kernels import Array
from xcompound.progress import shows_progress

_MOST_FOR_FULL = 6  # sites in a full likelihood, whose number of terms doubles with each
_STEP = 0.01  # in 1/ν, which is searched from 0 to 1


@shows_progress
@keeps_crs
@with_keywords
def fisher_copula(
    data: xr.DataArray | xr.Dataset,
    dim: Dims = "site",
    *,
    nu: float | None = None,
    tail: Tail | None = None,
    standardized: bool = False,
) -> xr.Dataset:
    """Fit the copula of squared Student variables (Favre et al. 2018; Brunner et al. 2019).

    If X is multivariate Student, with ν degrees of freedom and the correlations ρ, this is the
    copula of X². A pair has χ = λ(ρ) + λ(−ρ), with λ(ρ) = 2T(−√((ν + 1)(1 − ρ)/(1 + ρ))) and T
    Student's distribution with ν + 1 degrees of freedom. The other tail has no dependence. Sites
    cannot depend negatively, and ρ = 0 is independence only as ν → ∞.

    All the values are fitted, not only the extreme ones, so give it events or maxima. Up to 6 sites
    are fitted by the full likelihood, in which a step counts for the sites that it has. More, up to
    500, are fitted by that of all pairs, with ρ ≥ 0 and then the nearest valid matrix.

    Parameters
    ----------
    nu : float, optional
        Degrees of freedom to hold. ``np.inf`` gives the chi-square copula (Bárdossy 2006). By
        default they are fitted, from 1 to infinity.
    standardized : bool
        Whether the data are uniform on (0, 1) already. Otherwise they are ranked, and equal values
        share their mean rank. A site's most extreme tenth, or 12 values if that is more, has a
        generalised Pareto distribution.

    Returns
    -------
    Dataset
        ``correlation`` along ``given`` and the sites, and ``nu``, each with a sandwich standard
        error such as ``nu_se``; ``chi``; ``loglik``, summed over the number of ``pairs``, which is
        0 for the full likelihood; ``clic``; the margins; ``status`` and ``site_status``.

    Examples
    --------
    >>> wettest = ds.pr.isel(lat=0).resample(time="YS").max()
    >>> fit = xcompound.extremes.fisher_copula(wettest, dim="lon", nu=np.inf)
    >>> round(float(fit.chi[0, 1]), 6)
    0.0
    """
    fixed_nu = None if nu is None else min(check_range("nu", nu, 0.5, np.inf), GREATEST_NU)
    return fit_model(Fisher(fixed_nu), Sample.of(data, dim), tail, standardized)


@dataclass(frozen=True)
class Fisher(Model):
    """The Fisher copula. Its degrees of freedom are fixed at `nu`, or fitted if that is None."""

    nu: float | None

    name = "fisher_copula"
    scale = "uniform"

    def margins(self, sign: float) -> Margins:
        """Return margins from ranks."""
        return Ranks(self.scale, sign, 0.9)

    def fields(self) -> dict[str, Field]:
        """Describe the parameters."""
        return {
            **with_standard_errors(
                correlation=Field("Student correlation", 2), nu=Field("degrees of freedom")
            ),
            "chi": Field("tail dependence coefficient", 2),
            **likelihood_fields("log-likelihood of the copula"),
            "pairs": Field("number of pairs of sites, or 0 for the full likelihood"),
        }

    def fit(self, observed: Observations) -> dict[str, Any]:
        """Maximise the pairwise likelihood, and from there the full one if the sites are few."""
        uniform = observed.standard
        present = ~np.isnan(uniform)
        check_overlap(present, present, "steps")
        pairs = all_pairs(uniform.shape[1])
        likelihood: type[Likelihood] = Pairwise
        best = self._maximise_profile(Pairwise, uniform, np.full(pairs.shape[1], 0.8))
        correlation = nearest_correlation(symmetric_matrix(np.tanh(best.atanh_rho), 1))
        valid = np.arctanh(correlation[*pairs].clip(-1, 1)).clip(-GREATEST_ATANH, GREATEST_ATANH)
        if full := self._maximise_full(uniform, best.inverse_nu, valid):
            likelihood = Full
            best = full
            log_likelihood = full.log_likelihood
            correlation = symmetric_matrix(np.tanh(full.atanh_rho), 1)
            # Negating a site changes nothing, so those with the first site are made positive.
            signs = np.where(correlation[0] < 0, -1, 1)
            correlation *= np.outer(signs, signs)
        else:
            log_likelihood, _ = Pairwise(uniform, best.inverse_nu).evaluate(np.abs(valid))

        atanh_se, inverse_nu_se, penalty = self._sandwich(likelihood, observed, best)
        correlation_se = np.where(atanh_se > 0, atanh_se, np.nan) / np.cosh(best.atanh_rho) ** 2
        nu = 1 / best.inverse_nu
        return {
            "correlation": correlation,
            "correlation_se": symmetric_matrix(correlation_se),
            "nu": nu if best.inverse_nu > 1.5 / GREATEST_NU else np.inf,
            "nu_se": inverse_nu_se * nu**2,
            "chi": _tail_dependence(correlation, nu),
            "loglik": log_likelihood,
            "clic": sandwich.clic(log_likelihood, penalty),
            "pairs": pairs.shape[1] if likelihood is Pairwise else 0,
        }

    def _maximise_full(
        self, uniform: Array, inverse_nu: float, atanh_rho: Array
    ) -> Estimate | None:
        """Maximise the full likelihood from the pairwise estimates, if that can be done."""
        if uniform.shape[1] > _MOST_FOR_FULL:
            return None
        positive_definite = np.arctanh(0.98 * np.tanh(atanh_rho))
        best = Full(uniform, inverse_nu).maximise_over_signs(positive_definite)
        if best.log_likelihood > -np.inf:
            best = self._maximise_profile(Full, uniform, best.atanh_rho)
        return best if best.log_likelihood > -np.inf else None

    def _maximise_profile(
        self, likelihood: type[Likelihood], uniform: Array, start: Array
    ) -> Estimate:
        """Maximise the profile likelihood of 1/ν, or only over the correlations if ν is fixed."""
        initial = Estimate(1 / GREATEST_NU, start, -np.inf)
        tried: dict[float, Estimate] = {}

        def negative_profile(inverse_nu: float) -> float:
            nearest = min(tried, key=lambda other: abs(other - inverse_nu), default=inverse_nu)
            warm_start = tried.get(nearest, initial).atanh_rho
            tried[inverse_nu] = likelihood(uniform, inverse_nu).maximise(warm_start)
            return -tried[inverse_nu].log_likelihood

        if self.nu:
            negative_profile(1 / self.nu)
        else:
            optimum = minimize_scalar(negative_profile, bounds=(0, 1), options={"xatol": 2e-4}).x
            # Brent's method never evaluates a bound itself.
            if abs(optimum - round(optimum)) < _STEP:
                negative_profile(round(optimum))
        return max(initial, *tried.values(), key=lambda estimate: estimate.log_likelihood)

    def _sandwich(
        self, likelihood: type[Likelihood], observed: Observations, best: Estimate
    ) -> tuple[Array, float, float]:
        """Return the standard errors of atanh ρ and of 1/ν, and the trace of JH⁻¹.

        The score and the information of 1/ν are those of the profile likelihood, by central
        differences. That makes them orthogonal to those of the correlations. A ν that is fixed or
        on a bound has no error.
        """
        uniform = observed.standard
        inverse_nu, atanh_rho, _ = best
        at_best = likelihood(uniform, inverse_nu)
        if self.nu or not 1 / GREATEST_NU < inverse_nu < 1:
            scores = sandwich.deviations(
                [
                    likelihood(values, inverse_nu).evaluate(atanh_rho)[1]
                    for values in observed.jackknife_samples()
                ]
            )
            influence = at_best.influence(atanh_rho, scores)
            return sandwich.standard_errors(influence), np.nan, np.sum(influence * scores)

        step = min(_STEP, inverse_nu)
        below = likelihood(uniform, inverse_nu - step).maximise(atanh_rho)
        above = likelihood(uniform, inverse_nu + step).maximise(atanh_rho)
        maximum, _ = at_best.evaluate(atanh_rho)
        information = (2 * maximum - below.log_likelihood - above.log_likelihood) / step**2

        def score(values: Array) -> Array:
            """Return the score of 1/ν, followed by those of the correlations."""
            low, low_gradient = likelihood(values, below.inverse_nu).evaluate(below.atanh_rho)
            high, high_gradient = likelihood(values, above.inverse_nu).evaluate(above.atanh_rho)
            return np.append((high - low) / (2 * step), (low_gradient + high_gradient) / 2)

        scores = sandwich.deviations([score(values) for values in observed.jackknife_samples()])
        nu_scores, rho_scores = np.hsplit(scores, [1])
        nu_influence = nu_scores / (information if 0 < information < np.inf else np.nan)
        rho_influence = at_best.influence(atanh_rho, rho_scores)
        through_nu = nu_influence * (above.atanh_rho - below.atanh_rho) / (2 * step)
        return (
            sandwich.standard_errors(rho_influence + through_nu),
            float(sandwich.standard_errors(nu_influence)[0]),
            np.sum(rho_influence * rho_scores) + np.sum(nu_influence * nu_scores),
        )

    def draw(
        self, observed: Observations, estimates: Columns, count: int, rng: np.random.Generator
    ) -> Array:
        """Simulate multivariate Student values, and return the probabilities of their squares."""
        factor = symmetric_root(estimates["correlation"])
        nu = min(float(estimates["nu"]), GREATEST_NU)
        normal = rng.standard_normal((count, factor.shape[1])) @ factor.T
        absolute_student = np.abs(normal) / np.sqrt(rng.chisquare(nu, (count, 1)) / nu)
        return 1 - 2 * stdtr(nu, -absolute_student)


def _tail_dependence(correlation: Array, nu: float) -> Array:
    """Return χ, the sum of the Student copula's coefficients at ρ and at −ρ."""
    ratio = (1 - correlation).clip(0) / (1 + correlation)
    at_rho, at_minus_rho = 2 * stdtr(nu + 1, -np.sqrt((nu + 1) * np.array([ratio, 1 / ratio])))
    return at_rho + at_minus_rho

"""The Hüsler-Reiss multivariate generalised Pareto distribution (Rootzén and Tajvidi 2006)."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr

from xcompound.chunking.cells import Columns
from xcompound.extremes.dependence import (
    Field,
    Model,
    Observations,
    check_overlap,
    likelihood_fields,
    with_standard_errors,
)
from xcompound.extremes.estimation import newton, sandwich
from xcompound.extremes.estimation.matrices import nearest_variogram, symmetric_matrix
from xcompound.extremes.fitting import fit_model
from xcompound.extremes.keywords import with_keywords
from xcompound.extremes.margins import Margins, Ranks
from xcompound.extremes.models.exceedances import check_quantile, draw_steps
from xcompound.extremes.models.processes import LogGaussian
from xcompound.extremes.sample import Dims, Sample
from xcompound.grid.crs import keeps_crs
from xcompound.grid.distances import all_pairs
from xcompound.indices.tails import Tail
from xcompound.kernels import Array
from xcompound.kernels.extremes.pairs import censored_husler_reiss
from xcompound.kernels.special import HALF_LOG_2PI
from xcompound.progress import shows_progress

# The parameter of a pair is ln √Γ. At its bounds, χ is 0.9996 and 0.0002.
_BOUNDS = -7.0, 2.0


@shows_progress
@keeps_crs
@with_keywords
def multivariate_pareto(
    data: xr.DataArray | xr.Dataset,
    dim: Dims = "site",
    *,
    quantile: float = 0.9,
    tail: Tail | None = None,
    standardized: bool = False,
) -> xr.Dataset:
    """Fit the Hüsler-Reiss Pareto distribution to steps with an extreme (Engelke and Hitz 2020).

    Each pair of sites has a variogram Γ, and χ = 2 − 2Φ(√Γ/2) at every level above the threshold.
    So the model is asymptotically dependent, and overstates rare joint events where χ falls with
    the level: see `chi`.

    Each Γ maximises its pair's likelihood at the steps that both sites have and either exceeds. A
    value below the threshold is censored: it counts only as being below. If the pairs contradict
    one another, the valid matrix with the nearest χ is taken. It takes up to 500 sites with values.

    Parameters
    ----------
    quantile : float
        The probability below each site's threshold, above 0.5. For the lower tail, 0.9 means the
        lowest tenth.
    standardized : bool
        Whether the data are unit Pareto already, 1/(1 − F). Otherwise they are ranked, and equal
        values share their mean rank. Beyond the threshold a site has a generalised Pareto
        distribution.

    Returns
    -------
    Dataset
        ``variogram`` and ``chi`` along ``given`` and the sites, each with a sandwich standard error
        such as ``chi_se``; the pairwise ``loglik``; ``clic``; the margins; ``status`` and
        ``site_status``.

    Examples
    --------
    >>> weeks = ds.tasmax.isel(lat=0).resample(time="7D").max()
    >>> fit = xcompound.extremes.multivariate_pareto(weeks, dim="lon")
    >>> bool(fit.chi[0, 1] > fit.chi[0, 2])
    True
    """
    sample = Sample.of(data, dim)
    return fit_model(Pareto(check_quantile(quantile, sample)), sample, tail, standardized)


@dataclass(frozen=True)
class Pareto(Model):
    """The Hüsler-Reiss model of the steps at which some site exceeds its `quantile`."""

    quantile: float

    name = "multivariate_pareto"
    scale = "unit Pareto"

    def margins(self, sign: float) -> Margins:
        """Return margins from ranks."""
        return Ranks(self.scale, sign, self.quantile)

    def fields(self) -> dict[str, Field]:
        """Describe the parameters."""
        dependence = with_standard_errors(
            variogram=Field("Hüsler-Reiss variogram", 2),
            chi=Field("tail dependence coefficient", 2),
        )
        return dependence | likelihood_fields("censored pairwise log-likelihood")

    def informative(self, standard: Array) -> Array:
        """Mark the exceedances."""
        return self._log_excesses(standard).T > 0

    def _log_excesses(self, pareto: Array) -> Array:
        """Return ln(value / threshold) as (site, step). A value at the threshold stays below 0."""
        return np.ascontiguousarray(np.log(pareto.T * (1 - self.quantile)) - 1e-12)

    def fit(self, observed: Observations) -> dict[str, Any]:
        """Maximise each pair's censored likelihood, and take the nearest valid variogram."""
        pareto = observed.standard
        check_overlap(self.informative(pareto), ~np.isnan(pareto), "exceedances")
        pairs = all_pairs(pareto.shape[1])
        every_pair = np.arange(pairs.shape[1])
        expand = partial(_expand, self._log_excesses(pareto), pairs)
        log_roots = newton.maximise_each(expand, np.zeros(every_pair.size), _BOUNDS)

        scores = sandwich.deviations(
            [
                _expand(self._log_excesses(values), pairs, every_pair, log_roots)[1]
                for values in observed.jackknife_samples()
            ]
        )
        _, _, curvature = expand(every_pair, log_roots)
        lower, upper = _BOUNDS
        interior = (log_roots > lower + 1e-3) & (log_roots < upper - 1e-3)
        influence = np.where(interior, -scores / curvature, np.nan)
        log_root_se = symmetric_matrix(sandwich.standard_errors(influence))

        variogram = nearest_variogram(symmetric_matrix(np.exp(2 * log_roots), 0))
        root = np.sqrt(variogram)
        log_likelihood = expand(every_pair, np.log(root[*pairs]).clip(lower))[0].sum()
        chi_slope = root * np.exp(-((root / 2) ** 2) / 2 - HALF_LOG_2PI)  # |dχ / d ln √Γ|
        return {
            "variogram": variogram,
            "variogram_se": 2 * variogram * log_root_se,
            "chi": 2 * ndtr(-root / 2),
            "chi_se": chi_slope * log_root_se,
            "loglik": log_likelihood,
            "clic": sandwich.clic(log_likelihood, np.nansum(influence * scores)),
        }

    def draw(
        self, observed: Observations, estimates: Columns, count: int, rng: np.random.Generator
    ) -> Array:
        """Simulate a generalised Pareto process: a spectral function times a Pareto variable.

        The model says nothing of the values below the threshold, so those keep only their order.
        """
        spectral = LogGaussian(estimates["variogram"])
        exceedance_probability = 1 - self.quantile

        def draw_given(site: int, size: int) -> Array:
            """Return unit exponential values, from the process's ratios to the threshold."""
            ratios = spectral.normalised_at(site, spectral.gaussian_fields(size, rng))
            ratios /= 1 - rng.random((size, 1))
            above = np.log(ratios / exceedance_probability)
            below = -np.log1p(-(self.quantile ** (1 / ratios)))
            return np.where(ratios > 1, above, below)

        record = np.log(observed.standard)
        probabilities = np.full(record.shape[1], exceedance_probability)
        uniform = draw_steps(draw_given, record, -np.log(probabilities), probabilities, count, rng)
        return 1 / (1 - uniform)


def _expand(log_excesses: Array, pairs: Array, which: Array, log_roots: Array) -> Array:
    """Return some pairs' log-likelihoods and two derivatives in ln √Γ, as (derivative, pair)."""
    no_scores = np.empty((0, 0))
    sums, _ = censored_husler_reiss(
        log_excesses, log_excesses, pairs.take(which, axis=1), log_roots, 0.0, no_scores
    )
    return sums

"""The Hüsler-Reiss multivariate Pareto distribution (Rootzén and Tajvidi 2006)."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr

from xcompound.chunking.cells import Columns
from xcompound.extremes.dependence import (
    Field,
    Joined,
    Model,
    check_overlap,
    criteria,
    with_errors,
)
from xcompound.extremes.estimation import sandwich
from xcompound.extremes.estimation.matrices import square, valid_variogram
from xcompound.extremes.estimation.newton import maximise_each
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

_BOUNDS = -7.0, 2.0  # of ln √Γ, where χ is 0.9996 and 0.0002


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
    value below the threshold counts only as being below. If the pairs contradict one another, the
    valid matrix with the nearest χ is taken. It takes up to 500 sites with values.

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
    """The model with its settings."""

    quantile: float

    name = "multivariate_pareto"
    scale = "unit Pareto"

    def margins(self, sign: float) -> Margins:
        """Return margins from ranks."""
        return Ranks(self.scale, sign, self.quantile)

    def fields(self) -> dict[str, Field]:
        """Describe the parameters."""
        own = with_errors(
            variogram=Field("Hüsler-Reiss variogram", 2),
            chi=Field("tail dependence coefficient", 2),
        )
        return own | criteria("censored pairwise log-likelihood")

    def informative(self, standard: Array) -> Array:
        """Mark the exceedances."""
        return self._logs(standard).T > 0

    def _logs(self, standard: Array) -> Array:
        """Return (site, step) over the threshold. A rank that is just at it stays below."""
        return np.ascontiguousarray(np.log(standard.T * (1 - self.quantile)) - 1e-12)

    def fit(self, joined: Joined) -> dict[str, Any]:
        """Fit each pair, and reconcile them."""
        check_overlap(self.informative(joined.standard), ~np.isnan(joined.standard), "exceedances")
        logs, pairs = self._logs(joined.standard), all_pairs(joined.standard.shape[1])
        expand, every = partial(_expand, logs, pairs), np.arange(pairs.shape[1])
        own = maximise_each(expand, np.zeros(every.size), _BOUNDS)
        free = (own > _BOUNDS[0] + 1e-3) & (own < _BOUNDS[1] - 1e-3)
        scores = sandwich.deviations(
            _expand(self._logs(one), pairs, every, own)[1] for one in joined.replicates()
        )
        changes = np.where(free, -scores / expand(every, own)[2], np.nan)
        variogram = valid_variogram(square(np.exp(2 * own), 0))
        error, half = square(sandwich.root_sum_square(changes)), np.sqrt(variogram) / 2
        loglik = expand(every, np.log(2 * half[*pairs]).clip(_BOUNDS[0]))[0].sum()
        return {
            "variogram": variogram,
            "variogram_se": 2 * variogram * error,
            "chi": 2 * ndtr(-half),
            "chi_se": 2 * half * np.exp(-(half**2) / 2 - HALF_LOG_2PI) * error,
            "loglik": loglik,
            "clic": sandwich.clic(loglik, np.nansum(changes * scores)),
        }

    def draw(self, joined: Joined, found: Columns, count: int, rng: np.random.Generator) -> Array:
        """Draw a Pareto value times a spectral function. Those below keep only their order."""
        spectral, chance = LogGaussian(found["variogram"]), 1 - self.quantile

        def extreme(site: int, trials: int) -> Array:
            ratios = spectral.at(site, spectral.fields(trials, rng))
            ratios /= 1 - rng.random((trials, 1))
            below = -np.log1p(-(self.quantile ** (1 / ratios)))
            return np.where(ratios > 1, np.log(ratios / chance), below)

        chances, logs = np.full(len(spectral.apart), chance), np.log(joined.standard)
        return 1 / (1 - draw_steps(extreme, logs, -np.log(chances), chances, count, rng))


def _expand(logs: Array, pairs: Array, which: Array, own: Array) -> Array:
    return censored_husler_reiss(logs, logs, pairs.take(which, 1), own, 0.0, np.empty((0, 0)))[0]

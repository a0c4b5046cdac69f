"""The one-factor copula (Krupskii and Joe 2013), which joins any number of sites."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from xcompound.chunking.cells import Columns
from xcompound.copulas import pairs
from xcompound.copulas.families import Selection
from xcompound.errors import check_choice
from xcompound.extremes.dependence import (
    Field,
    Model,
    NoFitError,
    Observations,
    check_overlap,
    likelihood_fields,
    with_standard_errors,
)
from xcompound.extremes.estimation.matrices import normal_scores
from xcompound.extremes.estimation.misfit import MISSED, reach_of_chance
from xcompound.extremes.fitting import fit_model
from xcompound.extremes.keywords import with_keywords
from xcompound.extremes.margins import CentredRanks, Margins
from xcompound.extremes.models.factor_likelihood import LINKS, OneFactor
from xcompound.extremes.models.structured_likelihood import STEP
from xcompound.extremes.sample import Dims, Sample
from xcompound.fits.status import Status
from xcompound.grid.crs import keeps_crs
from xcompound.indices.tails import Tail
from xcompound.kernels import Array
from xcompound.progress import shows_progress

Family: TypeAlias = Literal["gumbel", "gaussian"]

_MOST_MISSED = 0.05  # correlation, without a warning


@shows_progress
@keeps_crs
@with_keywords
def factor_copula(
    data: xr.DataArray | xr.Dataset,
    dim: Dims = "site",
    *,
    model: Family = "gumbel",
    tail: Tail | None = None,
    standardized: bool = False,
) -> xr.Dataset:
    """Fit a copula in which one hidden factor joins all the sites (Krupskii and Joe 2013).

    A pair copula links each site to a uniform factor V, such as the strength of a regional
    heatwave. Given V, the sites are independent, so the density is ∫ ∏ cⱼ(uⱼ, v) dv. That is a
    canonical vine with V at its root, truncated after the first tree. Lee and Joe (2017) use the
    extreme-value limit of such copulas, whereas this is the copula itself.

    All the values are fitted by maximum likelihood, so give it events or maxima. A step counts for
    the sites that it has. It needs 3 sites, and its cost is linear in their number. It cannot make
    neighbours more alike than the factor does, and warns if the record's are.

    Parameters
    ----------
    model : {"gumbel", "gaussian"}
        The family of the links. With Gumbel's, rare events stay wide. With Gaussian ones, they
        become more local, and χ falls to 0. `compare` ranks them.
    standardized : bool
        Whether the data are uniform on (0, 1) already. Otherwise they are ranked, and equal values
        share their mean rank. A site's most extreme tenth, or 12 values if that is more, has a
        generalised Pareto distribution.

    Returns
    -------
    Dataset
        For each site, the link's ``parameter``, which is Gumbel's θ or the correlation, with the
        sandwich standard error ``parameter_se``; and its ``direction``, 1 if it is linked to V and
        -1 if to 1 − V. ``missed_correlation`` is about the root mean square, over all pairs, of the
        correlation that one factor leaves unexplained, beyond chance. The fit also holds
        ``loglik``, ``clic``, the margins, ``status`` and ``site_status``.

    Examples
    --------
    >>> hottest = ds.tasmax.resample(time="YS").max()
    >>> fit = xcompound.extremes.factor_copula(hottest, dim=("lat", "lon"))
    >>> fit.parameter.dims
    ('lat', 'lon')
    """
    check_choice("model", model, LINKS)
    return fit_model(Factor(model), Sample.of(data, dim), tail, standardized)


@dataclass(frozen=True)
class Factor(Model):
    """The one-factor copula, whose links are of the family `model`."""

    model: str

    name = "factor_copula"
    scale = "uniform"
    most_sites = np.inf

    def margins(self, sign: float) -> Margins:
        """Return margins from ranks."""
        return CentredRanks(self.scale, sign, 0.9)

    def fields(self) -> dict[str, Field]:
        """Describe the parameters."""
        return {
            **with_standard_errors(parameter=Field(f"parameter of the {self.model} link", 1)),
            "direction": Field("1 if a site's extremes come with a high factor, -1 if a low", 1),
            MISSED: Field("correlation that one factor leaves unexplained"),
            **likelihood_fields("log-likelihood of the copula"),
        }

    def fit(self, observed: Observations) -> dict[str, Any]:
        """Maximise the likelihood, starting from the first principal component."""
        uniform = observed.standard
        if uniform.shape[1] < 3:
            raise NoFitError(
                Status.TOO_FEW_VALUES,
                "two sites cannot show how each is linked to a factor. Add one, or use skew_t",
            )
        present = ~np.isnan(uniform)
        check_overlap(present, present[:, [present.sum(axis=0).argmax()]], "steps")
        loadings = _loadings(uniform)
        likelihood = OneFactor(uniform, self.model, np.where(loadings < 0, -1.0, 1.0))
        best = likelihood.maximise(-np.log(np.arccos(np.abs(loadings).clip(0, 0.95)) * 2 / np.pi))
        if (unlinked := best.point == likelihood.bounds[0]).any():
            likelihood.direction[unlinked] *= -1
            best = likelihood.maximise(best.point)

        errors, clic = likelihood.uncertainty(best, observed)
        parameter = LINKS[self.model].parameter
        slope = (parameter(best.point + STEP) - parameter(best.point - STEP)) / (2 * STEP)
        estimates = {
            "parameter": parameter(best.point),
            "parameter_se": errors * slope,
            "direction": likelihood.direction,
            "loglik": best.value,
            "clic": clic,
        }
        return estimates | {MISSED: self._missed_correlation(observed, estimates)}

    def _missed_correlation(self, observed: Observations, estimates: Columns) -> float:
        """Hold the record's residual correlation against that of simulated ones with its gaps."""
        uniform = observed.standard
        by_chance = reach_of_chance(_residual, uniform, partial(self.draw, observed, estimates))
        return np.sqrt(max(_residual(uniform) - by_chance, 0))

    def doubt(self, estimates: Columns) -> str | None:
        """Warn if one factor is too few."""
        if (missed := estimates[MISSED]) > _MOST_MISSED:
            return (
                f"One factor misses correlations of about {missed:.2f} between the sites, as when "
                "neighbours share their storms, so its events lack such clusters. Fit a smaller "
                "region, or use skew_t or max_stable."
            )
        return None

    def draw(
        self, observed: Observations, estimates: Columns, count: int, rng: np.random.Generator
    ) -> Array:
        """Draw the factor, and then each site from its link."""
        links = pairs.Pair.of(self.model, 0, np.array(estimates["parameter"], float))
        factor = rng.random((count, 1))
        seen = np.where(estimates["direction"] > 0, factor, 1 - factor)
        return pairs.hinv(links, seen, rng.random(seen.shape), Selection((self.model,)))


def _loadings(uniform: Array) -> Array:
    """Return each site's correlation with the first principal component, which most follow."""
    _, deviations, axes = np.linalg.svd(normal_scores(uniform), full_matrices=False)
    return deviations[0] * axes[0] * np.copysign(1, axes[0].sum())


def _residual(uniform: Array) -> float:
    """Return the mean square of the correlations that the first principal component leaves."""
    deviations = np.linalg.svd(normal_scores(uniform), compute_uv=False)
    return np.sum(deviations[1:] ** 4) / uniform.shape[1] ** 2

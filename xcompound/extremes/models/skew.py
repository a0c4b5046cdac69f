"""The copula of the multivariate skew-t distribution (Azzalini and Capitanio 2003)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xcompound.chunking.cells import Columns
from xcompound.errors import check_range
from xcompound.extremes.dependence import (
    Field,
    Model,
    NoFitError,
    Observations,
    check_overlap,
    likelihood_fields,
    with_standard_errors,
)
from xcompound.extremes.estimation.matrices import (
    nearest_correlation,
    normal_scores,
    symmetric_matrix,
    symmetric_root,
)
from xcompound.extremes.estimation.misfit import MISSED, Misses, reach_of_chance
from xcompound.extremes.fitting import fit_model
from xcompound.extremes.keywords import with_keywords
from xcompound.extremes.margins import CentredRanks, Margins
from xcompound.extremes.models.skew_likelihood import Pairwise
from xcompound.extremes.models.skew_margins import SkewMargins
from xcompound.extremes.models.structured_likelihood import Maximum
from xcompound.extremes.sample import Dims, Sample
from xcompound.grid.crs import keeps_crs
from xcompound.grid.distances import all_pairs
from xcompound.indices.tails import Tail
from xcompound.kernels import Array
from xcompound.progress import shows_progress

_INFINITE_NU = 1e9
_FEWEST_FOR_ERRORS = 200  # steps; with fewer, the likelihood is far from a parabola
_FIRST_NU = 8.0  # where the search starts

# Each site's partners in the pairs that decide the δ's and ν: the most alike, and others.
_CLOSEST = 3
_OTHERS = 6

# Two skewed sites cannot have every correlation. A pair is missed if its rank correlation is off by
# both of these, and the bound on its more skewed site's atanh δ is then halved.
_MOST_MISSED = 0.1
_MOST_ERRORS = 2.0  # standard errors
_MOST_HALVINGS = 3
_HARMLESS_SKEWNESS = 0.3
_DRAWS = 5000  # from which the model's rank correlations are taken


@shows_progress
@keeps_crs
@with_keywords
def skew_t(
    data: xr.DataArray | xr.Dataset,
    dim: Dims = "site",
    *,
    nu: float | None = None,
    tail: Tail | None = None,
    standardized: bool = False,
) -> xr.Dataset:
    """Fit the copula of the multivariate skew-t distribution (Ghizzoni et al. 2010).

    Take Student variables X₀, X₁, X₂ and so on, with ν degrees of freedom. The sites' have the
    correlations Ω among themselves, and δ with X₀. Given X₀ > 0 they are skew-t (Azzalini and
    Capitanio 2003), and this is their copula. In R's sn, α = Ω⁻¹δ / √(1 − δᵀΩ⁻¹δ). With δ > 0,
    sites join more closely in the extreme tail than in the other, and with δ = 0 it is Student's
    copula. Sites may depend negatively.

    All the values are fitted, not only the extreme ones, so give it events or maxima. The
    likelihood is that of the pairs of sites, each at the steps that both have. Of over 10 sites, up
    to 500, each takes 9 partners, from the most to the least alike, to decide δ and ν. Every pair
    then gets its correlation, and the nearest valid matrix is kept.

    Two very skewed sites cannot have every correlation. Where the fit misses a pair's rank
    correlation by over 0.1 and two standard errors, the more skewed site's δ gets a narrower bound,
    and the fit is repeated, up to three times. The one that misses least is kept. It warns if a
    pair is still missed by more than chance explains.

    Parameters
    ----------
    nu : float, optional
        Degrees of freedom to hold, above 1. ``np.inf`` gives the skew-normal copula, whose χ falls
        to 0. By default they are fitted, from 1 to 200.
    standardized : bool
        Whether the data are uniform on (0, 1) already. Otherwise they are ranked, and equal values
        share their mean rank. A site's most extreme tenth, or 12 values if that is more, has a
        generalised Pareto distribution.

    Returns
    -------
    Dataset
        Ω as ``correlation`` along ``given`` and the sites; δ as ``skewness``, and ``nu``, each with
        a sandwich standard error such as ``nu_se``; ``loglik``, summed over the number of
        ``pairs``; ``clic``; the margins; ``status`` and ``site_status``. ``missed_correlation`` is
        each site's greatest miss of a pair's rank correlation, or 0 if chance explains them all. An
        estimate on its bound, which is at most ±0.995 for δ, has no standard error. Nor has any, if
        most sites have under 200 values, since it would be far too small.

    Examples
    --------
    >>> wettest = ds.pr.isel(lat=0).resample(time="MS").max()
    >>> xcompound.extremes.skew_t(wettest, dim="lon").correlation.dims
    ('given', 'lon')
    """
    fixed_nu = None if nu is None else min(check_range("nu", nu, 1, np.inf), _INFINITE_NU)
    return fit_model(SkewT(fixed_nu), Sample.of(data, dim), tail, standardized)


@dataclass(frozen=True)
class SkewT(Model):
    """The skew-t copula. Its degrees of freedom are fixed at `nu`, or fitted if that is None."""

    nu: float | None

    name = "skew_t"
    scale = "uniform"

    def margins(self, sign: float) -> Margins:
        """Return margins from ranks."""
        return CentredRanks(self.scale, sign, 0.9)

    def fields(self) -> dict[str, Field]:
        """Describe the parameters."""
        return {
            "correlation": Field("correlation before skewing, Ω", 2),
            **with_standard_errors(
                skewness=Field("skewness δ, positive towards the extreme tail", 1),
                nu=Field("degrees of freedom"),
            ),
            **likelihood_fields("pairwise log-likelihood of the copula"),
            "pairs": Field("number of pairs of sites in the likelihood"),
            MISSED: Field("greatest miss of a rank correlation, beyond chance", 1),
        }

    def fit(self, observed: Observations) -> dict[str, Any]:
        """Maximise the likelihood of the chosen pairs, and then that of each of the others."""
        uniform = observed.standard
        sites = uniform.shape[1]
        present = ~np.isnan(uniform)
        check_overlap(present, present, "steps")
        scores = normal_scores(uniform)
        alike = (scores.T @ scores).clip(-0.999, 0.999)
        np.fill_diagonal(alike, 1)
        chosen = _choose_pairs(alike)
        likelihood = Pairwise(uniform, chosen, self.nu)
        candidates = self._ever_less_skewed(observed, alike, likelihood)
        best, estimates, modelled, misses = min(candidates, key=attrgetter("misfit"))
        errors, clic = likelihood.uncertainty(best, observed)
        if np.median(present.sum(axis=0)) < _FEWEST_FOR_ERRORS:
            errors[:] = np.nan
        by_chance = reach_of_chance(
            lambda record: Misses.of(record, modelled).standard_errors.max(),
            uniform,
            partial(self.draw, observed, estimates),
        )
        return {
            **estimates,
            "skewness_se": errors[:sites] * (1 - estimates["skewness"] ** 2),
            "nu_se": errors[sites] * min(estimates["nu"], _INFINITE_NU),
            "loglik": best.value,
            "clic": clic,
            "pairs": chosen.shape[1],
            MISSED: np.max(misses.size * (misses.standard_errors > by_chance), axis=1),
        }

    def _ever_less_skewed(
        self, observed: Observations, alike: Array, likelihood: Pairwise
    ) -> Iterator["_Candidate"]:
        """Yield the maximum, and then those within narrower bounds, while it misses some pairs."""
        best = likelihood.maximise(*_starts(alike, likelihood.pairs))
        for halvings in range(_MOST_HALVINGS + 1):
            yield (candidate := self._with_all_pairs(observed, alike, best))
            halved = candidate.too_skewed()
            if not halved.size or halvings == _MOST_HALVINGS:
                return
            likelihood.bounds[:, halved] = np.outer([-0.5, 0.5], np.abs(best.point[halved]))
            try:
                best = likelihood.maximise(best.point)
            except NoFitError:
                return

    def _with_all_pairs(self, observed: Observations, alike: Array, best: Maximum) -> "_Candidate":
        """Give every pair its correlation, at the δ's and ν of a maximum."""
        sites = len(alike)
        pairs = all_pairs(sites)
        start = np.r_[best.point[: sites + 1], np.arctanh(alike[*pairs])]
        psi = np.tanh(Pairwise(observed.standard, pairs, self.nu).maximise_pairs(start))
        delta = np.tanh(best.point[:sites])
        spread = np.sqrt(1 - delta**2)
        remaining = nearest_correlation(symmetric_matrix(psi, 1)) * np.outer(spread, spread)
        nu = self.nu or np.exp(best.point[sites])
        estimates: dict[str, Any] = {
            "correlation": np.outer(delta, delta) + remaining,
            "skewness": delta,
            "nu": nu if nu < _INFINITE_NU else np.inf,
        }
        modelled = np.corrcoef(self.draw(observed, estimates, _DRAWS, np.random.default_rng(0)).T)
        return _Candidate(best, estimates, modelled, Misses.of(observed.standard, modelled))

    def doubt(self, estimates: Columns) -> str | None:
        """Warn if the fit misses a pair."""
        missed = estimates[MISSED]
        if missed.max() > _MOST_MISSED:
            return (
                f"The fit misses the rank correlation of some pairs by up to {missed.max():.2f}, "
                f"so its events join {np.sum(missed > _MOST_MISSED)} sites otherwise than the "
                "record does. missed_correlation says which. Drop them, fit a smaller region, or "
                "choose years that all the sites have."
            )
        return None

    def draw(
        self, observed: Observations, estimates: Columns, count: int, rng: np.random.Generator
    ) -> Array:
        """Simulate skew-t values, and return their probabilities."""
        delta = estimates["skewness"]
        nu = min(float(estimates["nu"]), _INFINITE_NU)
        root = symmetric_root(estimates["correlation"] - np.outer(delta, delta))
        skew_normal = root @ rng.standard_normal((delta.size, count))
        skew_normal += np.outer(delta, np.abs(rng.standard_normal(count)))
        skewed = skew_normal / np.sqrt(rng.chisquare(nu, count) / nu)
        return SkewMargins(np.arctanh(delta), nu).below(skewed).T


class _Candidate(NamedTuple):
    """A whole set of estimates, with the rank correlations that they give and how those miss."""

    best: Maximum
    estimates: dict[str, Any]
    modelled: Array
    misses: Misses

    @property
    def misfit(self) -> float:
        """The sum of the squared misses, in standard errors."""
        return np.sum(self.misses.standard_errors**2)

    def too_skewed(self) -> Array:
        """Return the more skewed site of each pair that is missed."""
        missed = (self.misses.size > _MOST_MISSED) & (self.misses.standard_errors > _MOST_ERRORS)
        skewness = np.abs(self.estimates["skewness"])
        to_blame = skewness[:, None] >= np.maximum(skewness, _HARMLESS_SKEWNESS)
        return np.flatnonzero(np.any(missed & to_blame, axis=1))


def _starts(correlation: Array, pairs: Array) -> list[Array]:
    """Return two starts that have about these correlations, and are skewed towards either tail.

    The likelihood can have a maximum on each side, and is level at δ = 0 if ν is large.
    """
    sides = np.where(np.linalg.eigh(correlation).eigenvectors[:, -1] < 0, -1.0, 1.0)
    shared = (1 - 2 / np.pi) * np.sinh(1) ** 2  # the variance that skewing adds to every site
    psi = correlation * (1 + shared) - shared * np.outer(sides, sides)
    atanh_psi = np.arctanh(psi[*pairs].clip(-0.999, 0.999))
    return [np.r_[tail * sides, np.log(_FIRST_NU), atanh_psi] for tail in (1, -1)]


def _choose_pairs(correlation: Array) -> Array:
    """Pair each site with the most alike, and with others evenly spread in order of correlation."""
    sites = len(correlation)
    by_likeness = np.argsort(-correlation, axis=1, kind="stable")  # each site itself comes first
    places = np.r_[1 : _CLOSEST + 1, np.linspace(_CLOSEST + 1, sites - 1, _OTHERS).round()]
    partners = by_likeness[:, places.clip(1, sites - 1).astype(int)]
    chosen = np.zeros((sites, sites), bool)
    np.put_along_axis(chosen, partners, True, axis=1)
    return np.array(np.nonzero(np.triu(chosen | chosen.T, 1)))

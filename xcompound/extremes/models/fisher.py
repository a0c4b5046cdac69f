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
    Joined,
    Model,
    check_overlap,
    criteria,
    with_errors,
)
from xcompound.extremes.estimation import sandwich
from xcompound.extremes.estimation.matrices import root_of, square, valid_correlation
from xcompound.extremes.fitting import fit_model
from xcompound.extremes.keywords import with_keywords
from xcompound.extremes.margins import Margins, Ranks
from xcompound.extremes.models.fisher_likelihood import (
    GREATEST_NU,
    WIDEST,
    Full,
    Likelihood,
    Pairwise,
)
from xcompound.extremes.sample import Dims, Sample
from xcompound.grid.crs import keeps_crs
from xcompound.grid.distances import all_pairs
from xcompound.indices.tails import Tail
from xcompound.kernels import Array

_MOST_JOINT = 6  # sites in a full likelihood, whose terms double with each
_STEP = 0.01  # in 1/ν, which is searched from 0 to 1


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
        error such as ``nu_se``; ``chi``; ``loglik``, of so many ``pairs`` or, if that is 0, the
        full one; ``clic``; the margins; ``status`` and ``site_status``.

    Examples
    --------
    >>> wettest = ds.pr.isel(lat=0).resample(time="YS").max()
    >>> fit = xcompound.extremes.fisher_copula(wettest, dim="lon", nu=np.inf)
    >>> round(float(fit.chi[0, 1]), 6)
    0.0
    """
    held = None if nu is None else min(check_range("nu", nu, 0.5, np.inf), GREATEST_NU)
    return fit_model(Fisher(held), Sample.of(data, dim), tail, standardized)


@dataclass(frozen=True)
class Fisher(Model):
    """The copula, with the degrees of freedom that are held, if any."""

    nu: float | None

    name = "fisher_copula"
    scale = "uniform"

    def margins(self, sign: float) -> Margins:
        """Return margins from ranks."""
        return Ranks(self.scale, sign, 0.9)

    def fields(self) -> dict[str, Field]:
        """Describe the parameters."""
        own = {"correlation": Field("Student correlation", 2), "nu": Field("degrees of freedom")}
        return {
            **with_errors(**own),
            "chi": Field("tail dependence coefficient", 2),
            **criteria("log-likelihood of the copula"),
            "pairs": Field("number of pairs of sites, or 0 for the full likelihood"),
        }

    def fit(self, joined: Joined) -> dict[str, Any]:
        """Fit the pairs, and from there the full likelihood if the sites are few."""
        uniform, pairs = joined.standard, all_pairs(joined.standard.shape[1])
        check_overlap(~np.isnan(uniform), ~np.isnan(uniform), "steps")
        kind: type[Likelihood] = Pairwise
        w, angles, loglik = self._profile(kind, uniform, np.full(pairs.shape[1], 0.8))
        matrix = valid_correlation(square(np.tanh(angles), 1))
        valid = np.arctanh(matrix[*pairs].clip(-1, 1)).clip(-WIDEST, WIDEST)
        loglik = Pairwise(uniform, w).evaluate(np.abs(valid))[0]
        if len(matrix) <= _MOST_JOINT:
            start = Full(uniform, w).best_signs(np.arctanh(0.98 * np.tanh(valid)))
            full = self._profile(Full, uniform, start[0]) if start[1] > -np.inf else (w, *start)
            if full[2] > -np.inf:
                kind, (w, angles, loglik) = Full, full
                matrix = square(np.tanh(angles), 1)
                signs = np.where(matrix[0] < 0, -1, 1)  # a site's own sign makes no difference
                matrix *= np.outer(signs, signs)
        errors, w_error, penalty = self._sandwich(kind, joined, w, angles)
        nu = 1 / max(w, 1 / GREATEST_NU)
        ratio = (1 - matrix).clip(0) / (1 + matrix)
        return {
            "correlation": matrix,
            "correlation_se": square(np.where(errors > 0, errors, np.nan) / np.cosh(angles) ** 2),
            "nu": nu if w > 1.5 / GREATEST_NU else np.inf,
            "nu_se": w_error * nu**2,
            "chi": sum(2 * stdtr(nu + 1, -np.sqrt((nu + 1) * x)) for x in (ratio, 1 / ratio)),
            "loglik": loglik,
            "clic": sandwich.clic(loglik, penalty),
            "pairs": angles.size * (kind is Pairwise),
        }

    def _profile(
        self, kind: type[Likelihood], uniform: Array, start: Array
    ) -> tuple[float, Array, float]:
        """Return the best 1/ν, the angles there, and the log-likelihood."""
        tried = [(0.0, start, -np.inf)]

        def cost(w: float) -> float:
            nearest = min(tried[1:] or tried, key=lambda one: abs(one[0] - w))
            tried.append((w, *kind(uniform, w).best(nearest[1])))
            return -tried[-1][2]

        if self.nu:
            cost(1 / self.nu)
        else:
            found = minimize_scalar(cost, bounds=(0, 1), options={"xatol": 2e-4}).x
            if abs(found - round(found)) < _STEP:
                cost(round(found))
        return max(tried, key=lambda one: one[2])

    def _sandwich(
        self, kind: type[Likelihood], joined: Joined, w: float, angles: Array
    ) -> tuple[Array, float, float]:
        """Return the standard errors of the angles and of 1/ν, and the trace of JH⁻¹.

        The score of 1/ν is taken along the ridge of the best angles, which uncouples the two.
        """
        uniform = joined.standard
        if self.nu or not 0 < w < 1:
            replicates = (kind(one, w).evaluate(angles)[1] for one in joined.replicates())
            scores = sandwich.deviations(replicates)
            changes = kind(uniform, w).changes(angles, scores)
            return sandwich.root_sum_square(changes), np.nan, np.sum(changes * scores)
        step = min(_STEP, w)
        sides = [(at, *kind(uniform, at).best(angles)) for at in (w - step, w + step)]
        (_, behind, low), (_, ahead, high) = sides
        here = kind(uniform, w)
        information = (2 * here.evaluate(angles)[0] - low - high) / step**2

        def score(replicate: Array) -> Array:
            first, second = (kind(replicate, at).evaluate(own) for at, own, _ in sides)
            return np.append((second[0] - first[0]) / (2 * step), (first[1] + second[1]) / 2)

        scores = sandwich.deviations(map(score, joined.replicates()))
        moved = scores[:, :1] / (information if 0 < information < np.inf else np.nan)
        changes = here.changes(angles, scores[:, 1:])
        errors = sandwich.root_sum_square(changes + moved * (ahead - behind) / (2 * step))
        penalty = np.sum(changes * scores[:, 1:]) + np.sum(moved * scores[:, :1])
        return errors, float(sandwich.root_sum_square(moved)[0]), penalty

    def draw(self, joined: Joined, found: Columns, count: int, rng: np.random.Generator) -> Array:
        """Draw Student values, and return the probabilities of their squares."""
        factor, nu = root_of(found["correlation"]), min(float(found["nu"]), GREATEST_NU)
        normal = rng.standard_normal((count, factor.shape[1])) @ factor.T
        student = np.abs(normal) / np.sqrt(rng.chisquare(nu, (count, 1)) / nu)
        return 1 - 2 * stdtr(nu, -student)

"""Bivariate extreme-value distributions, fitted together with their GEV margins (Tawn 1988)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import xarray as xr
from scipy.special import log_ndtr, ndtr

from xcompound.chunking.cells import Columns
from xcompound.errors import InputError, check_choice
from xcompound.extremes.dependence import (
    Field,
    Joined,
    Model,
    NoFitError,
    check_overlap,
    criteria,
    with_errors,
)
from xcompound.extremes.estimation.newton import Peak, by_differences, maximise
from xcompound.extremes.estimation.sandwich import clic
from xcompound.extremes.fitting import fit_model
from xcompound.extremes.keywords import with_keywords
from xcompound.extremes.margins import Margins, Maxima
from xcompound.extremes.models.processes import LogGaussian, draw_maxima
from xcompound.extremes.sample import Dims, Sample
from xcompound.fits.status import Status
from xcompound.indices.tails import Tail
from xcompound.kernels import Array
from xcompound.kernels.special import HALF_LOG_2PI
from xcompound.margins.distributions import shaped

Family: TypeAlias = Literal["logistic", "asymmetric-logistic", "husler-reiss"]

_MARGIN_BOUNDS = np.repeat([[-np.inf, -np.inf, -1], [np.inf, np.inf, 3]], 2, axis=1)
_MARGINS = ("location", "scale", "shape")
_STARTS = 8
_COPIES = 0.98  # a chi above which differences are too coarse to fit the margins along with it
_SPIKE = 0.1  # an r below which a few years on one line can make the asymmetric peak


@with_keywords
def bivariate_gev(
    maxima: xr.DataArray | xr.Dataset,
    dim: Dims = "site",
    *,
    model: Family = "logistic",
    tail: Tail | None = None,
    standardized: bool = False,
) -> xr.Dataset:
    """Fit a bivariate extreme-value distribution to two sites, by maximum likelihood (Tawn 1988).

    With yᵢ = −ln Fᵢ(xᵢ) for GEV margins Fᵢ, the distribution is exp(−V). For the asymmetric
    logistic model V = (1 − t₁)y₁ + (1 − t₂)y₂ + ((t₁y₁)^(1/r) + (t₂y₂)^(1/r))^r, and the logistic
    one has t = 1; r = 1 is independence. For Hüsler and Reiss (1989),
    V = y₁Φ(1/r + r ln(y₁/y₂)/2) + y₂Φ(1/r + r ln(y₂/y₁)/2), and r → 0 is independence.

    The asymmetric likelihood grows without bound as r → 0, on a line through any one point, and a
    short record has spikes near there. The highest peak that is reached from r ≥ 0.2 is taken. A
    year with one value counts for that margin alone. Equal values are taken as they are.

    Parameters
    ----------
    model : {"logistic", "asymmetric-logistic", "husler-reiss"}
        The form of V.
    standardized : bool
        Whether the maxima are unit Fréchet already. Otherwise the margins are fitted with the rest.

    Returns
    -------
    Dataset
        ``chi`` = 2 − V(1, 1), ``dependence`` r, any ``asymmetry`` t, and ``location``, ``scale``
        and ``xi``, each with a standard error such as ``chi_se`` from the observed information,
        which is missing on a bound; ``loglik``; ``clic``, which here is AIC; and ``status``.

    Examples
    --------
    >>> hottest = ds.tasmax.isel(lon=0).resample(time="YS").max()
    >>> fit = xcompound.extremes.bivariate_gev(hottest, dim="lat")
    >>> bool(0 <= fit.chi < 1), fit.location.dims
    (True, ('lat',))
    """
    check_choice("model", model, _FORMS)
    sample = Sample.of(maxima, dim)
    if sample.sites != 2:
        raise InputError(
            f"bivariate_gev joins 2 sites, but found {sample.sites}. Select two, or use max_stable."
        )
    return fit_model(Bivariate(model), sample, tail, standardized)


def _logistic(x: Array, y: Array, r: Array, s: Any = 1.0, t: Any = 1.0) -> tuple[Array, Array]:
    """Return V and ln(V₁V₂ - V₁₂), where the derivatives are in e^x and e^y."""
    first, second = (x + np.log(s)) / r, (y + np.log(t)) / r
    total = np.logaddexp(first, second)
    joint = np.exp(r * total)
    along_x, along_y = first + (r - 1) * total - x, second + (r - 1) * total - y
    own = np.logaddexp(np.log1p(-s), along_x) + np.logaddexp(np.log1p(-t), along_y)
    mixed = np.log(1 / r - 1) + along_x + along_y - r * total
    return (1 - s) * np.exp(x) + (1 - t) * np.exp(y) + joint, np.logaddexp(own, mixed)


def _husler_reiss(x: Array, y: Array, r: Array) -> tuple[Array, Array]:
    """Return what `_logistic` does."""
    w, v = 1 / r + r * (x - y) / 2, 1 / r + r * (y - x) / 2
    mixed = np.log(r / 2) - w**2 / 2 - HALF_LOG_2PI - y
    return np.exp(x) * ndtr(w) + np.exp(y) * ndtr(v), np.logaddexp(log_ndtr(w) + log_ndtr(v), mixed)


class _Form(NamedTuple):
    """A model's V, the (2, parameter) bounds of its parameters, and values to start each from."""

    exponent: Callable[..., tuple[Array, Array]]
    bounds: Array
    starts: list[tuple[float, ...]]


_R, _T = (0.1, 0.2, 0.35, 0.5, 0.7, 0.9), (0.1, 0.25, 0.45, 0.7, 0.95)
_FORMS = {
    "logistic": _Form(_logistic, np.array([[0.01], [1]]), [_R]),
    "asymmetric-logistic": _Form(
        _logistic, np.array([[0.01, 1e-3, 1e-3], [1, 1, 1]]), [_R[1:], _T, _T]
    ),
    "husler-reiss": _Form(_husler_reiss, np.array([[0.1], [200]]), [(0.5, 1, 2, 4, 8, 20)]),
}


@dataclass(frozen=True)
class Bivariate(Model):
    """One of the distributions."""

    model: str

    name = "bivariate_gev"
    scale = "unit Fréchet"
    maxima = True

    def margins(self, sign: float) -> Margins:
        """Return GEV margins, from which the joint fit starts."""
        return Maxima(self.scale, sign)

    def fields(self) -> dict[str, Field]:
        """Describe the parameters."""
        own = {"chi": Field("tail dependence coefficient"), "dependence": Field("dependence r")}
        own |= {"asymmetry": Field("asymmetry t", 1)} if self.model == "asymmetric-logistic" else {}
        errors = {f"{name}_se": Field(f"standard error of {name}", 1) for name in _MARGINS}
        return errors | with_errors(**own) | criteria("log-likelihood")

    def fit(self, joined: Joined) -> dict[str, Any]:
        """Fit the dependence from several starts, and then everything from each of its peaks."""
        form, present = _FORMS[self.model], ~np.isnan(joined.values)
        check_overlap(present, present, "years")
        size, logs = len(form.starts), -np.log(joined.standard.T[..., None])
        alone = partial(_loglik, form, logs, 2 * logs)
        grid = np.array(list(product(*form.starts)))
        starts = grid[np.argsort(-alone(grid.T))[: _STARTS if size > 1 else 1]]
        peaks = [_climb(alone, start, form.bounds) for start in starts]
        found = {}
        if own := joined.parameters:
            reduced = ((joined.values - own["location"]) / own["scale"]).T[..., None]
            peaks = _with_margins(form, reduced, own["shape"], [*starts[:2]], peaks)
        peak = max(peaks, key=lambda one: (one.reached, one.point[0] > 0.02, one.value))
        if not peak.reached:
            raise NoFitError(
                Status.NO_SOLUTION,
                "the likelihood has no maximum, as when the sites are copies or a margin ends at "
                "its greatest value. Use more years, or fisher_copula",
            )
        point, covariance, loglik = peak.point, peak.inverse(), peak.value
        errors = peak.errors(covariance)
        if own:
            (shift, stretch, shape), unit = point[size:].reshape(3, 2), own["scale"]
            fitted = own["location"] + unit * shift, unit * np.exp(stretch), shape
            spreads = errors[size:].reshape(3, 2) * [unit, fitted[1], np.ones(2)]
            found = dict(zip(_MARGINS, fitted, strict=True))
            found |= {f"{name}_se": one for name, one in zip(_MARGINS, spreads, strict=True)}
            loglik -= present.sum(axis=0) @ np.log(unit)
        chi, slope, _ = by_differences(partial(_chi, form), form.bounds, point[:size])
        chi_se = np.sqrt(slope @ covariance[:size, :size] @ slope) if peak.free[0] else np.nan
        found |= {"asymmetry": point[1:3], "asymmetry_se": errors[1:3]} if size > 1 else {}
        found |= {"dependence": point[0], "dependence_se": errors[0], "chi_se": chi_se}
        return found | {"chi": max(chi, 0), "loglik": loglik, "clic": clic(loglik, point.size)}

    def doubt(self, found: Columns) -> str | None:
        """Notice sites that hardly differ, or an asymmetric fit that may rest on a few years."""
        if found["chi"] > _COPIES and "location" in found:
            return (
                f"The sites are nearly copies, with a chi over {_COPIES}, so the estimates are "
                "rough and may lack standard errors. Check that they are two records, not one."
            )
        if found["dependence"] >= _SPIKE or np.min(found.get("asymmetry", 1)) > 0.95:
            return None
        return (
            f"The asymmetric model has r below {_SPIKE}, where a few years that lie on one line "
            "make a false peak, with a low chi. Use model='logistic', or more years."
        )

    def draw(self, joined: Joined, found: Columns, count: int, rng: np.random.Generator) -> Array:
        """Draw exactly. A logistic pair is a mixture over a stable variable (Stephenson 2003)."""
        r, sites = float(found["dependence"]), joined.values.shape[1]
        if self.model == "husler-reiss":
            return draw_maxima(LogGaussian((2 / r) ** 2 * (1 - np.eye(sites))), count, rng)
        angle, wait = np.pi * rng.random((count, 1)), rng.standard_exponential((count, 5))
        # Kanter's (1975) stable variable, to the power r.
        stable = np.sin(r * angle) ** r * (np.sin((1 - r) * angle) / wait[:, :1]) ** (1 - r)
        shared, weight = stable / np.sin(angle) / wait[:, 1:3] ** r, found.get("asymmetry", 1)
        return np.maximum(weight * shared, (1 - weight) / wait[:, 3:])[:, :sites]


def _chi(form: _Form, points: Array) -> Array:
    return 2 - form.exponent(np.zeros(1), np.zeros(1), *points)[0]


def _loglik(form: _Form, logs: Array, jacobians: Array, points: Array) -> Array:
    """Sum over the years, from (site, year, trial) of ln y and of ln |dy/dx|."""
    exponent, density = form.exponent(*logs, *points)
    missing = np.isnan(logs)
    single = np.where(missing, 0, np.exp(logs)).sum(axis=0)
    joint = np.where(missing.any(axis=0), -single, density - exponent)
    return np.sum(joint + np.where(missing, 0, jacobians).sum(axis=0), axis=0)


def _climb(function: Callable[[Array], Array], start: Array, bounds: Array) -> Peak:
    expand = partial(by_differences, function, bounds)
    return maximise(expand, start, bounds, lambda point: function(point[:, None])[0])


def _with_margins(
    form: _Form, values: Array, shapes: Array, starts: list[Array], peaks: list[Peak]
) -> list[Peak]:
    """Fit all parameters to (site, year, 1) values, which their own fits have reduced."""
    size = len(form.starts)

    def loglik(points: Array) -> Array:
        location, stretch, shape = points[size:].reshape(3, 2, 1, -1)
        logs = -shaped.reduced(values, np.array([location, np.exp(stretch), -shape]))
        total = _loglik(form, logs, (1 + shape) * logs - stretch, points[:size])
        return np.where(np.isinf(logs).any(axis=(0, 1)), -np.inf, total)

    distinct = {tuple(peak.point.round(2)): peak.point for peak in peaks}
    # A short tail starts nearer to Gumbel's, whose support has room around every value.
    margins = np.concatenate([np.zeros(4), np.maximum(shapes, -0.4)])
    bounds = np.hstack([form.bounds, _MARGIN_BOUNDS])
    while not np.isfinite(loglik(np.append(starts[0], margins)[:, None])[0]) and margins[2] < 5:
        margins[2:4] += 0.1
    return [
        _climb(loglik, np.append(s, margins), bounds) for s in [*distinct.values(), *starts[1:]]
    ]

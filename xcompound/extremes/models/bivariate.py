"""Bivariate extreme-value distributions, fitted together with their GEV margins (Tawn 1988)."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from xcompound.chunking.cells import Columns
from xcompound.errors import InputError, check_choice
from xcompound.extremes.dependence import (
    Field,
    Model,
    NoFitError,
    Observations,
    check_overlap,
    likelihood_fields,
    with_standard_errors,
)
from xcompound.extremes.estimation import newton
from xcompound.extremes.estimation.sandwich import clic
from xcompound.extremes.fitting import fit_model
from xcompound.extremes.keywords import with_keywords
from xcompound.extremes.margins import Margins, Maxima
from xcompound.extremes.models.bivariate_likelihood import (
    MEASURES,
    maximise_dependence,
    maximise_jointly,
)
from xcompound.extremes.models.processes import LogGaussian, draw_maxima
from xcompound.extremes.sample import Dims, Sample
from xcompound.fits.status import Status
from xcompound.indices.tails import Tail
from xcompound.kernels import Array
from xcompound.progress import shows_progress

Family: TypeAlias = Literal["logistic", "asymmetric-logistic", "husler-reiss"]

_GEV_PARAMETERS = ("location", "scale", "shape")
_NEAR_COPIES = 0.98  # a χ above which finite differences are too coarse for the joint fit
_SPURIOUS_R = 0.1  # below it, a few years on one line can give the asymmetric likelihood a maximum


@shows_progress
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
    short record has spikes near there. The estimate is the highest local maximum that is reached
    from r ≥ 0.2. A year with one value counts for that margin alone. Equal values are taken as they
    are.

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
    check_choice("model", model, MEASURES)
    sample = Sample.of(maxima, dim)
    if sample.sites != 2:
        raise InputError(
            f"bivariate_gev joins 2 sites, but found {sample.sites}. Select two, or use max_stable."
        )
    return fit_model(Bivariate(model), sample, tail, standardized)


@dataclass(frozen=True)
class Bivariate(Model):
    """The bivariate extreme-value distribution that `model` names."""

    model: str

    name = "bivariate_gev"
    scale = "unit Fréchet"
    maxima = True

    def margins(self, sign: float) -> Margins:
        """Return GEV margins, from which the joint fit starts."""
        return Maxima(self.scale, sign)

    def fields(self) -> dict[str, Field]:
        """Describe the parameters."""
        dependence = {
            "chi": Field("tail dependence coefficient"),
            "dependence": Field("dependence r"),
        }
        if self.model == "asymmetric-logistic":
            dependence["asymmetry"] = Field("asymmetry t", 1)
        marginal = {f"{name}_se": Field(f"standard error of {name}", 1) for name in _GEV_PARAMETERS}
        return marginal | with_standard_errors(**dependence) | likelihood_fields("log-likelihood")

    def fit(self, observed: Observations) -> dict[str, Any]:
        """Maximise the likelihood with the margins held, and from there in all the parameters."""
        measure = MEASURES[self.model]
        present = ~np.isnan(observed.values)
        check_overlap(present, present, "years")
        starts, maxima = maximise_dependence(measure, observed.standard)
        separate_fits = observed.marginal_parameters
        if separate_fits:
            scaled = (observed.values - separate_fits["location"]) / separate_fits["scale"]
            maxima = maximise_jointly(measure, scaled, separate_fits["shape"], starts, maxima)
        # A maximum at the lower bound of r is a spike of the likelihood, and the last choice.
        best = max(maxima, key=lambda local: (local.reached, local.point[0] > 0.02, local.value))
        if not best.reached:
            raise NoFitError(
                Status.NO_SOLUTION,
                "the likelihood has no maximum, as when the sites are copies or a margin ends at "
                "its greatest value. Use more years, or fisher_copula",
            )

        covariance = best.inverse()
        errors = best.errors(covariance)
        log_likelihood = best.value
        size = len(measure.starts)  # the number of parameters of the dependence
        chi, chi_gradient, _ = newton.by_differences(measure.chi, measure.bounds, best.point[:size])
        chi_variance = chi_gradient @ covariance[:size, :size] @ chi_gradient  # the delta method
        estimates = {
            "dependence": best.point[0],
            "dependence_se": errors[0],
            "chi": max(chi, 0),
            "chi_se": np.sqrt(chi_variance) if best.free[0] else np.nan,
        }
        if size > 1:
            estimates |= {"asymmetry": best.point[1:3], "asymmetry_se": errors[1:3]}
        if separate_fits:
            estimates |= _unscaled_margins(separate_fits, best.point[size:], errors[size:])
            log_likelihood -= present.sum(axis=0) @ np.log(separate_fits["scale"])  # the Jacobian
        return estimates | {"loglik": log_likelihood, "clic": clic(log_likelihood, best.point.size)}

    def doubt(self, estimates: Columns) -> str | None:
        """Warn of sites that hardly differ, or an asymmetric fit that may rest on a few years."""
        if estimates["chi"] > _NEAR_COPIES and "location" in estimates:
            return (
                f"The sites are nearly copies, with a chi over {_NEAR_COPIES}, so the estimates "
                "are rough and may lack standard errors. Check that they are two records, not one."
            )
        nearly_symmetric = np.min(estimates.get("asymmetry", 1)) > 0.95
        if estimates["dependence"] >= _SPURIOUS_R or nearly_symmetric:
            return None
        return (
            f"The asymmetric model has r below {_SPURIOUS_R}, where a few years that lie on one "
            "line make a false peak, with a low chi. Use model='logistic', or more years."
        )

    def draw(
        self, observed: Observations, estimates: Columns, count: int, rng: np.random.Generator
    ) -> Array:
        """Simulate exactly. A logistic pair shares a positive stable variable (Stephenson 2003)."""
        r = float(estimates["dependence"])
        sites = observed.values.shape[1]
        if self.model == "husler-reiss":
            variogram = (2 / r) ** 2 * (1 - np.eye(sites))
            return draw_maxima(LogGaussian(variogram), count, rng)
        angle = np.pi * rng.random((count, 1))
        exponential = rng.standard_exponential((count, 5))
        # Kanter's (1975) representation of the stable variable, to the power r.
        second_factor = (np.sin((1 - r) * angle) / exponential[:, :1]) ** (1 - r)
        stable = np.sin(r * angle) ** r * second_factor / np.sin(angle)
        logistic = stable / exponential[:, 1:3] ** r
        asymmetry = estimates.get("asymmetry", 1)
        independent_part = (1 - asymmetry) / exponential[:, 3:]
        return np.maximum(asymmetry * logistic, independent_part)[:, :sites]


def _unscaled_margins(separate_fits: Columns, parameters: Array, errors: Array) -> Columns:
    """Take the joint fit's GEV parameters and their errors back to the units of the data."""
    shift, log_scale, shape = parameters.reshape(3, 2)
    shift_se, log_scale_se, shape_se = errors.reshape(3, 2)
    unit = separate_fits["scale"]
    scale = unit * np.exp(log_scale)
    return {
        "location": separate_fits["location"] + unit * shift,
        "scale": scale,
        "shape": shape,
        "location_se": unit * shift_se,
        "scale_se": scale * log_scale_se,
        "shape_se": shape_se,
    }

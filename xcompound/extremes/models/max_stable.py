"""Max-stable processes, fitted by the pairwise likelihood of near sites (Padoan et al. 2010)."""

from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import xarray as xr

from xcompound.chunking.cells import Columns
from xcompound.errors import InputError, SettingError, check_choice, check_count, check_switch
from xcompound.extremes.dependence import (
    Field,
    Model,
    NoFitError,
    Observations,
    likelihood_fields,
    with_standard_errors,
)
from xcompound.extremes.estimation import sandwich
from xcompound.extremes.estimation.matrices import husler_reiss_coefficient
from xcompound.extremes.fitting import fit_model
from xcompound.extremes.keywords import with_keywords
from xcompound.extremes.margins import Margins, Maxima, SharedMaxima
from xcompound.extremes.models.max_stable_likelihood import BOUNDS, Pairwise, logs_and_inverses
from xcompound.extremes.models.processes import LogGaussian, SpectralFunctions, Student, draw_maxima
from xcompound.extremes.sample import Dims, Sample
from xcompound.fits.status import Status
from xcompound.grid.crs import keeps_crs
from xcompound.indices.tails import Tail
from xcompound.kernels import Array
from xcompound.kernels.extremes.checks import mean_differences
from xcompound.kernels.extremes.max_stable import usable_pairs
from xcompound.kernels.lanes import pseudo_observations
from xcompound.margins.hierarchical.model import MapDoubts
from xcompound.progress import shows_progress
from xcompound.warning import warn

Process: TypeAlias = Literal["brown-resnick", "schlather", "smith"]

# Along a ridge of the likelihood all scores vanish, and so does the sandwich variance. In
# simulations, the variance from the Hessian alone was at most 7 times the sandwich's, but on a
# ridge at least 30,000 times.
_RIDGE_RATIO = 100
_MOST_DRAWN = 5000  # sites
_MOST_INDEPENDENT_STEPS = 100  # a longer sample may be serially dependent
_CHECKED_PAIRS = 200  # about so many far pairs are held against Schlather's limit
_SCHLATHER_LIMIT = 1 / (1 + 2 * np.sqrt(2))  # E|U − V| at its greatest extremal coefficient


@shows_progress
@keeps_crs
@with_keywords
def max_stable(
    maxima: xr.DataArray | xr.Dataset,
    dim: Dims = "site",
    *,
    model: Process = "brown-resnick",
    nugget: bool = False,
    neighbours: int = 100,
    tail: Tail | None = None,
    standardized: bool = False,
    hierarchical: bool = False,
) -> xr.Dataset:
    """Fit an isotropic max-stable process by pairwise likelihood (Padoan et al. 2010).

    With γ = (h / range)^smooth at the distance h, two sites have the extremal coefficient
    θ = 2Φ(√(γ/2)) for Brown-Resnick (Kabluchko et al. 2009), and θ = 1 + √((1 − ρ)/2) with
    ρ = (1 − nugget) exp(−γ) for Schlather (2002), which never passes 1.707. Smith's (1990) model is
    Brown-Resnick's with smooth = 2: its storms have the variance range²/2.

    The sites need latitudes and longitudes, or ``x`` and ``y`` in m or km. Given both, x and y are
    used if they are true to scale within 5%. A pair counts in the years that both sites have, and
    not at all if they lie at one place. Equal values are taken as they are.

    Parameters
    ----------
    model : {"brown-resnick", "schlather", "smith"}
        The process.
    nugget : bool
        Whether Schlather's correlation has a nugget.
    neighbours : int
        How many of its nearest sites each is paired with, so the cost is linear in the sites.
        Dependence at greater distances is extrapolated: check it with `extremal_coefficient`.
    standardized : bool
        Whether the maxima are unit Fréchet already. Otherwise each site gets a GEV distribution,
        by maximum likelihood.
    hierarchical : bool
        Whether neighbouring sites share the parameters of those distributions, as in
        `frequency_analysis`.

    Returns
    -------
    Dataset
        ``range`` in km, ``smooth`` and any ``nugget``, each with a sandwich standard error such as
        ``range_se``, which is missing on a bound or a flat ridge; ``loglik``, summed over the years
        and the ``pairs`` on the unit Fréchet scale; ``clic``; the margins; ``status`` and
        ``site_status``. Fitted margins bias the estimates from short records, and the errors
        include that bias.

    Examples
    --------
    >>> hottest = ds.tasmax.resample(time="YS").max()
    >>> fit = xcompound.extremes.max_stable(hottest, dim=("lat", "lon"))
    >>> int(fit.pairs), fit.range.units
    (15, 'km')
    """
    check_choice("model", model, get_args(Process))
    if check_switch("nugget", nugget) and model != "schlather":
        raise SettingError(f"nugget belongs to model='schlather', but {model=}. Drop one.")
    if check_switch("hierarchical", hierarchical) and standardized:
        raise SettingError("hierarchical=True fits margins, but standardized=True. Drop one.")
    neighbours = check_count("neighbours", neighbours, 1)
    process = MaxStable(model, bool(nugget), neighbours, bool(hierarchical))
    return fit_model(process, Sample.of(maxima, dim), tail, standardized)


@dataclass(frozen=True)
class MaxStable(Model):
    """The max-stable process that `model` names."""

    model: str
    nugget: bool
    neighbours: int
    hierarchical: bool = False

    name = "max_stable"
    scale = "unit Fréchet"
    maxima = spatial = True
    most_sites = np.inf

    def margins(self, sign: float) -> Margins:
        """Return GEV margins."""
        if self.hierarchical:
            return SharedMaxima(self.scale, sign, MapDoubts())
        return Maxima(self.scale, sign)

    def fields(self) -> dict[str, Field]:
        """Describe the parameters."""
        parameters = {"range": Field("range", 0, "km"), "smooth": Field("smoothness")}
        if self.nugget:
            parameters["nugget"] = Field("nugget")
        return {
            **with_standard_errors(**parameters),
            **likelihood_fields("pairwise log-likelihood"),
            "pairs": Field("number of pairs of sites"),
        }

    def fit(self, observed: Observations) -> dict[str, Any]:
        """Maximise the pairwise likelihood, and estimate the sandwich variance."""
        likelihood, typical_km = self._likelihood(observed)
        bounds = BOUNDS[:, : 2 + self.nugget].copy()
        if self.model == "smith":
            bounds[0, 1] = 2  # which fixes the smoothness
        best = likelihood.maximise(bounds)
        if not best.reached:
            raise NoFitError(Status.NO_SOLUTION, "the likelihood has no maximum. Try another model")
        intercept, smooth = best.point[:2]
        range_km = typical_km * np.exp(-intercept / smooth)

        inverse_information = best.inverse()
        scores, scores_with_bias = _score_deviations(likelihood, best.point, observed)
        penalty = np.vdot(scores @ inverse_information, scores)
        influence = scores_with_bias @ inverse_information
        # The delta method, from the intercept to the logarithm of the range.
        jacobian = np.eye(best.point.size)
        jacobian[0, :2] = -1 / smooth, intercept / smooth**2
        errors = best.errors(jacobian @ influence.T @ influence @ jacobian.T)
        if inverse_information.trace() > _RIDGE_RATIO * np.vdot(influence, influence):
            errors[:] = np.nan

        estimates = {
            "range": range_km,
            "range_se": range_km * errors[0],
            "smooth": smooth,
            "smooth_se": errors[1],
            "loglik": best.value,
            "clic": sandwich.clic(best.value, penalty),
            "pairs": likelihood.log_distances.size,
            # This is for `doubt` alone, and is not stored.
            "beyond_schlather": likelihood.schlather
            and _beyond_schlather(observed.standard, likelihood),
        }
        if self.nugget:
            estimates |= {"nugget": best.point[2], "nugget_se": errors[2]}
        return estimates

    def _likelihood(self, observed: Observations) -> tuple[Pairwise, float]:
        """Return the likelihood of the near pairs, and the geometric mean of their distances."""
        assert observed.places
        near_pairs = observed.places.near_pairs(self.neighbours)
        km = observed.places.between(*near_pairs)
        data = logs_and_inverses(observed.standard)
        pairs, log_distances, typical_km, distinct = usable_pairs(data[0], near_pairs, km)
        free_parameters = 2 + self.nugget - (self.model == "smith")
        if distinct < free_parameters:
            raise NoFitError(
                Status.TOO_FEW_VALUES,
                f"it needs pairs of sites with common years at {free_parameters} distances, but "
                f"found {distinct}. Use more sites or neighbours, or bivariate_gev",
            )
        return Pairwise(self.model == "schlather", data, pairs, log_distances), typical_km

    def doubt(self, estimates: Columns) -> str | None:
        """Warn if the process cannot describe the far sites, or if its range is not identified."""
        if estimates["beyond_schlather"]:
            return (
                "The far sites are more nearly independent than Schlather's process allows, so its "
                "events are too widespread. Use model='brown-resnick'."
            )
        if estimates["smooth"] > BOUNDS[0, 1] and estimates["range_se"] < 10 * estimates["range"]:
            return None
        return (
            "The sites' dependence does not fall with distance as the process assumes, so its "
            "range means little. Look at extremal_coefficient(), or use a model without distances."
        )

    def extremal_coefficient(self, km: Any, estimates: Any) -> Any:
        """Return the extremal coefficient θ at some distances."""
        dissimilarity = self._dissimilarity(km, estimates)
        if self.model == "schlather":
            return 1 + np.sqrt(dissimilarity / 2)
        return husler_reiss_coefficient(dissimilarity)

    def _dissimilarity(self, km: Any, estimates: Any) -> Any:
        """Return 1 − ρ of Schlather's Gaussian field, or the variogram 2γ of Brown-Resnick's."""
        gamma = (km / estimates["range"]) ** estimates["smooth"]
        if self.model == "schlather":
            return 1 - (1 - estimates.get("nugget", 0)) * np.exp(-gamma)
        return 2 * gamma

    def draw(
        self, observed: Observations, estimates: Columns, count: int, rng: np.random.Generator
    ) -> Array:
        """Simulate the process exactly."""
        assert observed.places
        sites = np.arange(len(observed.places.points))
        if sites.size > _MOST_DRAWN:
            raise InputError(
                f"An exact draw takes at most {_MOST_DRAWN} sites, but the fit has {sites.size}. "
                "Select a region or every other cell from the fit."
            )
        dissimilarity = self._dissimilarity(
            np.array([observed.places.between(int(site), sites) for site in sites]), estimates
        )
        np.fill_diagonal(dissimilarity, 0)
        spectral: SpectralFunctions = (
            Student(1 - dissimilarity) if self.model == "schlather" else LogGaussian(dissimilarity)
        )
        # On a sphere the fitted matrix may not be valid, and then only its positive part is used.
        if _greatest_difference(spectral.dissimilarity, dissimilarity) > 0.02:
            warn(
                "No process is this smooth over so much of the globe, and the events are those of "
                "a less dependent one. Fit a smaller region."
            )
        return draw_maxima(spectral, count, rng)


def _greatest_difference(simulated: Array, fitted: Array) -> float:
    """Compare two matrices of dissimilarities, on the bounded scale of an extremal coefficient."""
    difference = husler_reiss_coefficient(np.abs(simulated)) - husler_reiss_coefficient(fitted)
    return np.abs(difference).max()


def _beyond_schlather(frechet: Array, likelihood: Pairwise) -> bool:
    """Test whether the farther half of the pairs depend less than Schlather's process allows.

    That is so if their F-madogram lies over three standard errors above the process's limit.
    """
    by_distance = np.argsort(likelihood.log_distances)
    far = by_distance[by_distance.size // 2 :]
    pairs = likelihood.pairs.take(far[:: max(far.size // _CHECKED_PAIRS, 1)], axis=1)
    uniform = np.ascontiguousarray(pseudo_observations(frechet).T)
    _, yearly_differences = mean_differences(uniform, pairs, 1)
    excess = yearly_differences[~np.isnan(yearly_differences)] - _SCHLATHER_LIMIT
    total = excess.sum()
    standard_error = np.sqrt(excess @ excess - total**2 / excess.size)
    return bool(total > 3 * standard_error)


def _score_deviations(
    likelihood: Pairwise, parameters: Array, observed: Observations
) -> tuple[Array, Array]:
    """Return the deviations of the score as (block, parameter), for CLIC and for standard errors.

    With fitted margins they come from the jackknife, and the second include its estimate of the
    bias. With known margins both are the deviations of the blocks' own scores.
    """
    if observed.margins.family:
        jackknife_scores = np.array(
            [
                replace(likelihood, data=logs_and_inverses(values)).scores(parameters).sum(axis=0)
                for values in observed.jackknife_samples()
            ]
        )
        return sandwich.deviations(jackknife_scores), sandwich.with_bias(jackknife_scores)
    steps = len(observed.standard)
    blocks = steps if steps <= _MOST_INDEPENDENT_STEPS else sandwich.BLOCKS
    starts = sandwich.block_starts(steps, blocks)
    deviations = sandwich.deviations(np.add.reduceat(likelihood.scores(parameters), starts))
    return deviations, deviations

"""Max-stable processes, fitted by the likelihood of near pairs (Padoan et al. 2010)."""

from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import xarray as xr
from scipy.special import ndtr

from xcompound.chunking.cells import Columns
from xcompound.errors import InputError, SettingError, check_choice, check_count, check_switch
from xcompound.extremes.dependence import Field, Joined, Model, NoFitError, criteria, with_errors
from xcompound.extremes.estimation import sandwich
from xcompound.extremes.estimation.newton import Peak
from xcompound.extremes.fitting import fit_model
from xcompound.extremes.keywords import with_keywords
from xcompound.extremes.margins import Margins, Maxima
from xcompound.extremes.models.max_stable_likelihood import BOUNDS, Pairwise, planes
from xcompound.extremes.models.processes import LogGaussian, Spectral, Student, draw_maxima
from xcompound.extremes.sample import Dims, Sample
from xcompound.fits.status import Status
from xcompound.grid.crs import keeps_crs
from xcompound.indices.tails import Tail
from xcompound.kernels import Array
from xcompound.kernels.extremes.checks import mean_gaps
from xcompound.kernels.extremes.max_stable import usable_pairs
from xcompound.kernels.lanes import pseudo_observations
from xcompound.warning import warn

Process: TypeAlias = Literal["brown-resnick", "schlather", "smith"]

_CHECKED_PAIRS = 200
# Along a ridge of the likelihood all scores vanish, and so does the sandwich. In simulations, the
# variance from the curvature alone was at most 7 times the sandwich's, but 30,000 or more there.
_FLAT = 100
_MOST_DRAWN = 5000
_SINGLE_STEPS = 100  # a longer sample may be serially dependent
_WIDEST_GAP = 1 / (1 + 2 * np.sqrt(2))  # E|U - V| at Schlather's greatest extremal coefficient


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
        Each site is paired with so many nearest ones, so the cost is linear in the sites.
        Dependence at greater distances is extrapolated: check it with `extremal_coefficient`.
    standardized : bool
        Whether the maxima are unit Fréchet already. Otherwise each site gets a GEV distribution,
        by maximum likelihood.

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
    process = MaxStable(model, bool(nugget), check_count("neighbours", neighbours, 1))
    return fit_model(process, Sample.of(maxima, dim), tail, standardized)


@dataclass(frozen=True)
class MaxStable(Model):
    """One of the processes."""

    model: str
    nugget: bool
    neighbours: int

    name = "max_stable"
    scale = "unit Fréchet"
    maxima = spatial = True
    most_sites = np.inf

    def margins(self, sign: float) -> Margins:
        """Return GEV margins."""
        return Maxima(self.scale, sign)

    def fields(self) -> dict[str, Field]:
        """Describe the parameters."""
        own = {"range": Field("range", 0, "km"), "smooth": Field("smoothness")}
        own |= {"nugget": Field("nugget")} if self.nugget else {}
        counted = {"pairs": Field("number of pairs of sites")}
        return with_errors(**own) | criteria("pairwise log-likelihood") | counted

    def fit(self, joined: Joined) -> dict[str, Any]:
        """Find the highest peak, and work out the sandwich."""
        likelihood, typical = self._likelihood(joined)
        bounds = BOUNDS[:, : 2 + self.nugget].copy()
        bounds[0, 1] = 2 if self.model == "smith" else bounds[0, 1]
        peak = likelihood.peak(bounds)
        if not peak.reached:
            raise NoFitError(Status.NO_SOLUTION, "the likelihood has no maximum. Try another model")
        inverse, (scores, wider) = peak.inverse(), _scores(likelihood, peak, joined)
        level, smooth = peak.point[:2]
        reach = typical * np.exp(-level / smooth)
        change = np.eye(peak.point.size)
        change[0, :2] = -1 / smooth, level / smooth**2  # of ln range
        moved = wider @ inverse
        flat = inverse.trace() > _FLAT * np.vdot(moved, moved)
        errors = peak.errors(change @ moved.T @ moved @ change.T * (np.nan if flat else 1))
        names = ("range", "smooth", "nugget")
        found = dict(zip(names, [reach, *peak.point[1:]], strict=False))
        found |= {
            f"{n}_se": e for n, e in zip(names, [reach * errors[0], *errors[1:]], strict=False)
        }
        clic = sandwich.clic(peak.value, np.vdot(scores @ inverse, scores))
        found["too_far"] = likelihood.schlather and _beyond_schlather(joined.standard, likelihood)
        return found | {"loglik": peak.value, "clic": clic, "pairs": likelihood.spans.size}

    def _likelihood(self, joined: Joined) -> tuple[Pairwise, float]:
        assert joined.places
        near, values = joined.places.near_pairs(self.neighbours), planes(joined.standard)
        pairs, spans, typical, distinct = usable_pairs(
            values[0], near, joined.places.between(*near)
        )
        if distinct < (needed := 2 + self.nugget - (self.model == "smith")):
            raise NoFitError(
                Status.TOO_FEW_VALUES,
                f"it needs pairs of sites with common years at {needed} distances, but found "
                f"{distinct}. Use more sites or neighbours, or bivariate_gev",
            )
        return Pairwise(self.model == "schlather", values, pairs, spans), typical

    def doubt(self, found: Columns) -> str | None:
        """Notice a process that cannot describe the far sites, or has no range to speak of."""
        if found["too_far"]:
            return (
                "The far sites are more nearly independent than Schlather's process allows, so its "
                "events are too widespread. Use model='brown-resnick'."
            )
        if found["smooth"] > BOUNDS[0, 1] and found["range_se"] < 10 * found["range"]:
            return None
        return (
            "The sites' dependence does not fall with distance as the process assumes, so its "
            "range means little. Look at extremal_coefficient(), or use a model without distances."
        )

    def coefficient(self, km: Any, found: Any) -> Any:
        """Return the extremal coefficient at some distances."""
        if self.model == "schlather":
            return 1 + np.sqrt(self._apart(km, found) / 2)
        return 2 * ndtr(np.sqrt(self._apart(km, found)) / 2)

    def _apart(self, km: Any, found: Any) -> Any:
        """Return 1 less the correlation, or the variance of a difference."""
        power = (km / found["range"]) ** found["smooth"]
        if self.model == "schlather":
            return 1 - (1 - found.get("nugget", 0)) * np.exp(-power)
        return 2 * power

    def draw(self, joined: Joined, found: Columns, count: int, rng: np.random.Generator) -> Array:
        """Draw the process exactly."""
        assert joined.places
        sites = np.arange(len(joined.places.points))
        if sites.size > _MOST_DRAWN:
            raise InputError(
                f"An exact draw takes at most {_MOST_DRAWN} sites, but the fit has {sites.size}. "
                "Select a region or every other cell from the fit."
            )
        apart = self._apart(np.array([joined.places.between(int(s), sites) for s in sites]), found)
        np.fill_diagonal(apart, 0)
        spectral: Spectral = Student(1 - apart) if self.model == "schlather" else LogGaussian(apart)
        if (
            np.abs(ndtr(np.sqrt(np.abs(spectral.apart)) / 2) - ndtr(np.sqrt(apart) / 2)).max()
            > 0.01
        ):
            warn(
                "No process is this smooth over so much of the globe, and the events are those of "
                "a less dependent one. Fit a smaller region."
            )
        return draw_maxima(spectral, count, rng)


def _beyond_schlather(standard: Array, likelihood: Pairwise) -> bool:
    """Tell whether the F-madogram of the farther pairs is plainly above what the process allows."""
    far = np.argsort(likelihood.spans)[likelihood.spans.size // 2 :]
    pairs = likelihood.pairs.take(far[:: max(far.size // _CHECKED_PAIRS, 1)], axis=1)
    yearly = mean_gaps(np.ascontiguousarray(pseudo_observations(standard).T), pairs, 1)[1]
    excess = yearly[~np.isnan(yearly)] - _WIDEST_GAP
    total, years = excess.sum(), excess.size
    return bool(total > 3 * np.sqrt(excess @ excess - total**2 / years))


def _scores(likelihood: Pairwise, peak: Peak, joined: Joined) -> tuple[Array, Array]:
    """Return two (block, parameter), whose products sum to the score's variance and its error."""
    if joined.margins.family:
        others = (replace(likelihood, planes=planes(one)) for one in joined.replicates())
        scores = np.array([one.scores(peak.point).sum(axis=0) for one in others])
        return sandwich.deviations(scores), sandwich.with_bias(scores)
    steps = len(joined.standard)
    starts = sandwich.block_starts(steps, steps if steps <= _SINGLE_STEPS else sandwich.BLOCKS)
    scores = sandwich.deviations(np.add.reduceat(likelihood.scores(peak.point), starts))
    return scores, scores

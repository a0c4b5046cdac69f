"""The conditional model of Heffernan and Tawn (2004): all sites, given that one is extreme."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xcompound.chunking.cells import Columns
from xcompound.errors import check_switch
from xcompound.extremes.dependence import (
    Field,
    Joined,
    Model,
    NoFitError,
    check_overlap,
    criteria,
    with_errors,
)
from xcompound.extremes.estimation import sandwich
from xcompound.extremes.fitting import fit_model
from xcompound.extremes.keywords import with_keywords
from xcompound.extremes.margins import SCALES, Margins, Ranks
from xcompound.extremes.models.exceedances import check_quantile, draw_steps, filled
from xcompound.extremes.sample import Dims, Sample
from xcompound.fits.status import Status
from xcompound.grid.crs import keeps_crs
from xcompound.indices.tails import Tail
from xcompound.kernels import Array
from xcompound.kernels.extremes import conditional
from xcompound.kernels.special import HALF_LOG_2PI


@keeps_crs
@with_keywords
def heffernan_tawn(
    data: xr.DataArray | xr.Dataset,
    dim: Dims = "site",
    *,
    quantile: float = 0.9,
    constrain: bool = True,
    tail: Tail | None = None,
    standardized: bool = False,
) -> xr.Dataset:
    """Fit each site given that another is extreme (Heffernan and Tawn 2004).

    On Laplace margins, Y = aX + X^b Z where X is above its threshold, with −1 ≤ a ≤ 1 and
    −5 ≤ b < 1. Z is fitted as if it were normal, and simulated from its own sample. a = 1 with
    b = 0 is asymptotic dependence; with a < 1, joint extremes get rarer as the level rises.

    Each pair uses the steps that both sites have. It takes up to 500 sites with values.

    Parameters
    ----------
    quantile : float
        The probability below each site's threshold, above 0.5. For the lower tail, 0.9 means the
        lowest tenth.
    constrain : bool
        Whether to keep every conditional quantile between those of perfect positive and negative
        dependence, from the Laplace level 10 on (Keef, Papastathopoulos and Tawn 2013).
    standardized : bool
        Whether the data are standard Laplace already. Otherwise they are ranked, and equal values
        take their highest rank. Beyond the threshold a site has a generalised Pareto distribution.

    Returns
    -------
    Dataset
        Along ``given`` and the sites, and missing where those are the same: ``a`` and ``b``;
        ``a_se`` and ``b_se``, the sandwich standard errors that they have without the constraints;
        Z's ``residual_mean`` and ``residual_sd``; the number of ``exceedances``; ``loglik`` and
        ``clic``. Also the Laplace ``threshold``, the margins, ``status`` and ``site_status``.

    Examples
    --------
    >>> weeks = ds.tasmax.isel(lat=0).resample(time="7D").max()
    >>> fit = xcompound.extremes.heffernan_tawn(weeks, dim="lon")
    >>> fit.a.dims
    ('given', 'lon')
    """
    sample = Sample.of(data, dim)
    model = Conditional(check_quantile(quantile, sample), check_switch("constrain", constrain))
    return fit_model(model, sample, tail, standardized)


@dataclass(frozen=True)
class Conditional(Model):
    """The model with its settings."""

    quantile: float
    constrain: bool

    name = "heffernan_tawn"
    scale = "Laplace"

    def margins(self, sign: float) -> Margins:
        """Return margins from ranks."""
        return Ranks(self.scale, sign, self.quantile, "max")

    def fields(self) -> dict[str, Field]:
        """Describe the parameters."""
        return {
            **with_errors(a=Field("slope", 2), b=Field("exponent of the spread", 2)),
            "residual_mean": Field("mean of the residuals", 2),
            "residual_sd": Field("standard deviation of the residuals", 2),
            "exceedances": Field("number of steps fitted", 2),
            "threshold": Field("threshold on the Laplace scale", 1),
            **criteria("normal log-likelihood", 2),
        }

    def _thresholds(self, standard: Array) -> Array:
        ordered, places = np.sort(standard, axis=0), np.isfinite(standard).sum(axis=0) - 1
        below, share = np.divmod(self.quantile * places, 1)
        ends = np.minimum([below, below + 1], places).astype(int)
        low, high = np.take_along_axis(ordered, ends, 0)
        return np.maximum(low + share * (high - low), 0)

    def informative(self, standard: Array) -> Array:
        """Mark the exceedances."""
        return standard > self._thresholds(standard)

    def fit(self, joined: Joined) -> dict[str, Any]:
        """Fit each ordered pair."""
        standard, high = joined.standard, self.informative(joined.standard)
        check_overlap(high, ~np.isnan(standard), "exceedances")
        others = [(one, self.informative(one)) for one in joined.replicates()]
        rows = []
        for given in range(standard.shape[1]):
            replicates = [one[marks[:, given]] for one, marks in others]
            rows.append(self._fit_given(standard[high[:, given]], given, replicates))
        found = {name: np.array([row[name] for row in rows], float) for name in rows[0]}
        if np.isnan(found["a"]).sum() > len(rows):
            raise NoFitError(Status.NO_SOLUTION, "no a and b are allowed. Use constrain=False")
        for matrix in found.values():
            np.fill_diagonal(matrix, np.nan)
        return found | {"threshold": self._thresholds(standard)}

    def _fit_given(self, steps: Array, given: int, replicates: list[Array]) -> Columns:
        x, points = steps[:, given], np.full((4, steps.shape[1]), np.nan)
        for site, y in enumerate(steps.T):
            if site != given:
                both = ~np.isnan(y)
                points[:, site] = conditional.fit(x[both], y[both], constrain=self.constrain)
        (a, b), free = points[:2], points[2:]
        residuals, size = _residuals(steps, given, a, b), np.isfinite(steps).sum(axis=0)
        mean = np.nansum(residuals, axis=0) / size
        variance = np.nansum((residuals - mean) ** 2, axis=0) / (size - 1)
        spread = np.sqrt(np.maximum(variance, conditional.LEAST_VARIANCE))
        loglik = -size * (HALF_LOG_2PI + np.log(spread)) - (size - 1) / 2
        loglik -= b * (np.log(x) @ np.isfinite(steps))
        scores = sandwich.deviations(_Profile(one, given, free).gradient() for one in replicates)
        changes = np.einsum("ijs,bjs->bis", _Profile(steps, given, free).inverse(), scores)
        a_se, b_se = sandwich.root_sum_square(changes)
        return {
            **{"a": a, "b": b, "a_se": a_se, "b_se": b_se, "exceedances": size},
            **{"residual_mean": mean, "residual_sd": spread, "loglik": loglik},
            "clic": sandwich.clic(loglik, 2 + np.sum(changes * scores, axis=(0, 1))),
        }

    def draw(self, joined: Joined, found: Columns, count: int, rng: np.random.Generator) -> Array:
        """Draw one site from its tail, and the others with the residuals of one step."""
        standard, thresholds = joined.standard, found["threshold"]
        a, b = np.nan_to_num(found["a"], nan=1), np.nan_to_num(found["b"])

        def extreme(given: int, trials: int) -> Array:
            steps = standard[standard[:, given] > thresholds[given]]
            residuals = filled(_residuals(steps, given, a[given], b[given]))
            x = thresholds[given] + rng.standard_exponential((trials, 1))
            return a[given] * x + x ** b[given] * residuals[rng.integers(len(steps), size=trials)]

        below, quantile, _ = SCALES[self.scale]
        chances = 1 - below(thresholds)
        return quantile(draw_steps(extreme, standard, thresholds, chances, count, rng))


def _residuals(steps: Array, given: int, a: Array, b: Array) -> Array:
    x = steps[:, [given]]
    return (steps - a * x) * np.exp(-b * np.log(x))


class _Profile:
    """Derivatives in a and b of each site's log-likelihood, at the best mean and spread of Z."""

    def __init__(self, steps: Array, given: int, point: Array) -> None:
        self._present = np.isfinite(steps)
        self._size, self._logs = self._present.sum(axis=0), np.log(steps[:, [given]])
        self._z = np.where(self._present, _residuals(steps, given, *point), 0)
        self._slopes = -np.array([np.exp((1 - point[1]) * self._logs), self._z * self._logs])
        self._centred = self._centre(self._z)
        self._squares = np.sum(self._centred**2, axis=0)
        self._rise = np.sum(self._centred * self._slopes, axis=1) / self._squares

    def _centre(self, values: Array) -> Array:
        mean = np.sum(values * self._present, axis=-2, keepdims=True) / self._size
        return (values - mean) * self._present

    def gradient(self) -> Array:
        """Return (parameter, site)."""
        return -self._size * self._rise - np.outer([0, 1], self._logs.T @ self._present)

    def inverse(self) -> Array:
        """Return the inverse of the information as (parameter, parameter, site), NaN off a peak."""
        slopes = self._centre(self._slopes)
        ab, bb = -np.sum(self._centred * self._slopes * self._logs, axis=1)
        bends = np.einsum("its,jts->ijs", slopes, slopes) + np.array([[0 * ab, ab], [ab, bb]])
        rises = self._rise[:, None] * self._rise
        (aa, ab), (_, bb) = self._size * (bends / self._squares - 2 * rises)
        determinant = np.where(aa * bb > ab**2, aa * bb - ab**2, np.nan)
        return np.array([[bb, -ab], [-ab, aa]]) / determinant

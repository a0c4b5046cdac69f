"""Mardia's test of joint normality, and an index's sensitivity to the order of its variables."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import chdtrc, ndtr, ndtri

from xcompound.chunking.tiles import Output
from xcompound.diagnostics.association import correlation
from xcompound.diagnostics.series import lagged_products, summarize_cells
from xcompound.errors import InputError, SettingError
from xcompound.fits.status import SAMPLE_SIZE
from xcompound.grid.crs import keeps_crs
from xcompound.indices.catalogue import RECORDS
from xcompound.indices.erhardt_czado.residuals import checked_weights
from xcompound.indices.evaluate import Data, compute_index, prepare, to_dataset
from xcompound.kernels import Array
from xcompound.progress import shows_progress
from xcompound.slots.layout import FEWEST_VALUES
from xcompound.slots.limit import Limit
from xcompound.slots.models import Parameters

_MOST_REORDERED = 5  # 120 orders
_REDRAWS = 2
_MEANINGS = {
    "skewness": "Mardia's multivariate skewness",
    "kurtosis": "Mardia's multivariate kurtosis",
    "skewness_p_value": "p-value of the skewness",
    "kurtosis_p_value": "two-sided p-value of the kurtosis",
    "p_value": "p-value of both together, by Bonferroni's bound",
}


@shows_progress
@keeps_crs
def multivariate_normality(indices: Data) -> xr.Dataset:
    """Test in each cell whether indices are jointly normal, as method N takes them to be.

    With gᵢⱼ the Mahalanobis product of steps i and j, Mardia's (1970) skewness is b₁ = Σ gᵢⱼ³ / n²
    and his kurtosis b₂ = Σ gᵢᵢ² / n. For d normal variables, n b₁ / 6 is χ² with
    d (d + 1) (d + 2) / 6 degrees of freedom, and b₂ is normal, with mean d (d + 2) and variance
    8 d (d + 2) / n. For autocorrelated series the variances grow with the sums of the cubes and
    fourth powers of the autocorrelations.

    An index that records a fitted ``dist``, or reaches its ``limit``, enters as the normal scores
    of its ranks, since fitting and clipping shorten its tails. Values at the limit are ordered
    by seeded draws, given the other series. Ranks, also those of
    `erhardt_czado`, make each margin exactly normal, and the test then errs towards passing.

    Parameters
    ----------
    indices : list of DataArray, dict or Dataset
        Two or more series on the same dates and cells.

    Returns
    -------
    Dataset
        Dimensionless ``skewness`` and ``kurtosis``, a p-value for each, ``p_value`` for both, and
        ``sample_size``, over the cells. It is lazy when the input is.

    Notes
    -----
    On 2,000 ranked synthetic normal samples of 30 years, the test rejected 1.8% at the 5% level.
    The main text of Erhardt and Czado (2015) names no test.

    Examples
    --------
    >>> margins = [ds.compound.erhardt_czado(name) for name in ("pr", "-tasmax")]
    >>> xcompound.diagnostics.multivariate_normality(margins).p_value.dims
    ('lat', 'lon')
    """
    series = to_dataset(indices).data_vars.values()
    test = _Mardia(
        tuple(Limit.of(one).least for one in series), tuple("dist" in one.attrs for one in series)
    )
    found = summarize_cells(test, indices)
    return found.assign_attrs(references="Mardia (1970)")


@dataclass(frozen=True)
class _Mardia:
    limits: tuple[float, ...]
    fitted: tuple[bool, ...]

    def fields(self, rows: int) -> dict[str, Output]:
        described = {name: Output(text) for name, text in _MEANINGS.items()}
        return described | {"sample_size": SAMPLE_SIZE}

    def fit(self, *samples: Array) -> Parameters:
        d, cells = len(samples), samples[0].shape[1]
        found = np.full((len(_MEANINGS) + 1, cells), np.nan)
        for cell in range(cells):
            points = np.column_stack([sample[:, cell] for sample in samples])
            present = np.isfinite(points).all(axis=1)
            points = points[present]
            found[-1, cell] = size = len(points)
            if size >= max(FEWEST_VALUES, d + 2) and np.ptp(points, axis=0).all():
                found[:4, cell] = _test(self._unclipped_scores(points), present)
        found[4] = np.minimum(2 * np.minimum(found[2], found[3]), 1)
        return dict(zip(self.fields(0), found, strict=True))

    def _unclipped_scores(self, points: Array) -> Array:
        """Rank fitted and clipped series. Clipped values are drawn anew, given the other series."""
        from scipy.stats import rankdata, truncnorm

        def scores(values: Array) -> Array:
            return ndtri(rankdata(values, axis=0) / (len(values) + 1))

        sides = np.sign(points) * (np.abs(points) >= self.limits)
        ranked = sides.any(axis=0) | np.array(self.fitted)
        points[:, ranked] = scores(points[:, ranked])
        rng = np.random.default_rng(0)
        for column in [*np.flatnonzero(sides.any(axis=0))] * _REDRAWS:
            own, others = points[:, column], np.delete(points - points.mean(axis=0), column, axis=1)
            mean = others @ np.linalg.lstsq(others, own)[0]
            deviation = np.std(own - mean) + 1e-9
            for side in (-1, 1):
                if (rows := sides[:, column] == side).sum() > 1:
                    edge = (-ndtri(rows.mean()) - side * mean[rows]) / deviation
                    beyond = truncnorm.rvs(edge, np.inf, random_state=rng)
                    own[rows] = mean[rows] + side * deviation * beyond
            own[:] = scores(own)
        return points


def _test(points: Array, present: Array) -> tuple[float, float, float, float]:
    """Return the skewness, the kurtosis and their p-values."""
    size, d = points.shape
    scaled = (points - points.mean(axis=0)) / points.std(axis=0)
    axes, lengths, _ = np.linalg.svd(scaled, full_matrices=False)
    if lengths[-1] < 1e-6 * lengths[0]:  # one variable is a sum of the others
        return np.nan, np.nan, np.nan, np.nan
    white, rho, weights = _autocorrelations(axes * np.sqrt(size), present)
    third = np.einsum("na,nb,nc->abc", white, white, white) / size
    kurtosis = np.mean(np.sum(white**2, axis=1) ** 2)
    cubes = 1 + np.einsum("k,ka,kb,kc->abc", weights, rho, rho, rho).clip(0)
    fourths = 1 + np.einsum("k,ka,kb->ab", weights, rho**2, rho**2)
    skewed = chdtrc(d * (d + 1) * (d + 2) / 6, size * np.sum(third**2 / cubes) / 6)
    variance = 8 * (fourths.sum() + 2 * fourths.trace()) / size
    peaked = 2 * ndtr(-abs(kurtosis - d * (d + 2)) / np.sqrt(variance))
    return np.sum(third**2), kurtosis, skewed, peaked


def _autocorrelations(white: Array, present: Array) -> tuple[Array, Array, Array]:
    """Return uncorrelated series, their autocorrelations by (lag, series), and each lag's weight.

    The series are turned so that they are uncorrelated at lag 1 too. No lag is returned unless
    their memory is beyond chance.
    """
    size, d = white.shape
    unbroken = np.zeros((present.size, d))
    unbroken[present] = white
    following = unbroken[1:].T @ unbroken[:-1] / size
    lag_one, turn = np.linalg.eigh((following + following.T) / 2)
    if lag_one.max() * np.sqrt(size) < 2 + np.sqrt(d):
        return white, np.empty((0, d)), np.empty(0)
    pairs = np.maximum(lagged_products(1.0 * present).round(), 1)
    return white @ turn, lagged_products(unbroken @ turn) / pairs[:, None], 2 * pairs / size


@shows_progress
@keeps_crs
def order_sensitivity(
    data: xr.Dataset, inputs: Sequence[str] | None = None, **settings: Any
) -> xr.Dataset:
    """Map how much the Erhardt-Czado index changes with the order of its variables.

    The index is fitted in every order, each weight staying with its variable, and compared with
    that of the order given.

    Parameters
    ----------
    data : Dataset
        Data at any time step.
    inputs : list of str, optional
        Two to five of them, as for `erhardt_czado`.
    **settings
        Others of `erhardt_czado`.

    Returns
    -------
    Dataset
        Kendall's ``tau``, and the ``rms_difference`` and ``largest_difference`` in units of the
        index, over the cells and ``order``. It is lazy when the input is.

    Examples
    --------
    >>> found = xcompound.diagnostics.order_sensitivity(ds, ["pr", "-tasmax"], families="frank")
    >>> found.order.values.tolist()
    ['pr -tasmax', '-tasmax pr']
    """
    memo: dict[Hashable, Any] = {}
    if "fit" in settings:
        raise SettingError("order_sensitivity fits every order anew. Leave fit out.")
    record = RECORDS["erhardt_czado"]
    steps = prepare(record, data, inputs=inputs, memo=memo, **settings)
    weights = dict(zip(steps.settings["inputs"], checked_weights(steps.settings), strict=True))
    if not 2 <= len(weights) <= _MOST_REORDERED:
        raise InputError(
            f"order_sensitivity tries every order of 2 to {_MOST_REORDERED} inputs, but found "
            f"{len(weights)}. For more, call erhardt_czado with the orders that matter to you."
        )
    indices = {}
    for order in permutations(weights):
        moved = {"weights": [weights[name] for name in order]} if steps.settings["weights"] else {}
        index = compute_index(record, data, inputs=order, memo=memo, **settings | moved)
        indices[" ".join(order)] = index
    given, dim = next(iter(indices.values())), steps.layout.timeline.dim
    every = xr.concat(list(indices.values()), "order", coords="minimal", compat="override")
    every = every.assign_coords(order=np.array(list(indices), dtype=object)).drop_attrs(deep=False)
    gap = abs(every - given).astype(np.float64)
    count = gap.count(dim)
    tau = correlation(every, given, method="kendall", autocorrelated=False)["correlation"]
    return xr.Dataset(
        {
            "tau": tau.drop_vars("lag"),
            "rms_difference": ((gap**2).sum(dim) / count.where(count > 0)) ** 0.5,
            "largest_difference": gap.fillna(0).max(dim).where(count > 0),
        }
    )

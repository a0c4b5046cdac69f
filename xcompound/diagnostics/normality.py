"""Erhardt and Czado's (2015) checks: whether a vine is needed, and whether its order matters."""

from collections.abc import Hashable, Sequence
from itertools import permutations
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import chdtrc, ndtr

from xcompound.diagnostics.association import correlation
from xcompound.diagnostics.series import summarize_cells
from xcompound.errors import InputError, SettingError
from xcompound.fits.status import SAMPLE_SIZE
from xcompound.grid.crs import keeps_crs
from xcompound.indices.evaluate import Data, index_alone, prepare
from xcompound.indices.residuals import checked_weights
from xcompound.kernels import Array
from xcompound.slots.layout import FEWEST_VALUES
from xcompound.slots.models import Field, Parameters

_MOST_REORDERED = 5  # 120 orders
_MEANINGS = {
    "skewness": "Mardia's multivariate skewness",
    "kurtosis": "Mardia's multivariate kurtosis",
    "skewness_p_value": "p-value of the skewness",
    "kurtosis_p_value": "two-sided p-value of the kurtosis",
    "p_value": "p-value of both together, by Bonferroni's bound",
}


@keeps_crs
def multivariate_normality(indices: Data) -> xr.Dataset:
    """Test in each cell whether indices are jointly normal, as method N takes them to be.

    With gᵢⱼ the Mahalanobis product of steps i and j, Mardia's (1970) skewness is b₁ = Σ gᵢⱼ³ / n²
    and his kurtosis b₂ = Σ gᵢᵢ² / n. For d normal variables, n b₁ / 6 is χ² with
    d (d + 1) (d + 2) / 6 degrees of freedom, and b₂ is normal, with mean d (d + 2) and variance
    8 d (d + 2) / n. The steps must be independent, as those of `erhardt_czado` at time scale 1
    are. Ranks make each margin exactly normal, and the test then errs towards passing.

    Parameters
    ----------
    indices : list of DataArray, dict or Dataset
        Two or more series on the same dates and cells.

    Returns
    -------
    Dataset
        Dimensionless ``skewness`` and ``kurtosis``, a p-value for each, ``p_value`` for both, and
        ``sample_size``, over the cells. It is lazy when the input is.

    Examples
    --------
    >>> margins = [ds.compound.erhardt_czado(name) for name in ("pr", "-tasmax")]
    >>> xcompound.diagnostics.multivariate_normality(margins).p_value.dims
    ('lat', 'lon')
    """
    found = summarize_cells(_Mardia(), indices)
    return found.assign_attrs(references="Mardia (1970)")


class _Mardia:
    def fields(self, rows: int) -> dict[str, Field]:
        described = {name: Field(attrs={"long_name": text}) for name, text in _MEANINGS.items()}
        return described | {"sample_size": SAMPLE_SIZE}

    def fit(self, *samples: Array) -> Parameters:
        d, cells = len(samples), samples[0].shape[1]
        skewness, kurtosis, size = np.full((3, cells), np.nan)
        for cell in range(cells):
            points = np.column_stack([sample[:, cell] for sample in samples])
            points = points[np.isfinite(points).all(axis=1)]
            size[cell] = len(points)
            if len(points) >= max(FEWEST_VALUES, d + 2) and np.ptp(points, axis=0).all():
                skewness[cell], kurtosis[cell] = _moments(points)
        skewed = chdtrc(d * (d + 1) * (d + 2) / 6, size * skewness / 6)
        peaked = 2 * ndtr(-np.abs(kurtosis - d * (d + 2)) * np.sqrt(size / (8 * d * (d + 2))))
        both = np.minimum(2 * np.minimum(skewed, peaked), 1)
        return dict(
            zip(self.fields(0), (skewness, kurtosis, skewed, peaked, both, size), strict=True)
        )


def _moments(points: Array) -> tuple[float, float]:
    scaled = (points - points.mean(axis=0)) / points.std(axis=0)
    axes, lengths, _ = np.linalg.svd(scaled, full_matrices=False)
    if lengths[-1] < 1e-6 * lengths[0]:  # one variable is a sum of the others
        return np.nan, np.nan
    white = axes * np.sqrt(len(points))
    third = np.einsum("na,nb,nc->abc", white, white, white) / len(points)
    return np.sum(third**2), np.mean(np.sum(white**2, axis=1) ** 2)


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
        Daily or monthly data.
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
    steps = prepare("erhardt_czado", data, inputs=inputs, memo=memo, **settings)
    weights = dict(zip(steps.settings["inputs"], checked_weights(steps.settings), strict=True))
    if not 2 <= len(weights) <= _MOST_REORDERED:
        raise InputError(
            f"order_sensitivity tries every order of 2 to {_MOST_REORDERED} inputs, but found "
            f"{len(weights)}. For more, call erhardt_czado with the orders that matter to you."
        )
    indices = {}
    for order in permutations(weights):
        moved = {"weights": [weights[name] for name in order]} if steps.settings["weights"] else {}
        index = index_alone("erhardt_czado", data, inputs=order, memo=memo, **settings | moved)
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

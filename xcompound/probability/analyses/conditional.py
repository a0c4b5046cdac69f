"""The distribution of one index, given others."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr
from scipy.special import ndtri

from xcompound.copulas.conditional import weighted
from xcompound.errors import check_choice, check_range
from xcompound.grid.crs import keeps_crs
from xcompound.kernels import Array
from xcompound.probability.analyses.trial import values_for
from xcompound.probability.conditions import Lag, Values, check_names, read_conditions
from xcompound.probability.estimator import RESULT, Estimator
from xcompound.probability.evaluation import evaluate
from xcompound.probability.keywords import with_keywords
from xcompound.probability.models.model import Dist, Families, Model
from xcompound.probability.records import by_slot, names_of

_ROOTS, _MASSES = np.polynomial.hermite_e.hermegauss(24)
_WEIGHTS = _MASSES / _MASSES.sum()


@keeps_crs
@with_keywords
def conditional_distribution(
    indices: xr.Dataset,
    name: str,
    *,
    given: Values | Sequence[str],
    lag: Lag = 0,
    quantiles: Sequence[float] = (0.05, 0.5, 0.95),
    copula: Literal["gaussian", "vine"] = "gaussian",
    families: Families = None,
    dist: Dist = None,
    baseline: tuple[Any, Any] | None = None,
    pool: int = 0,
) -> xr.Dataset:
    """Describe one index given the values of others, now or earlier (Hao et al. 2018).

    In the meta-Gaussian model Y given X = x is normal, with mean Σ_YX Σ_XX⁻¹ x and variance
    1 − Σ_YX Σ_XX⁻¹ Σ_XY.

    Parameters
    ----------
    name : str
        The index to describe.
    given : dict or list of str
        Numbers or DataArrays by name; or names alone, for their observed series. With a lag,
        `name` itself may be among them.
    quantiles : list of float
        Probabilities between 0 and 1.
    copula : {"gaussian", "vine"}
        The meta-Gaussian model with Pearson's correlations, or a canonical vine.

    Returns
    -------
    Dataset
        ``expected``, the mean; ``spread``, the standard deviation; and ``quantiles``, along
        ``probability``. Over cells and ``slot`` or time, and lazy when the input is.

    Examples
    --------
    >>> from xcompound.probability import conditional_distribution
    >>> months = ds.compound.monthly().compound.indices(["spi", "sti", "ssmi"])
    >>> conditional_distribution(months, "ssmi", given=["spi", "sti"], lag=1).quantiles.dims
    ('probability', 'time', 'lat', 'lon')
    """
    known = names_of(indices)
    check_names("name", [name], known)
    check_choice("copula", copula, ("gaussian", "vine"))
    levels = [check_range("A quantile", q, 0, 1 - 1e-9) for q in np.atleast_1d(quantiles).tolist()]
    conditions = read_conditions(known, given=as_given(indices, given), lag=lag, targets=[name])
    model = Model.of(conditions, copula, families, dist, known)
    record = by_slot(indices, conditions.terms, baseline, pool)
    model = model.on(record)
    check = model.check(record, conditions)
    values = values_for(conditions, record, copula)
    found = evaluate(_Description(model, tuple(levels)), record, values, check=check)
    parts = {
        "expected": ("mean", found.isel({RESULT: 0})),
        "spread": ("standard deviation", found.isel({RESULT: 1})),
        "quantiles": ("quantile", found[2:].rename({RESULT: "probability"})),
    }
    units = indices[name].attrs.get("units", "1")
    return xr.Dataset(
        {
            key: part.assign_attrs(long_name=f"conditional {what} of {name}", units=units)
            for key, (what, part) in parts.items()
        },
        {"probability": levels},
        model.attrs(conditions) | conditions.attrs() | record.attrs(),
    )


def as_given(indices: xr.Dataset, given: Values | Sequence[str] | None) -> Values | None:
    """Turn names alone into their observed series."""
    if not isinstance(given, str | list | tuple):
        return given  # type: ignore[return-value]
    names = [given] if isinstance(given, str) else given
    check_names("given", names, names_of(indices))
    return {name: indices[name] for name in names}


@dataclass(frozen=True)
class _Description(Estimator):
    model: Model
    levels: tuple[float, ...]

    @property
    def results(self) -> int:
        return 2 + len(self.levels)

    def footprint(self, rows: int) -> int:
        return rows * (_ROOTS.size + len(self.levels))

    def estimate(self, samples: Array, values: Array) -> Array:
        """Take the moments from the quantile function, by Gauss-Hermite quadrature."""
        fit = self.model.fit(samples)
        residuals = np.append(_ROOTS, ndtri(self.levels))[:, None, None]
        found = fit.values(len(values), fit.given(list(values)).value(residuals))
        mean = weighted(found[: _ROOTS.size], _WEIGHTS)
        spread = np.sqrt(weighted((found[: _ROOTS.size] - mean) ** 2, _WEIGHTS))
        return np.concatenate([[mean, spread], found[_ROOTS.size :]])

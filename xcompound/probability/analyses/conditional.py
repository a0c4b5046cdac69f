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
from xcompound.progress import shows_progress

# Gauss-Hermite quadrature, for the expectation of a function of a standard normal variable.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
_WEIGHTS /= _WEIGHTS.sum()


@shows_progress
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
    names = names_of(indices)
    check_names("name", [name], names)
    check_choice("copula", copula, ("gaussian", "vine"))
    probabilities = [
        check_range("A quantile", probability, 0, 1 - 1e-9)
        for probability in np.atleast_1d(quantiles).tolist()
    ]
    conditions = read_conditions(names, given=as_given(indices, given), lag=lag, targets=[name])
    model = Model.of(conditions, copula, families, dist, names)
    record = by_slot(indices, conditions.terms, baseline, pool)
    model = model.for_record(record)
    check = model.check(record, conditions)
    values = values_for(conditions, record, copula)
    estimator = _ConditionalSummary(model, tuple(probabilities))
    summary = evaluate(estimator, record, values, check=check)
    statistics = {
        "expected": ("mean", summary.isel({RESULT: 0})),
        "spread": ("standard deviation", summary.isel({RESULT: 1})),
        "quantiles": ("quantile", summary[2:].rename({RESULT: "probability"})),
    }
    units = indices[name].attrs.get("units", "1")
    return xr.Dataset(
        {
            key: statistic.assign_attrs(long_name=f"conditional {label} of {name}", units=units)
            for key, (label, statistic) in statistics.items()
        },
        {"probability": probabilities},
        model.attrs(conditions) | conditions.attrs() | record.attrs(),
    )


def as_given(indices: xr.Dataset, given: Values | Sequence[str] | None) -> Values | None:
    """Return the given values by name. A name without a value stands for its observed series."""
    if not isinstance(given, str | list | tuple):
        return given  # type: ignore[return-value]
    names = [given] if isinstance(given, str) else given
    check_names("given", names, names_of(indices))
    return {name: indices[name] for name in names}


@dataclass(frozen=True)
class _ConditionalSummary(Estimator):
    """The mean, standard deviation and quantiles of the last variable, given all the others."""

    model: Model
    probabilities: tuple[float, ...]

    @property
    def results(self) -> int:
        return 2 + len(self.probabilities)

    def footprint(self, rows: int) -> int:
        return rows * (_NODES.size + len(self.probabilities))

    def estimate(self, samples: Array, values: Array) -> Array:
        """Take the moments from the quantile function, by Gauss-Hermite quadrature."""
        fit = self.model.fit(samples)
        conditional = fit.given(list(values))
        residuals = np.append(_NODES, ndtri(self.probabilities))[:, None, None]
        target_values = fit.values(conditional.first, conditional.value(residuals))
        at_nodes, quantiles = np.split(target_values, [_NODES.size])
        mean = weighted(at_nodes, _WEIGHTS)
        std = np.sqrt(weighted((at_nodes - mean) ** 2, _WEIGHTS))
        return np.concatenate([[mean, std], quantiles])

"""Joint and conditional probabilities, and the likelihood multiplication factor."""

from typing import Any, Literal

import xarray as xr

from xcompound.errors import SettingError, check_choice
from xcompound.grid.crs import keeps_crs
from xcompound.probability.analyses.trial import FACTOR, TrialProbability, check_kind, values_for
from xcompound.probability.conditions import Conditions, Lag, Values, read_conditions
from xcompound.probability.estimator import RESULT
from xcompound.probability.evaluation import evaluate
from xcompound.probability.keywords import with_keywords
from xcompound.probability.models.margins_check import warn_of_fitted_years
from xcompound.probability.models.model import CopulaName, Dist, Families, Model
from xcompound.probability.records import by_slot, names_of
from xcompound.progress import shows_progress


@shows_progress
@keeps_crs
@with_keywords
def probability(
    indices: xr.Dataset,
    *,
    below: Values | None = None,
    above: Values | None = None,
    kind: Literal["and", "or"] = "and",
    given: Values | None = None,
    given_below: Values | None = None,
    given_above: Values | None = None,
    lag: Lag = 0,
    copula: CopulaName = "gaussian",
    families: Families = None,
    dist: Dist = None,
    baseline: tuple[Any, Any] | None = None,
    pool: int = 0,
) -> xr.DataArray:
    """Compute the probability of a compound event in each cell and slot (Hao et al. 2018).

    In the meta-Gaussian model P(Y ≤ y, X₁ ≤ x₁, X₂ ≥ x₂) = Φ₂(y, x₁) − Φ₃(y, x₁, x₂), and Y given
    X = x is normal with mean Σ_YX Σ_XX⁻¹ x and covariance Σ_YY − Σ_YX Σ_XX⁻¹ Σ_XY. Given a range B,
    the probability of A is P(A and B) / P(B).

    Parameters
    ----------
    kind : {"and", "or"}
        Whether the event needs all of its thresholds to be passed, or any.

    Returns
    -------
    DataArray
        From 0 to 1, over cells and ``slot`` or time, and lazy when the input is. It is missing
        where a sample is constant or has fewer than 10 values, and where the condition cannot hold.

    Examples
    --------
    >>> months = ds.compound.monthly().compound.indices(["spi", "sti", "ssmi"])
    >>> months.compound.probability(below={"spi": -0.8}, above={"sti": 0.8}).dims
    ('slot', 'lat', 'lon')
    >>> months.compound.probability(below={"ssmi": -0.5}, given={"spi": months.spi}, lag=1).dims
    ('time', 'lat', 'lon')
    """
    check_choice("kind", kind, ("and", "or"))
    names = names_of(indices)
    conditions = read_conditions(
        names, below, above, given, given_below, given_above, lag=lag, either=kind == "or"
    )
    check_kind(kind, conditions, copula)
    result = _per_slot(indices, conditions, kind, copula, families, dist, baseline, pool)
    return result.rename("probability").assign_attrs(long_name="probability")


@shows_progress
@keeps_crs
@with_keywords
def likelihood_multiplication_factor(
    indices: xr.Dataset,
    *,
    below: Values | None = None,
    above: Values | None = None,
    copula: CopulaName = "gaussian",
    families: Families = None,
    dist: Dist = None,
    baseline: tuple[Any, Any] | None = None,
    pool: int = 0,
) -> xr.DataArray:
    """Compute how many times as likely dependence makes a compound event.

    The factor is P(A₁ and A₂ and …) / (P(A₁) P(A₂) …), with one Aᵢ for each variable
    (Zscheischler and Seneviratne 2017).

    Parameters
    ----------
    indices : Dataset
        Standardised indices, two or more, at any time step.

    Returns
    -------
    DataArray
        1 for independent variables. Over cells and ``slot`` or time, and lazy when the input is.

    Examples
    --------
    >>> from xcompound.probability import likelihood_multiplication_factor
    >>> months = ds.compound.monthly().compound.indices(["spi", "sti"])
    >>> factor = likelihood_multiplication_factor(months, below={"spi": -1}, above={"sti": 1})
    >>> bool(factor.mean() > 1)
    True
    """
    conditions = read_conditions(names_of(indices), below=below, above=above)
    check_kind("and", conditions, copula)
    if len(conditions.terms) < 2:
        raise SettingError(
            f"The factor compares two or more variables, but only {conditions.terms[0].name!r} has "
            "a threshold."
        )
    result = _per_slot(indices, conditions, FACTOR, copula, families, dist, baseline, pool)
    return result.rename("likelihood_multiplication_factor").assign_attrs(
        long_name="likelihood multiplication factor"
    )


def _per_slot(
    indices: xr.Dataset,
    conditions: Conditions,
    kind: str,
    copula: str,
    families: Families,
    dist: Dist,
    baseline: Any,
    pool: int,
) -> xr.DataArray:
    """Fit the model in each cell and slot, and evaluate the event under it."""
    model = Model.of(conditions, copula, families, dist, names_of(indices))
    record = by_slot(indices, conditions.terms, baseline, pool)
    model = model.for_record(record)
    if copula == "empirical":
        warn_of_fitted_years(record, conditions)
    estimator = TrialProbability(model, conditions.pattern, kind)
    values = values_for(conditions, record, copula)
    check = model.check(record, conditions)
    result = evaluate(estimator, record, values, check=check).squeeze(RESULT)
    attrs = model.attrs(conditions) | conditions.attrs(kind) | record.attrs()
    return result.assign_attrs(units="1", **attrs)

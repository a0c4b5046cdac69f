"""The indices of one variable. Each is Φ⁻¹(F(x)), with F fitted per cell and slot."""

# mypy: disable-error-code="empty-body"

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import xarray as xr

from xcompound.errors import InputError
from xcompound.indices.declaration import declares
from xcompound.indices.keywords import Baseline, Dists, Estimator, Pet, SelectBy, Varying
from xcompound.indices.record import MONTH, SEASON, SOIL_MEMORY, Index
from xcompound.indices.steps import Steps
from xcompound.inputs.covariate import Covariate


@declares(
    Index(
        "standardised precipitation index",
        "McKee et al. (1993); Stagge et al. (2015)",
        inputs=("pr",),
        window=MONTH,
        variable=lambda steps: steps.weather.in_any_units("pr"),
        how="sum",
    )
)
def spi(
    data: xr.Dataset | xr.DataArray,
    *,
    window: int | None = None,
    dist: Dists = "gamma",
    estimator: Estimator | None = None,
    select_by: SelectBy | None = None,
    baseline: Baseline | None = None,
    pool: int = 0,
    sample_dims: Sequence[str] = (),
    min_coverage: float = 1.0,
    limit: float = 3.0,
    calibrate: bool = False,
    covariate: Covariate | None = None,
    varying: Varying | None = None,
    fit: xr.Dataset | None = None,
    variables: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Compute the standardised precipitation index (McKee et al. 1993).

    Precipitation, in any units, is summed over the window. F = p₀ + (1 - p₀) G, with G a gamma
    distribution by maximum likelihood and p₀ = n₀ / (n + 1) from the sample's n₀ zeros. A dry
    window has F = (n₀ + 1) / (2 (n + 1)) (Stagge et al. 2015). Low is dry.

    Parameters
    ----------
    window : int, optional
        The length of the trailing window, in time steps. By default as many steps as make 30
        days, or 1 month.

    Notes
    -----
    Dry days sum to exactly 0, and F(0) is 0 if the sample has no zero. With fewer than three
    distinct positive values there is no G to fit, and F of a wet window is the count of values at
    or below it, over n + 1. So a season that is always dry has an SPI of 0 on dry days. Slightly
    negative precipitation is packing noise, and counts as 0. Below -1 mm it is taken for a fill
    value, and is missing.

    Examples
    --------
    >>> ds.compound.spi(window=90, baseline=("1991", "2010")).attrs["window"]
    90
    """


@declares(
    Index(
        "standardised temperature index",
        "Zscheischler et al. (2014)",
        inputs=("tasmax",),
        window=MONTH,
        variable=lambda steps: steps.weather.in_any_units("tasmax"),
        tail="upper",
    )
)
def sti(
    data: xr.Dataset | xr.DataArray,
    *,
    window: int | None = None,
    dist: Dists = "normal",
    estimator: Estimator | None = None,
    select_by: SelectBy | None = None,
    baseline: Baseline | None = None,
    pool: int = 0,
    sample_dims: Sequence[str] = (),
    min_coverage: float = 1.0,
    limit: float = 3.0,
    calibrate: bool = False,
    covariate: Covariate | None = None,
    varying: Varying | None = None,
    fit: xr.Dataset | None = None,
    variables: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Compute the standardised temperature index (Zscheischler et al. 2014).

    Daily maximum temperature, in any units, is averaged over the window. F is normal, by maximum
    likelihood. High is hot.

    Parameters
    ----------
    window : int, optional
        The length of the trailing window, in time steps. By default as many steps as make 30
        days, or 1 month.

    Examples
    --------
    >>> ds.compound.sti(window=1).dims
    ('time', 'lat', 'lon')
    """


@declares(
    Index(
        "standardised soil moisture index",
        "Xu et al. (2018)",
        inputs=("soil_moisture",),
        window=MONTH,
        variable=Steps.soil_moisture,
        memory=SOIL_MEMORY,
    )
)
def ssmi(
    data: xr.Dataset | xr.DataArray,
    *,
    window: int | None = None,
    dist: Dists = "beta",
    estimator: Estimator | None = None,
    select_by: SelectBy | None = None,
    baseline: Baseline | None = None,
    pool: int = 0,
    sample_dims: Sequence[str] = (),
    min_coverage: float = 1.0,
    limit: float = 3.0,
    calibrate: bool = False,
    covariate: Covariate | None = None,
    varying: Varying | None = None,
    fit: xr.Dataset | None = None,
    variables: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Compute the standardised soil moisture index (Xu et al. 2018).

    Soil moisture of the top metre, in m3 m-3 or in kg m-2 of a layer of known thickness, is
    averaged over the window. F is a beta distribution by maximum likelihood, with completely dry
    soil treated as SPI treats zeros. Low is dry.

    Parameters
    ----------
    window : int, optional
        The length of the trailing window, in time steps. By default as many steps as make 30
        days, or 1 month.

    Notes
    -----
    A sample that is all dry soil is constant, and has no index.

    Examples
    --------
    >>> ds.compound.ssmi().name
    'ssmi'
    """


@declares(
    Index(
        "standardised antecedent precipitation evapotranspiration index",
        "Li et al. (2021)",
        inputs=("pr", "pet"),
        window=SEASON,
        variable=Steps.water_balance,
        how="sum",
    )
)
def sapei(
    data: xr.Dataset,
    *,
    window: int | None = None,
    pet: Pet | None = None,
    dist: Dists = "log-logistic",
    estimator: Estimator | None = None,
    select_by: SelectBy | None = None,
    baseline: Baseline | None = None,
    pool: int = 0,
    sample_dims: Sequence[str] = (),
    min_coverage: float = 1.0,
    limit: float = 3.0,
    calibrate: bool = False,
    covariate: Covariate | None = None,
    varying: Varying | None = None,
    fit: xr.Dataset | None = None,
    variables: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Compute the standardised antecedent precipitation evapotranspiration index (Li et al. 2021).

    Precipitation minus PET, in mm, is summed over the window. F is Hosking's generalised logistic
    ("log-logistic") distribution, by unbiased L-moments. Low is dry.

    Parameters
    ----------
    window : int, optional
        The number of time steps over which the water balance is summed. By default as many as
        make 90 days, or 3 months.

    Notes
    -----
    The distribution is that of R's SPEI, and not scipy's ``fisk``. From the L-moments λ₁, λ₂ and
    τ₃, k = -τ₃, α = λ₂ / (Γ(1 + k) Γ(1 - k)) and ξ = λ₁ + (λ₂ - α) / k. Then F = 1 / (1 + (1 - k (x
    - ξ) / α)^(1/k)).

    Examples
    --------
    >>> ds.compound.sapei(window=180, pet="hargreaves").attrs["pet"]
    'hargreaves'
    """


@declares(
    Index(
        "standardised precipitation evapotranspiration index",
        "Vicente-Serrano et al. (2010)",
        inputs=("pr", "pet"),
        window=SEASON,
        monthly=True,
        variable=Steps.water_balance,
        how="sum",
    )
)
def spei(
    data: xr.Dataset,
    *,
    window: int | None = None,
    pet: Pet | None = None,
    dist: Dists = "log-logistic",
    estimator: Estimator | None = None,
    select_by: SelectBy | None = None,
    baseline: Baseline | None = None,
    pool: int = 0,
    sample_dims: Sequence[str] = (),
    min_coverage: float = 1.0,
    limit: float = 3.0,
    calibrate: bool = False,
    covariate: Covariate | None = None,
    varying: Varying | None = None,
    fit: xr.Dataset | None = None,
    variables: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Compute the standardised precipitation evapotranspiration index.

    As `sapei`, but daily input becomes complete months first (Vicente-Serrano et al. 2010).
    Pentads, weeks and dekads stay as they are.

    Parameters
    ----------
    window : int, optional
        The number of time steps over which the water balance is summed. By default as many as
        make 3 months.

    Examples
    --------
    >>> ds.compound.spei(window=12).attrs["frequency"]
    'monthly'
    """


def _only_variable(steps: Steps) -> xr.DataArray:
    variable, *others = steps.weather.dataset.data_vars.values()
    if others:
        raise InputError("standardize takes one variable, as a DataArray. Select it first.")
    return steps.weather.prepare(variable)


@declares(
    Index(
        "standardised index",
        "McKee et al. (1993)",
        takes="any variable",
        variable=_only_variable,
        memory=SOIL_MEMORY,
    )
)
def standardize(
    data: xr.DataArray,
    *,
    dist: Dists = "normal",
    estimator: Estimator | None = None,
    select_by: SelectBy | None = None,
    window: int = 1,
    how: Literal["mean", "sum"] = "mean",
    baseline: Baseline | None = None,
    pool: int = 0,
    sample_dims: Sequence[str] = (),
    min_coverage: float = 1.0,
    limit: float = 3.0,
    calibrate: bool = False,
    covariate: Covariate | None = None,
    varying: Varying | None = None,
    fit: xr.Dataset | None = None,
) -> xr.DataArray:
    """Standardise any variable: Φ⁻¹(F(x)), with F fitted per cell and slot.

    Parameters
    ----------
    data : DataArray
        Values by day, pentad, week, dekad or month, in any units.
    dist : str or list of str
        The distribution F: ``"normal"``, ``"gamma"``, ``"beta"``,
        ``"log-logistic"``, ``"gev"``, ``"log-normal"``, ``"pearson3"``, ``"pareto"``,
        ``"exponential"``, ``"gringorten"``, ``"weibull-position"``, ``"tukey"`` or ``"kde"``. Of
        a list, each cell and slot takes the best.
    window : int
        The length of the trailing window, in time steps.
    how : {"mean", "sum"}
        Whether the values in the window are averaged or summed.

    Notes
    -----
    These notes hold for the margins of every index.

    ``"gamma"`` (shape, scale), ``"normal"`` and ``"beta"`` (two shapes) are usually fitted by
    maximum likelihood, and the other parametric margins by L-moments. ``"pearson3"`` has a mean, a
    standard deviation and a skewness, and ``"exponential"`` a location and a scale. The rest have a
    location ξ, a scale α and a shape k, as in Hosking and Wallis (1997): y = -ln(1 - k (x - ξ) / α)
    / k is standard logistic for ``"log-logistic"``, Gumbel for ``"gev"``, normal for
    ``"log-normal"`` and exponential for ``"pareto"``. A positive k bounds x above. It is the ``c``
    of scipy's ``genextreme``, and minus that of ``genpareto``. Since each has a location, a
    negative water balance needs no shift.

    A value outside a distribution's support gets ±limit. A fit by L-moments can leave part of its
    own sample outside, and its log-likelihood is then -∞.

    With three parameters, the likelihood has no global maximum where the density can have a pole at
    the end of its support. So the search starts from the L-moments, and keeps the shape within -3
    to 1 for ``"gev"`` and ``"pareto"``, ±1 for ``"log-logistic"``, ±3 for ``"log-normal"`` and ±2
    for ``"pearson3"``. Maximum likelihood puts the location of ``"pareto"`` and ``"exponential"``
    at the least value, whose index is then -limit. A shape at the edge of its range can do the same
    to the sample's extreme.

    The empirical margins put the i-th of n values at (i - 0.44) / (n + 0.12) for ``"gringorten"``,
    i / (n + 1) for ``"weibull-position"`` and (i - 1/3) / (n + 1/3) for ``"tukey"``. They give tied
    values their mean rank, join the positions by straight lines, and hold the end values beyond the
    sample. ``"kde"`` has Gaussian kernels with Scott's bandwidth. These four ignore `estimator`,
    and their fits hold the whole sample, so they are as large as the baseline's data.

    When several distributions compete:

    - AIC compares fits by maximum likelihood. The other criteria compare each margin's usual fit,
      or that of `estimator`. Shapiro-Wilk's W is that of the index clipped to ±3.
    - A candidate that cannot be fitted, such as ``"gamma"`` on negative values, sits out. A tie
      goes to the first in the list.
    - The probability of a zero cannot be compared with a density. In a sample with zeros, AIC
      therefore chooses among ``"gamma"`` and ``"beta"`` alone, if either is listed.
    - Empirical margins and ``"kde"`` would always win, so a list refuses them.

    Examples
    --------
    >>> ds.pr.compound.standardize(dist="gamma", window=60, how="sum").name
    'standardized_pr'
    """

"""The indices of one variable. Each is Φ⁻¹(F(x)), with F fitted per cell and slot."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from xcompound.indices.evaluate import compute_index
from xcompound.indices.keywords import with_keywords


@with_keywords
def spi(
    data: xr.Dataset | xr.DataArray,
    *,
    window: int | None = None,
    dist: str | Sequence[str] | None = None,
    estimator: str | None = None,
    select_by: str | None = None,
    baseline: tuple[Any, Any] | None = None,
    pool: int | None = None,
    sample_dims: Sequence[str] | None = None,
    min_coverage: float | None = None,
    limit: float | None = None,
    calibrate: bool | None = None,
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
        Time steps in the trailing window: by default 30 days, or 1 month.

    Returns
    -------
    DataArray
        Dimensionless, float32, and lazy when the input is.

    Examples
    --------
    >>> ds.compound.spi(window=90, baseline=("1991", "2010")).attrs["window"]
    90
    """
    return compute_index("spi", **locals())


@with_keywords
def sti(
    data: xr.Dataset | xr.DataArray,
    *,
    window: int | None = None,
    dist: str | Sequence[str] | None = None,
    estimator: str | None = None,
    select_by: str | None = None,
    baseline: tuple[Any, Any] | None = None,
    pool: int | None = None,
    sample_dims: Sequence[str] | None = None,
    min_coverage: float | None = None,
    limit: float | None = None,
    calibrate: bool | None = None,
    fit: xr.Dataset | None = None,
    variables: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Compute the standardised temperature index (Zscheischler et al. 2014).

    Daily maximum temperature, in any units, is averaged over the window. F is normal, by maximum
    likelihood. High is hot.

    Parameters
    ----------
    window : int, optional
        Time steps in the trailing window: by default 30 days, or 1 month.

    Returns
    -------
    DataArray
        Dimensionless, float32, and lazy when the input is.

    Examples
    --------
    >>> ds.compound.sti(window=1).dims
    ('time', 'lat', 'lon')
    """
    return compute_index("sti", **locals())


@with_keywords
def ssmi(
    data: xr.Dataset | xr.DataArray,
    *,
    window: int | None = None,
    dist: str | Sequence[str] | None = None,
    estimator: str | None = None,
    select_by: str | None = None,
    baseline: tuple[Any, Any] | None = None,
    pool: int | None = None,
    sample_dims: Sequence[str] | None = None,
    min_coverage: float | None = None,
    limit: float | None = None,
    calibrate: bool | None = None,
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
        Time steps in the trailing window: by default 30 days, or 1 month.

    Returns
    -------
    DataArray
        Dimensionless, float32, and lazy when the input is.

    Examples
    --------
    >>> ds.compound.ssmi().name
    'ssmi'
    """
    return compute_index("ssmi", **locals())


@with_keywords
def sapei(
    data: xr.Dataset,
    *,
    window: int | None = None,
    pet: str | xr.DataArray | None = None,
    dist: str | Sequence[str] | None = None,
    estimator: str | None = None,
    select_by: str | None = None,
    baseline: tuple[Any, Any] | None = None,
    pool: int | None = None,
    sample_dims: Sequence[str] | None = None,
    min_coverage: float | None = None,
    limit: float | None = None,
    calibrate: bool | None = None,
    fit: xr.Dataset | None = None,
    variables: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Compute the standardised antecedent precipitation evapotranspiration index (Li et al. 2021).

    Precipitation minus PET, in mm, is summed over the window. F is Hosking's generalised logistic
    ("log-logistic") distribution, by unbiased L-moments. Low is dry.

    Parameters
    ----------
    data : Dataset
        Daily or monthly weather, with units.
    window : int, optional
        Time steps of water balance: by default 90 days, or 3 months.

    Returns
    -------
    DataArray
        Dimensionless, float32, and lazy when the input is.

    Examples
    --------
    >>> ds.compound.sapei(window=180, pet="hargreaves").attrs["pet"]
    'hargreaves'
    """
    return compute_index("sapei", **locals())


@with_keywords
def spei(
    data: xr.Dataset,
    *,
    window: int | None = None,
    pet: str | xr.DataArray | None = None,
    dist: str | Sequence[str] | None = None,
    estimator: str | None = None,
    select_by: str | None = None,
    baseline: tuple[Any, Any] | None = None,
    pool: int | None = None,
    sample_dims: Sequence[str] | None = None,
    min_coverage: float | None = None,
    limit: float | None = None,
    calibrate: bool | None = None,
    fit: xr.Dataset | None = None,
    variables: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Compute the standardised precipitation evapotranspiration index, which is monthly.

    As `sapei`, but daily input becomes complete months first (Vicente-Serrano et al. 2010).

    Parameters
    ----------
    data : Dataset
        Daily or monthly weather, with units.
    window : int, optional
        Months of water balance, in mm: by default 3.

    Returns
    -------
    DataArray
        Dimensionless, float32, and lazy when the input is.

    Examples
    --------
    >>> ds.compound.spei(window=12).attrs["frequency"]
    'monthly'
    """
    return compute_index("spei", **locals())


@with_keywords
def standardize(
    data: xr.DataArray,
    *,
    dist: str | Sequence[str] | None = None,
    estimator: str | None = None,
    select_by: str | None = None,
    window: int | None = None,
    how: str | None = None,
    baseline: tuple[Any, Any] | None = None,
    pool: int | None = None,
    sample_dims: Sequence[str] | None = None,
    min_coverage: float | None = None,
    limit: float | None = None,
    calibrate: bool | None = None,
    fit: xr.Dataset | None = None,
) -> xr.DataArray:
    """Standardise any variable: Φ⁻¹(F(x)), with F fitted per cell and slot.

    Parameters
    ----------
    data : DataArray
        Daily or monthly values, in any units.
    dist : str or list of str, optional
        The distribution F: ``"normal"`` (the default), ``"gamma"``, ``"beta"``,
        ``"log-logistic"``, ``"gev"``, ``"log-normal"``, ``"pearson3"``, ``"pareto"``,
        ``"exponential"``, ``"gringorten"``, ``"weibull-position"`` or ``"kde"``. Of a list, each
        cell and slot takes the best.
    window : int, optional
        Time steps in the trailing window: by default 1.
    how : {"mean", "sum"}, optional
        What is taken over the window: by default the mean.

    Returns
    -------
    DataArray
        Dimensionless, float32, and lazy when the input is.

    Examples
    --------
    >>> ds.pr.compound.standardize(dist="gamma", window=60, how="sum").name
    'standardized_pr'
    """
    return compute_index("standardize", **locals())

"""The indices of several variables, in which low means dry and hot."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from xcompound.indices.evaluate import Data, compute_index
from xcompound.indices.keywords import with_keywords


@with_keywords
def scdhi(
    data: xr.Dataset,
    *,
    window: int | None = None,
    heat_window: int | None = None,
    normalize: str | None = None,
    pet: str | xr.DataArray | None = None,
    dist: str | Sequence[str] | Mapping[str, Any] | None = None,
    estimator: str | None = None,
    select_by: str | None = None,
    families: str | Sequence[str] | None = None,
    rotations: bool | None = None,
    criterion: str | None = None,
    copula_estimator: str | None = None,
    independence_test: float | None = None,
    baseline: tuple[Any, Any] | None = None,
    pool: int | None = None,
    sample_dims: Sequence[str] | None = None,
    min_coverage: float | None = None,
    limit: float | None = None,
    calibrate: bool | None = None,
    fit: xr.Dataset | None = None,
    variables: Mapping[str, Any] | None = None,
    engine: str = "auto",
) -> xr.DataArray:
    """Compute the standardised compound drought and heat index (Li et al. 2021).

    A Frank copula C joins SAPEI and the daily STI. p = C(Φ(SAPEI), Φ(-STI)) is the probability
    of being at least this dry and at least this hot, and SCDHI = Φ⁻¹(F(p)). Low is dry and hot.

    Parameters
    ----------
    data : Dataset
        Daily or monthly weather, with units.
    window : int, optional
        Time steps of water balance: by default 90 days, or 3 months.
    heat_window : int, optional
        Time steps of maximum temperature: by default 1.
    normalize : {"kendall", "yeo-johnson"}, optional
        F. The default is Kendall's distribution, the exact one of p. ``"yeo-johnson"`` gives the
        paper's index, which all but never reaches its worst category.
    families : tuple of str, optional
        The pair copulas that compete in each cell and slot: by default only Frank. The paper
        compares ``("clayton", "gumbel", "gaussian", "student", "frank")``. F is always that of
        the winner. See `combine` for all the names.

    Returns
    -------
    DataArray
        Dimensionless, float32, and lazy when the input is.

    Examples
    --------
    >>> scdhi = ds.compound.scdhi(baseline=("1991", "2010"))
    >>> bool(scdhi.min() >= -3)
    True
    """
    return compute_index("scdhi", **locals())


@with_keywords
def smi(
    data: xr.Dataset,
    *,
    window: int | None = None,
    method: str | None = None,
    dist: str | Sequence[str] | Mapping[str, Any] | None = None,
    estimator: str | None = None,
    select_by: str | None = None,
    families: str | Sequence[str] | None = None,
    rotations: bool | None = None,
    criterion: str | None = None,
    copula_estimator: str | None = None,
    independence_test: float | None = None,
    vine: Any = None,
    order: str | Sequence[str] | None = None,
    baseline: tuple[Any, Any] | None = None,
    pool: int | None = None,
    sample_dims: Sequence[str] | None = None,
    min_coverage: float | None = None,
    limit: float | None = None,
    calibrate: bool | None = None,
    fit: xr.Dataset | None = None,
    variables: Mapping[str, Any] | None = None,
    engine: str = "auto",
) -> xr.DataArray:
    """Compute the standardised multivariate index (Bennet et al. 2025).

    A canonical vine joins SPI, -STI and SSMI, in that order. With v its Rosenblatt transform,
    SMI = Σ Φ⁻¹(vⱼ) / √3. Low is dry and hot.

    SMI adds up surprises, each given the variables before it. So it depends on their order, and
    it can rise when an input worsens. ``method="kendall"`` never does.

    Parameters
    ----------
    data : Dataset
        Daily or monthly weather, with units.
    window : int, optional
        Time steps in the trailing window: by default 30 days, or 1 month.
    method : {"vine", "kendall", "joint"}, optional
        ``"vine"``, the default, is the published index. ``"kendall"`` is Φ⁻¹(K(C(u))), which
        never rises when an input worsens. ``"joint"`` is Φ⁻¹(C(u)), which is not standard normal.
    families : tuple of str, optional
        The pair copulas that compete: by default Clayton, Frank and Joe. See `combine` for all
        the names.

    Returns
    -------
    DataArray
        Dimensionless, float32, and lazy when the input is.

    Examples
    --------
    >>> ds.compound.smi().attrs["families"]
    'clayton frank joe'
    """
    return compute_index("smi", **locals())


@with_keywords
def sbi(
    data: xr.Dataset,
    pair: Sequence[str] | None = None,
    *,
    window: int | None = None,
    method: str | None = None,
    dist: str | Sequence[str] | Mapping[str, Any] | None = None,
    estimator: str | None = None,
    select_by: str | None = None,
    families: str | Sequence[str] | None = None,
    rotations: bool | None = None,
    criterion: str | None = None,
    copula_estimator: str | None = None,
    independence_test: float | None = None,
    vine: Any = None,
    order: str | Sequence[str] | None = None,
    baseline: tuple[Any, Any] | None = None,
    pool: int | None = None,
    sample_dims: Sequence[str] | None = None,
    min_coverage: float | None = None,
    limit: float | None = None,
    calibrate: bool | None = None,
    fit: xr.Dataset | None = None,
    variables: Mapping[str, Any] | None = None,
    engine: str = "auto",
) -> xr.DataArray:
    """Compute the standardised bivariate index (Bennet et al. 2025): SMI for two of its variables.

    Parameters
    ----------
    data : Dataset
        Daily or monthly weather, with units.
    pair : tuple of str, optional
        Two of ``"spi"``, ``"sti"`` and ``"ssmi"``, the root first: by default SPI and STI.
    window : int, optional
        Time steps in the trailing window: by default 30 days, or 1 month.
    method : {"vine", "kendall", "joint"}, optional
        ``"vine"``, the default, is the published index. ``"kendall"`` is Φ⁻¹(K(C(u))), which
        never rises when an input worsens. ``"joint"`` is Φ⁻¹(C(u)), which is not standard normal.
    families : tuple of str, optional
        The pair copulas that compete: by default Clayton, Frank and Joe. See `combine` for all
        the names.

    Returns
    -------
    DataArray
        Dimensionless, float32, and lazy when the input is.

    Examples
    --------
    >>> ds.compound.sbi(("spi", "ssmi")).attrs["pair"]
    'spi ssmi'
    """
    return compute_index("sbi", **locals())


@with_keywords
def combine(
    data: Data,
    *,
    method: str | None = None,
    families: str | Sequence[str] | None = None,
    rotations: bool | None = None,
    criterion: str | None = None,
    copula_estimator: str | None = None,
    independence_test: float | None = None,
    vine: Any = None,
    order: str | Sequence[str] | None = None,
    baseline: tuple[Any, Any] | None = None,
    pool: int | None = None,
    sample_dims: Sequence[str] | None = None,
    limit: float | None = None,
    calibrate: bool | None = None,
    fit: xr.Dataset | None = None,
    engine: str = "auto",
) -> xr.DataArray:
    """Join any standardised indices into one, with a copula per cell and slot.

    Low must mean hazardous in every input: no sign is changed here, so pass ``-sti`` for heat.

    Parameters
    ----------
    data : list of DataArray, dict or Dataset
        2 to 12 dimensionless indices on the same dates and cells. The first is the vine's root.
    method : {"vine", "kendall", "joint"}, optional
        ``"vine"``, the default, is Σ Φ⁻¹(vⱼ) / √d over the Rosenblatt transform v, as in SMI.
        ``"kendall"`` is Φ⁻¹(K(C(u))), as in SCDHI, and never rises when an input falls; with
        the empirical copula it is the joint deficit index (Kao and Govindaraju 2010).
        ``"joint"`` is Φ⁻¹(C(u)) (Farahmand and AghaKouchak 2015). It is not standard normal but
        mostly negative, so the usual categories do not apply. Beyond two indices, a fitted C and
        its K are approximations.
    families : tuple of str, or "empirical", optional
        The pair copulas that compete, from ``"indep"``, ``"gaussian"``, ``"student"``,
        ``"clayton"``, ``"gumbel"``, ``"frank"``, ``"joe"``, ``"bb1"``, ``"bb6"``, ``"bb7"``,
        ``"bb8"`` and ``"tawn"``, or else the empirical copula. By default Clayton, Frank and Joe,
        but only Frank for two indices with ``"kendall"``, and empirical with ``"joint"``.

    Returns
    -------
    DataArray
        Dimensionless, float32, and lazy when the input is.

    Examples
    --------
    >>> xcompound.combine([ds.compound.spi(), -ds.compound.sti()], method="kendall").name
    'combined'
    >>> scales = {f"spi_{days}": ds.compound.spi(window=days) for days in (30, 90, 180)}
    >>> jdi = xcompound.combine(scales, method="kendall", families="empirical")
    """
    return compute_index("combine", **locals())

"""The indices of several variables, in which low means dry and hot."""

# mypy: disable-error-code="empty-body"

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import xarray as xr

from xcompound.errors import InputError, SettingError
from xcompound.indices.declaration import declares, record_behind
from xcompound.indices.definitions.single import sapei, spi, ssmi, sti
from xcompound.indices.keywords import (
    Baseline,
    CopulaEstimator,
    Criterion,
    Data,
    Dists,
    Engine,
    Estimator,
    Families,
    Pet,
    SelectBy,
    Varying,
)
from xcompound.indices.record import MONTH, SEASON, SOIL_MEMORY, Index
from xcompound.indices.steps import Steps
from xcompound.inputs.covariate import Covariate

if TYPE_CHECKING:
    from pyvinecopulib import RVineStructure

_Method: TypeAlias = Literal["vine", "kendall", "joint"]
_Vine: TypeAlias = 'Literal["c", "d", "r"] | RVineStructure'
_SMI_FAMILIES = ("clayton", "frank", "joe")
_SMI_JOINS = (record_behind(spi), record_behind(sti), record_behind(ssmi))


@declares(
    Index(
        "standardised compound drought and heat index",
        "Li et al. (2021)",
        inputs=("pr", "tasmax", "pet"),
        window=SEASON,
        joins=(record_behind(sapei), record_behind(sti)),
        separate_windows={"sti": "heat_window"},
    )
)
def scdhi(
    data: xr.Dataset,
    *,
    window: int | None = None,
    heat_window: int = 1,
    normalize: Literal["kendall", "yeo-johnson"] = "kendall",
    pet: Pet | None = None,
    dist: Dists | Mapping[str, Dists] = {"sapei": "log-logistic", "sti": "normal"},
    estimator: Estimator | None = None,
    select_by: SelectBy | None = None,
    families: Families = ("frank",),
    rotations: bool = False,
    criterion: Criterion = "aic",
    copula_estimator: CopulaEstimator = "mle",
    independence_test: float | None = None,
    baseline: Baseline | None = None,
    pool: int = 0,
    sample_dims: Sequence[str] = (),
    min_coverage: float = 1.0,
    limit: float = 3.0,
    calibrate: bool = False,
    covariate: Covariate | None = None,
    varying: Varying | Mapping[str, Varying] | None = None,
    fit: xr.Dataset | None = None,
    variables: Mapping[str, Any] | None = None,
    engine: Engine = "auto",
) -> xr.DataArray:
    """Compute the standardised compound drought and heat index (Li et al. 2021).

    A Frank copula C joins SAPEI and the daily STI. p = C(Φ(SAPEI), Φ(-STI)) is the probability
    of being at least this dry and at least this hot, and SCDHI = Φ⁻¹(F(p)). Low is dry and hot.

    Parameters
    ----------
    window : int, optional
        The number of time steps over which the water balance is summed. By default as many as
        make 90 days, or 3 months.
    heat_window : int
        The number of time steps over which maximum temperature is averaged.
    normalize : {"kendall", "yeo-johnson"}
        The distribution F of p. Kendall's distribution is the exact one. ``"yeo-johnson"`` gives
        the paper's index, which all but never reaches its worst category.
    families : tuple of str
        The pair copulas that compete in each cell and slot, of those that `combine` lists. The
        paper compares Clayton, Gumbel, Gaussian, Student t and Frank. F is that of the winner.

    Examples
    --------
    >>> scdhi = ds.compound.scdhi(baseline=("1991", "2010"))
    >>> bool(scdhi.min() >= -3)
    True
    """


@declares(
    Index(
        "standardised multivariate index",
        "Bennet et al. (2025); Erhardt and Czado (2015)",
        inputs=("pr", "tasmax", "soil_moisture"),
        window=MONTH,
        joins=_SMI_JOINS,
        memory=SOIL_MEMORY,
    )
)
def smi(
    data: xr.Dataset,
    *,
    window: int | None = None,
    method: _Method = "vine",
    dist: Dists | Mapping[str, Dists] = {"spi": "gamma", "sti": "normal", "ssmi": "beta"},
    estimator: Estimator | None = None,
    select_by: SelectBy | None = None,
    families: Families = ("clayton", "frank", "joe"),
    rotations: bool = False,
    criterion: Criterion = "aic",
    copula_estimator: CopulaEstimator = "mle",
    independence_test: float | None = None,
    vine: _Vine = "c",
    order: Literal["dissmann"] | list[str] | tuple[str, ...] | None = None,
    baseline: Baseline | None = None,
    pool: int = 0,
    sample_dims: Sequence[str] = (),
    min_coverage: float = 1.0,
    limit: float = 3.0,
    calibrate: bool = False,
    covariate: Covariate | None = None,
    varying: Varying | Mapping[str, Varying] | None = None,
    fit: xr.Dataset | None = None,
    variables: Mapping[str, Any] | None = None,
    engine: Engine = "auto",
) -> xr.DataArray:
    """Compute the standardised multivariate index (Bennet et al. 2025).

    A canonical vine joins SPI, -STI and SSMI, in that order. With v its Rosenblatt transform,
    SMI = Σ Φ⁻¹(vⱼ) / √3. Low is dry and hot.

    Each term says how unusual a variable is, given those before it. So SMI depends on their order,
    and can rise when an input worsens: less rain makes the same heat and dry soil less unusual,
    which can outweigh the rain itself. ``method="kendall"`` never rises so.

    Parameters
    ----------
    window : int, optional
        The length of the trailing window, in time steps. By default as many steps as make 30
        days, or 1 month.

    Examples
    --------
    >>> ds.compound.smi().attrs["families"]
    'clayton frank joe'
    """


def _pair(value: Any) -> tuple[str, ...]:
    names = tuple(map(str, value)) if isinstance(value, list | tuple) else ()
    if len(names) != 2 or len({*names} & {index.name for index in _SMI_JOINS}) != 2:
        raise SettingError(f"SBI joins two of 'spi', 'sti' and 'ssmi', not {value!r}.")
    return names


@declares(
    Index(
        "standardised bivariate index",
        "Bennet et al. (2025)",
        inputs=("pr", "tasmax"),
        window=MONTH,
        joins=_SMI_JOINS,
        memory=SOIL_MEMORY,
        parsers={"pair": _pair},
    )
)
def sbi(
    data: xr.Dataset,
    pair: Sequence[Literal["spi", "sti", "ssmi"]] = ("spi", "sti"),
    *,
    window: int | None = None,
    method: _Method = "vine",
    dist: Dists | Mapping[str, Dists] = {"spi": "gamma", "sti": "normal", "ssmi": "beta"},
    estimator: Estimator | None = None,
    select_by: SelectBy | None = None,
    families: Families = ("clayton", "frank", "joe"),
    rotations: bool = False,
    criterion: Criterion = "aic",
    copula_estimator: CopulaEstimator = "mle",
    independence_test: float | None = None,
    vine: _Vine = "c",
    order: Literal["dissmann"] | list[str] | tuple[str, ...] | None = None,
    baseline: Baseline | None = None,
    pool: int = 0,
    sample_dims: Sequence[str] = (),
    min_coverage: float = 1.0,
    limit: float = 3.0,
    calibrate: bool = False,
    covariate: Covariate | None = None,
    varying: Varying | Mapping[str, Varying] | None = None,
    fit: xr.Dataset | None = None,
    variables: Mapping[str, Any] | None = None,
    engine: Engine = "auto",
) -> xr.DataArray:
    """Compute the standardised bivariate index (Bennet et al. 2025): SMI for two of its variables.

    Parameters
    ----------
    pair : tuple of str
        Two of ``"spi"``, ``"sti"`` and ``"ssmi"``, the root first.
    window : int, optional
        The length of the trailing window, in time steps. By default as many steps as make 30
        days, or 1 month.

    Examples
    --------
    >>> ds.compound.sbi(("spi", "ssmi")).attrs["pair"]
    'spi ssmi'
    """


def _combine(steps: Steps) -> xr.DataArray:
    indices = [*map(steps.weather.prepare, steps.weather.dataset.data_vars.values())]
    if len(indices) < 2:
        raise InputError(f"combine needs at least two indices, but found {len(indices)}.")
    if steps.settings["families"] is None:  # those of the published index that it is used like
        method = steps.settings["method"]
        fitted = ("frank",) if (method, len(indices)) == ("kendall", 2) else _SMI_FAMILIES
        steps.settings["families"] = ("empirical",) if method == "joint" else fitted
    return steps.copula(indices)


@declares(
    Index(
        "standardised combination of indices",
        "Erhardt and Czado (2015); Li et al. (2021)",
        takes="any indices",
        model=_combine,
        memory=SOIL_MEMORY,
    )
)
def combine(
    data: Data,
    *,
    method: _Method = "vine",
    families: Families | None = None,
    rotations: bool = False,
    criterion: Criterion = "aic",
    copula_estimator: CopulaEstimator = "mle",
    independence_test: float | None = None,
    vine: _Vine = "c",
    order: Literal["dissmann"] | list[str] | tuple[str, ...] | None = None,
    baseline: Baseline | None = None,
    pool: int = 0,
    sample_dims: Sequence[str] = (),
    limit: float = 3.0,
    calibrate: bool = False,
    fit: xr.Dataset | None = None,
    engine: Engine = "auto",
) -> xr.DataArray:
    """Join any standardised indices into one, with a copula per cell and slot.

    Low must mean hazardous in every input: no sign is changed here, so pass ``-sti`` for heat.

    Parameters
    ----------
    data : list of DataArray, dict or Dataset
        2 to 12 dimensionless indices on the same dates and cells. The first is the vine's root.
    method : {"vine", "kendall", "joint"}
        ``"vine"`` is Σ Φ⁻¹(vⱼ) / √d over the Rosenblatt transform v, as in SMI.
        ``"kendall"`` is Φ⁻¹(K(C(u))), as in SCDHI, and never rises when an input falls; with
        the empirical copula it is the joint deficit index (Kao and Govindaraju 2010).
        ``"joint"`` is Φ⁻¹(C(u)) (Farahmand and AghaKouchak 2015). It is not standard normal but
        mostly negative, so the usual categories do not apply. Beyond two indices, a fitted C and
        its K are approximations.
    families : tuple of str, or "empirical", optional
        The pair copulas that compete: any of ``"indep"``, ``"gaussian"``, ``"student"``,
        ``"clayton"``, ``"gumbel"``, ``"frank"``, ``"joe"``, ``"bb1"``, ``"bb6"``, ``"bb7"``,
        ``"bb8"`` and ``"tawn"``. By default Clayton, Frank and Joe, but only Frank for two indices
        with ``"kendall"``, and the empirical copula with ``"joint"``.

    Notes
    -----
    These notes hold for the copulas of every index.

    Names, parameters, their ranges and rotations are those of pyvinecopulib, and the selection
    equals its own with ``preselect_families=False``. Clayton, Gumbel, Joe, the BB families and Tawn
    rotate: by 180° where Kendall's τ is positive, and by 90° and 270° where it is not. Without
    `rotations` they compete only where τ is positive. A pair with a constant member, or without a
    candidate, is independent. τ cannot be inverted for the BB families and Tawn, and Student's t
    still gets its degrees of freedom by likelihood. The independence test takes abs(τ) √(9n(n - 1)
    / (2(2n + 5))) as standard normal, with a variance that allows for ties.

    With ``order="dissmann"``, each root of a C-vine has the greatest sum of abs(τ) with the rest,
    and a D-vine is the path with the greatest sum. Each tree of ``vine="r"`` is the spanning tree
    with the greatest sum. Short samples often tie in τ, and pyvinecopulib may break such a tie the
    other way. The fit then holds ``copula_order``, the input at each place with the roots first,
    and ``copula_partners``, the earlier place that each edge joins to its own, both counted from 0.
    A given structure, or its matrix, numbers the inputs from 1. Later trees are fitted on the
    h-function values of earlier ones. With ``method="vine"``, each vⱼ is kept 1e-10 from 0 and 1,
    and only the sum is clipped.

    C and K need no random numbers:

    - For a pair, C is exact, but as in pyvinecopulib, Student's is interpolated linearly between
      whole degrees of freedom.
    - A pair's K is exact for independence and for unrotated Clayton, Gumbel, Frank and Joe.
      Tawn's comes from 4,096 weighted Sobol points, and any other by quadrature along the
      curves C = t. K loses accuracy below about τ = -0.95. pyvinecopulib's C of a rotated BB family
      loses digits near the bounds of its parameters, and is then not always monotone.
    - For 3 variables, C is integrated over the root on 17³ nodes and interpolated, and K comes from
      1,024 weighted Sobol points.
    - For 4 to 12, C is the weight of those among 8,192 Sobol points that lie below u, with
      scores compared to within about 0.01. K again comes from 1,024 points.

    Both approximations of C are monotone. K is the distribution of the approximation itself, so the
    index stays standard normal where C is coarse.

    The empirical copula fits nothing, and stores the sample. With m of its n rows at or below a
    value in every variable, ``"joint"`` is Φ⁻¹((m - 0.44) / (n + 0.12)), and a new value with m = 0
    counts as m = 1. ``"kendall"`` is Φ⁻¹ of the average rank of m among the sample's own counts,
    over n + 1, since the plain empirical K reaches 1 and would make the wettest value infinite.
    There, rows that equal the value are left out of m, so that new values and those of the sample
    are scored alike.

    Examples
    --------
    >>> xcompound.combine([ds.compound.spi(), -ds.compound.sti()], method="kendall").name
    'combined'
    >>> scales = {f"spi_{days}": ds.compound.spi(window=days) for days in (30, 90, 180)}
    >>> jdi = xcompound.combine(scales, method="kendall", families="empirical")
    """

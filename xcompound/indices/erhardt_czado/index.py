"""Erhardt and Czado's index, for any monthly variables."""

# mypy: disable-error-code="empty-body"

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import xarray as xr

from xcompound.indices import scales
from xcompound.indices.declaration import declares
from xcompound.indices.erhardt_czado import residuals
from xcompound.indices.keywords import Baseline, Engine, Family, Pet
from xcompound.indices.record import SOIL_MEMORY, Index


@declares(
    Index(
        "standardised index of ranked residuals",
        "Erhardt and Czado (2015)",
        monthly=True,
        only_months=True,
        model=residuals.build,
        by_slot=False,
        scale=scales.ERHARDT_CZADO,
        memory=SOIL_MEMORY,
        parsers=residuals.PARSERS,
        free=("window", "min_coverage"),
    )
)
def erhardt_czado(
    data: xr.Dataset,
    inputs: str | Sequence[str] = ("-vpd", "-pet", "pr"),
    *,
    method: Literal["A", "M", "N"] = "A",
    weights: Sequence[float] | None = None,
    window: int = 1,
    arma: tuple[int, int] = (1, 0),
    families: Sequence[Family] = ("gaussian", "student", "clayton", "gumbel", "frank", "joe"),
    rotations: bool = True,
    independence_test: float | None = None,
    pet: Pet | None = None,
    baseline: Baseline | None = None,
    pool: int = 0,
    sample_dims: Sequence[str] = (),
    min_coverage: float = 1.0,
    limit: float = 3.0,
    calibrate: bool = False,
    fit: xr.Dataset | None = None,
    variables: Mapping[str, Any] | None = None,
    engine: Engine = "auto",
) -> xr.DataArray:
    """Compute the monthly index of Erhardt and Czado (2015), from one variable or several.

    Each input gets a Yeo-Johnson transform, and loses its mean and spread, month by month. Its
    ARMA residuals, ranked over all months together, give u = rank / (T + 1) and z = Φ⁻¹(u). With
    one input, z is the index. Several are joined by `method`. The time scale l comes last, as
    Σ z / √l. Ten years of data are enough. Low is dry.

    Parameters
    ----------
    data : Dataset
        Monthly data, or daily data, which become complete months first.
    inputs : str or list of str
        Up to 12 names of variables, roles, ``"pet"`` or ``"vpd"``, the vine's root first. Put a
        minus before each in which high is dry.
    method : {"A", "M", "N"}
        With v the Rosenblatt transform of a C-vine, ``"A"`` is Σ w Φ⁻¹(v) / ‖w‖,
        and ``"M"`` ranks Π v. ``"N"`` has no vine: it scales Σ w z to a variance of 1.
    weights : list of float, optional
        A positive weight w for each input, in methods A and N. By default all are equal.
    window : int
        The time scale l, in months. A saved fit serves any time scale.
    arma : (int, int)
        The orders (p, q). (0, 0) keeps the anomalies' memory.
    families : tuple of str
        The pair copulas that compete by BIC.

    Examples
    --------
    >>> ds.compound.erhardt_czado("pr", window=6).sizes["time"]
    360
    >>> ds.compound.erhardt_czado(["pr", "-tasmax"], method="N", weights=[2, 1]).attrs["inputs"]
    'pr -tasmax'
    """

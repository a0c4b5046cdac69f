"""The Palmer drought severity index."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import xarray as xr

from xcompound.grid.matching import check_same_cells
from xcompound.indices.keywords import (
    Baseline,
    Pet,
)
from xcompound.indices.pdsi import model, settings
from xcompound.indices.record import Index, compute


@Index(
    "Palmer drought severity index",
    "Palmer (1965)",
    inputs=("pr", "pet"),
    monthly=True,
    model=model.build,
    by_slot=False,
    standardised=False,
    parsers=settings.PARSERS,
)
def pdsi(
    data: xr.Dataset,
    *,
    awc: float | str | xr.DataArray = 100.0,
    constants: Literal["palmer", "china"] = "palmer",
    pet: Pet | None = None,
    baseline: Baseline | None = None,
    sample_dims: Sequence[str] = (),
    fit: xr.Dataset | None = None,
    variables: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Compute the Palmer drought severity index, which is monthly (Palmer 1965).

    A two-layer soil gives d, the departure of precipitation from what is climatically appropriate
    for existing conditions. With the month's climatic characteristic K, Z = K d, and within a
    spell Xᵢ = p Xᵢ₋₁ + q Zᵢ. Low is dry, and -4 an extreme drought; it is not standard normal.

    The soil starts full at the first month, also when a fit is applied, and the last months are
    revised once later ones show whether a spell has ended.

    Parameters
    ----------
    data : Dataset
        Daily or monthly weather, with units. Days become complete months first.
    awc : float, str or DataArray, optional
        The soil's available water capacity: a number in mm, by default 100; or a map with units,
        or its name in the dataset. The first 25.4 mm are the surface layer.
    constants : {"palmer", "china"}, optional
        Palmer's, the default, with p = 0.897 and q = 1/3; or those of GB/T 20481-2017 as Li et
        al. (2021) give them, with p = 0.755 and q = 1/1.63.

    Returns
    -------
    DataArray
        Dimensionless, float32, and lazy when the input is.

    Examples
    --------
    >>> ds.compound.pdsi(awc=150, constants="china").sizes["time"]
    360
    """
    if isinstance(awc, xr.DataArray):
        check_same_cells(awc, data, "awc")
        data, awc = data.assign(awc=awc.variable), "awc"
    return compute("pdsi", **locals())

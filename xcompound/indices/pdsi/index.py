"""The Palmer drought severity index."""

# mypy: disable-error-code="empty-body"

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal

import xarray as xr

from xcompound.indices.declaration import declares
from xcompound.indices.keywords import Baseline, Pet
from xcompound.indices.pdsi import model
from xcompound.indices.pdsi.settings import CONSTANTS, parse_awc, with_capacity
from xcompound.indices.record import Index
from xcompound.indices.scales import Scale
from xcompound.indices.steps import Steps

_BOUNDS = {"incipient": 0.5, "mild": 1.0, "moderate": 2.0, "severe": 3.0, "extreme": 4.0}
_SCALE = Scale(
    "palmer",
    {f"{name}_drought": -bound for name, bound in _BOUNDS.items()},
    {f"{name}_wet": bound for name, bound in _BOUNDS.items()},
    "Palmer (1965)",
)


def _build(steps: Steps) -> xr.DataArray:
    line = steps.layout.timeline
    constants = CONSTANTS[steps.settings["constants"]]
    anomaly = model.moisture_anomaly(steps, constants)
    index = partial(
        model.follow_spells, line=line, memory=constants.memory, weight=constants.weight
    )
    return model.apply_to_anomaly(index, anomaly, line.dim)


PDSI = Index(
    "Palmer drought severity index",
    "Palmer (1965)",
    inputs=("pr", "pet"),
    monthly=True,
    only_months=True,
    model=_build,
    by_slot=False,
    scale=_SCALE,
    standardised=False,
    parsers={"awc": parse_awc},
)


@declares(PDSI, with_capacity)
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

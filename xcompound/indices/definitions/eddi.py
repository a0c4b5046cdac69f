"""The evaporative demand drought index."""

# mypy: disable-error-code="empty-body"

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from xcompound.indices.declaration import declares
from xcompound.indices.keywords import Baseline, Dists, Estimator, Pet, SelectBy, Varying
from xcompound.indices.record import MONTH, Index
from xcompound.indices.scales import ERHARDT_CZADO, Scale
from xcompound.indices.steps import Steps
from xcompound.inputs.covariate import Covariate

# Both scales take the percentiles of the US Drought Monitor, but here high is dry.
_SCALE = Scale(
    "eddi",
    {f"E{name}": -bound for name, bound in ERHARDT_CZADO.hazardous.items()},
    {f"E{name}": -bound for name, bound in ERHARDT_CZADO.opposite.items()},
    "Hobbins et al. (2016)",
)


@declares(
    Index(
        "evaporative demand drought index",
        "Hobbins et al. (2016)",
        inputs=("pet",),
        window=MONTH,
        variable=Steps.evaporation,
        how="sum",
        tail="upper",
        scale=_SCALE,
    )
)
def eddi(
    data: xr.Dataset,
    *,
    window: int | None = None,
    pet: Pet | None = None,
    dist: Dists = "tukey",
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
    """Compute the evaporative demand drought index (Hobbins et al. 2016).

    PET is summed over the window, and ranked among the baseline's n sums. The index is
    Φ⁻¹((rank - 1/3) / (n + 1/3)), from Tukey's plotting position. High is dry. Ranks reach no
    further than the baseline's extremes, ±2.01 in 30 years; ``dist="log-logistic"`` does.

    Parameters
    ----------
    data : Dataset
        PET, or the weather that gives it, with units.
    window : int, optional
        The length of the trailing window, in time steps. By default as many steps as make 30
        days, or 1 month.

    Notes
    -----
    The paper rounds the third to 0.33 and approximates Φ⁻¹, which moves the index by less than
    0.007. It ranks the whole record, so the rest is xcompound's choice: ties share their mean rank,
    a value from outside the baseline is interpolated between its neighbours, and one beyond the
    baseline's extremes takes theirs. Thirty years thus never reach the category ED4, and a warming
    record that often reaches their end warns. A slot whose PET is always 0 has no index.

    Examples
    --------
    >>> round(float(ds.compound.eddi(window=14).max()), 2)
    2.01
    """

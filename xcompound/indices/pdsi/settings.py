"""The settings of PDSI, and the published sets of its constants."""

from typing import Any, NamedTuple

import xarray as xr

from xcompound.errors import SettingError, check_range
from xcompound.grid.matching import check_same_cells


class Constants(NamedTuple):
    """K' = slope log₁₀((T + 2.8) / D) + offset, Σ D K = total, and X = memory X + weight Z."""

    slope: float
    offset: float
    total: float | None  # None leaves K = K'
    memory: float
    weight: float


CONSTANTS = {
    "palmer": Constants(1.5, 0.5, 17.67, 0.897, 1 / 3),
    "china": Constants(1.6, 0.4, 16.84, 0.755, 1 / 1.63),
}


def parse_awc(value: Any) -> float | str:
    """Return the soil's capacity as a fit stores it: in mm, or as the name of its map."""
    if isinstance(value, xr.DataArray) and value.ndim:
        raise SettingError(
            "Here a map of awc must be in the dataset. Add it, as ds.assign(awc=capacity) does, "
            "and pass its name: awc='awc'."
        )
    return value if isinstance(value, str) else check_range("awc in mm", value, 0, 1e4)


def with_capacity(arguments: dict[str, Any]) -> dict[str, Any]:
    """Move a map of the soil's capacity from `awc` into the data, and leave its name in `awc`."""
    capacity = arguments.get("awc")
    if not isinstance(capacity, xr.DataArray):
        return arguments
    data = arguments["data"]
    check_same_cells(capacity, data, "awc")
    return arguments | {"data": data.assign(awc=capacity.variable), "awc": "awc"}

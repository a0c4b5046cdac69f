"""The settings of PDSI, and the published sets of its constants."""

from collections.abc import Callable
from typing import Any, NamedTuple

from xcompound.errors import check_range, one_of


class Constants(NamedTuple):
    """K' = slope log₁₀((T + 2.8) / D) + offset, Σ D K = total, and X = memory X + weight Z."""

    slope: float
    offset: float
    total: float
    memory: float
    weight: float


CONSTANTS = {
    "palmer": Constants(1.5, 0.5, 17.67, 0.897, 1 / 3),
    "china": Constants(1.6, 0.4, 16.84, 0.755, 1 / 1.63),
}


def _awc(value: Any) -> float | str:
    return value if isinstance(value, str) else check_range("awc in mm", value, 0, 1e4)


PARSERS: dict[str, Callable[[Any], Any]] = {
    "awc": _awc,
    "constants": one_of("constants", *CONSTANTS),
}

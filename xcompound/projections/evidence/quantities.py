"""The measures of change that a synthesis combines, and the sources that it reports."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from xcompound.kernels import Array

SOURCE = "source"
SOURCES = ("observations", "models", "all")
RATIO = "probability_ratio"
PERIOD_NOW = "return_period_now"
PERIOD_THEN = "return_period_then"


class Quantity(NamedTuple):
    """A measure of change, with the way to the scale on which it is combined, and back."""

    long_name: str
    units: str | None
    no_change: float
    forward: Callable[[Array], Array] = np.asarray
    back: Callable[[Array], Array] = np.asarray

    @property
    def is_logarithmic(self) -> bool:
        """Whether it is combined as the logarithm of a ratio."""
        return self.forward is not np.asarray


def _log_of_percent(percent: Array) -> Array:
    return np.asarray(np.log1p(np.maximum(percent / 100, -1)))


def _percent_of_log(logarithm: Array) -> Array:
    return np.asarray(100 * np.expm1(logarithm))


QUANTITIES = {
    RATIO: Quantity("probability ratio", "1", 1, np.log, np.exp),
    "intensity_change": Quantity("change in intensity", None, 0),
    "intensity_change_percent": Quantity(
        "relative change in intensity", "%", 0, _log_of_percent, _percent_of_log
    ),
}


def normal_quantile(confidence: float) -> float:
    """Return how many standard errors each side of an interval spans."""
    return float(ndtri((1 + confidence) / 2))

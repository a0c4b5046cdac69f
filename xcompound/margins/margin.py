"""What a distribution must offer to serve as a margin."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from xcompound.kernels import Array


class Sample(NamedTuple):
    """Lanes of values, with each lane's size, least and greatest value.

    Unless it `wants_loglik`, an estimator that has no use for the likelihood may give NaN for it.
    """

    values: Array
    size: Array
    least: Array
    greatest: Array
    wants_loglik: bool = True


class Estimate(NamedTuple):
    """Parameters (parameter, lane), log-likelihoods, and any status that the family itself sets."""

    parameters: Array
    loglik: Array | float = np.nan
    status: Array | None = None


@dataclass(frozen=True)
class Margin:
    """A family of distributions, working on lanes.

    The first of `estimators` is the usual one. They may return anything for lanes that are too
    short or constant: those are masked afterwards. `scores` returns Φ⁻¹(F(x)), infinite outside
    the support, and NaN for NaN parameters; `inverse` goes back. A family that `keeps_sample` has
    the sorted sample after its named parameters.
    """

    parameters: tuple[str, ...]
    estimators: Mapping[str, Callable[[Sample], Estimate]]
    scores: Callable[[Array, Array], Array]
    inverse: Callable[[Array, Array], Array]
    allows_all_zero: bool = False
    keeps_sample: bool = False

    @property
    def has_mass(self) -> bool:
        """Whether it gives the zeros of a sample their share."""
        return "zeros" in self.parameters or "ranks" in self.estimators


def solve(
    function: Callable[..., Array], target: Array, low: Any, high: Any, *more: Array
) -> Array:
    """Return where a monotone `function(x, *more)` meets its target; NaN if not in the range."""
    from scipy.optimize.elementwise import find_root

    root = find_root(
        lambda x, goal, *rest: function(x, *rest) - goal,
        (low, high),
        args=(target, *more),
        tolerances={"xatol": 1e-11, "xrtol": 1e-11},
    )
    return np.where(root.success, root.x, np.nan)

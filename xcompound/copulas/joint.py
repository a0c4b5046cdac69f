"""Indices of the joint probability p = C(u) that all variables are at least this low."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from xcompound.chunking.tiles import Output
from xcompound.copulas import distribution, kendall_index, pairs
from xcompound.copulas.families import FAMILIES, INDEPENDENT, TAWN
from xcompound.copulas.vine import VineModel, pair_at, take_lanes
from xcompound.kernels import Array
from xcompound.kernels.distributions import yeo_johnson
from xcompound.kernels.special import add_scores, to_uniform
from xcompound.slots.models import Parameters


def _in_batches(
    function: Callable[[VineModel, Parameters, Sequence[Array]], Array],
    model: VineModel,
    parameters: Parameters,
    values: Sequence[Array],
) -> Array:
    stacked = np.array(values)
    out = np.full(stacked.shape[1:], np.nan)
    for lanes in distribution.batches(model, parameters):
        own = list(stacked.take(lanes, axis=-1))
        out[:, lanes] = function(model, take_lanes(parameters, lanes), own)
    return out


@dataclass(frozen=True)
class JointModel(VineModel):
    """Gives Φ⁻¹(p), which is not standard normal."""

    def transform(self, parameters: Parameters, *values: Array) -> Array:
        """Return the index."""
        return _in_batches(distribution.level, self, parameters, values)


@dataclass(frozen=True)
class KendallModel(VineModel):
    """Normalises p by its own distribution, Kendall's K(t) = P(C(U) ≤ t).

    Where a family has a formula for K, that is the fast path: five times as quick as the table.
    """

    def transform(self, parameters: Parameters, *values: Array) -> Array:
        """Return the index."""
        if self.variables > 2:
            return _in_batches(kendall_index.sampled, self, parameters, values)
        pair = pair_at(parameters, 0)
        u, v = map(to_uniform, values)  # the copulas with a formula for K are exchangeable
        below = np.full(u.shape, np.nan)
        if (free := pair.family == INDEPENDENT).any():
            product = np.maximum(u[:, free] * v[:, free], np.finfo(float).tiny)
            below[:, free] = product * (1 - np.log(product))
        left = pair.family > INDEPENDENT
        for name, lanes in pairs.present(pair):
            if formula := getattr(FAMILIES[name].kernels, "kendall", None):
                formula(u, v, pair.parameters[0], lanes & (pair.rotation == 0), below)
                left &= ~lanes | (pair.rotation != 0)
        add_scores(below, 0.0, out := np.zeros(u.shape))
        # Tawn's copula can put much of its mass on one curve, which defeats the quadrature.
        tawn = pair.family == TAWN
        for function, lanes in (
            (kendall_index.integrated, left & ~tawn),
            (kendall_index.sampled, tawn),
        ):
            if lanes.any():
                own = take_lanes(parameters, np.flatnonzero(lanes))
                out[:, lanes] = _in_batches(function, self, own, [x[:, lanes] for x in values])
        return out


@dataclass(frozen=True)
class YeoJohnsonModel(VineModel):
    """Normalises p by a Yeo-Johnson transform, as Li et al. (2021) do."""

    def fields(self, rows: int) -> dict[str, Output]:
        """Describe the fit."""
        terms = Output(
            sizes={"term": 4}, other_attrs={"yeo_johnson": " ".join(yeo_johnson.PARAMETERS)}
        )
        return super().fields(rows) | {"yeo_johnson": terms}

    def fit(self, *samples: Array) -> Parameters:
        """Fit the copula, then the transform of the sample's own joint probabilities."""
        parameters = super().fit(*samples)
        terms = yeo_johnson.fit(self._joint(parameters, *samples), least_spread=1e-12)
        return parameters | {"yeo_johnson": terms}

    def transform(self, parameters: Parameters, *values: Array) -> Array:
        """Return the index."""
        return yeo_johnson.scores(self._joint(parameters, *values), parameters["yeo_johnson"])

    def _joint(self, parameters: Parameters, *values: Array) -> Array:
        u, v = map(to_uniform, self.in_order(parameters, values))
        return pairs.cdf(pair_at(parameters, 0), u, v, self.selection)

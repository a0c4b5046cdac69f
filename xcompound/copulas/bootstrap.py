"""Tests of a vine's fit by a parametric bootstrap, with a lane for each simulated sample."""

import hashlib
from dataclasses import dataclass

import numpy as np

from xcompound.chunking.tiles import Output
from xcompound.copulas.vine import VineModel, take_lanes
from xcompound.fits.status import SAMPLE_SIZE, STATUS, is_usable, size_status
from xcompound.kernels import Array
from xcompound.kernels.joint import count_below, squared_distance
from xcompound.kernels.lanes import extent, pseudo_observations
from xcompound.slots.models import Parameters

TESTS = ("cvm", "ks")
_BATCH_VALUES = 60_000
_ROUNDING = 1e-9  # a simulated statistic this close to the observed one ties with it


def distances(model: VineModel, parameters: Parameters, u: Array) -> Array:
    """Return (test, lane): how far the Rosenblatt transform of u is from independence."""
    residuals = np.array(model.rosenblatt(parameters, list(u)))
    size = residuals.shape[1]
    gaps = count_below(residuals, residuals)[0] / size - residuals.prod(axis=0)
    return np.array([squared_distance(residuals), np.sqrt(size) * np.abs(gaps).max(axis=0)])


@dataclass(frozen=True)
class Bootstrap:
    """Tests a model in the slots that are `wanted`, which has one entry for each slot of a year."""

    model: VineModel
    simulations: int
    seed: int
    wanted: tuple[bool, ...] = (True,)

    def fields(self, rows: int) -> dict[str, Output]:
        """Describe the result."""
        tests = {"test": len(TESTS)}
        return {
            "statistic": Output("distance from the model", "1", tests),
            "p_value": Output("bootstrap p-value", "1", tests),
            "sample_size": SAMPLE_SIZE,
            "status": STATUS,
        }

    def fit(self, *samples: Array) -> Parameters:
        """Test each lane on the rows that every variable has."""
        total = sum(samples[1:], samples[0]) * 0.0
        size = extent(total)[0]
        status = size_status(size)
        found = np.full((2, len(TESTS), size.size), np.nan)
        wanted = np.repeat(self.wanted, size.size // len(self.wanted))
        for lane in np.flatnonzero(wanted & is_usable(status)):
            rows = ~np.isnan(total[:, lane])
            u = np.array([pseudo_observations(x[rows, lane].reshape(-1, 1)) for x in samples])
            found[..., lane] = self._test(u)
        return {"statistic": found[0], "p_value": found[1], "sample_size": size, "status": status}

    def _test(self, u: Array) -> tuple[Array, Array]:
        """Return the statistics and p-values of one sample (variable, row, 1)."""
        variables, size, _ = u.shape
        fitted = self.model.fit(*u)
        observed = distances(self.model, fitted, u)
        # The sample's own ranks seed it, so that where and with what it is computed cannot matter.
        digest = hashlib.sha256(u.astype("<f8").tobytes()).digest()
        rng = np.random.default_rng([self.seed, *np.frombuffer(digest, "<u4").tolist()])
        beyond = np.zeros(len(TESTS))
        width = max(1, _BATCH_VALUES // size)
        for start in range(0, self.simulations, width):
            count = min(width, self.simulations - start)
            noise = rng.random((count, variables, size)).transpose(1, 2, 0).copy()
            drawn = self.model.inverse_rosenblatt(
                take_lanes(fitted, np.zeros(count, int)), [*noise]
            )
            again = np.array([_with_ties_of(own, new) for own, new in zip(u, drawn, strict=True)])
            found = distances(self.model, self.model.fit(*again), again)
            beyond += (found >= observed - _ROUNDING).sum(axis=1)
        return observed[:, 0], (beyond + 1) / (self.simulations + 1)


def _with_ties_of(observed: Array, drawn: Array) -> Array:
    """Give each simulation the observed average ranks, in its own order (Kojadinovic 2017)."""
    places = np.rint(pseudo_observations(drawn) * (len(drawn) + 1)).astype(int) - 1
    return np.sort(observed[:, 0])[places]

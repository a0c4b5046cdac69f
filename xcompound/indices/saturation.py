"""Warning of an index that is at its bound far more often than chance allows."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, rel_entr, stdtr

from xcompound.kernels import Array
from xcompound.kernels.pairs.loops import EDGE
from xcompound.margins.families import MARGINS
from xcompound.slots.layout import Layout
from xcompound.slots.limit import UNCLIPPED

_COPULA_REACH = float(-ndtri(EDGE))
_LEAST_CHANCE = 0.01  # a floor under the exceedance probability in an unchanging climate
_LEAST_SHARE = 0.05  # of a cell's steps, which must be beyond the level
_EVIDENCE = 15.0  # the log-likelihood ratio that a cell must reach
_LEAST_CELLS = 0.1  # the share of a tile's cells that must reach it


@dataclass(frozen=True, eq=False)
class Saturation:
    """A binomial likelihood-ratio test of how often unclipped scores exceed the limit.

    It is made in each cell and tail, on the years from each year to the record's end.
    `memory` is the years that one independent value spans. `dist` names the distribution of a
    margin, and `joined` says that a copula takes the scores.
    """

    subject: str
    limit: float
    memory: float
    layout: Layout
    warn: Callable[[str], None]
    dist: str | tuple[str, ...] | None = None
    joined: bool = False

    def __call__(self, scores: Array, sample_size: Array) -> None:
        """Test (member, year, slot, cell) scores, from fits to so many values in each cell."""
        level = min(self.limit, _COPULA_REACH) if self.joined else self.limit
        if self._ranked:  # just below the plotting position of the sample's extreme
            level = min(level, -ndtri(1.1 / max(np.median(sample_size), 3)))
        count = _to_the_end(scores == scores)
        chance = self._chance(level, sample_size)
        effective_size = count / scores.shape[2] / self.memory
        for sign, beyond in ((1, scores >= level), (-1, scores <= -level)):
            share = _to_the_end(beyond) / np.maximum(count, 1)
            often = share > np.maximum(3 * chance, _LEAST_SHARE)
            if not often.any():
                continue
            divergence = rel_entr(share, chance) + rel_entr(1 - share, 1 - chance)
            evidence = np.where(often, effective_size * divergence, 0)
            cells = evidence.max(axis=0) > _EVIDENCE
            if cells.mean() >= _LEAST_CELLS:
                first = int(evidence[:, cells].sum(axis=1).argmax())
                self.warn(self._message(sign * scores[:, first:, :, cells], sign * level, first))
                return

    @property
    def _ranked(self) -> bool:
        return isinstance(self.dist, str) and "ranks" in MARGINS[self.dist].estimators

    def _chance(self, level: float, sample_size: Array) -> Array:
        """Return the exceedance probability of a value outside the sample, if nothing changes.

        Under a normal margin it follows Student's t. Other margins have a bounded support, which a
        new value can lie outside, so their probability is raised.
        """
        pool = self.layout.sampling.pool
        years = sample_size / (2 * pool + 1)
        spanned = years * (1 + 2 * pool / self.layout.timeline.slots / self.memory)
        n = np.maximum(np.minimum(spanned / max(1, self.memory), sample_size), 3)
        chance = stdtr(n - 1, -level * np.sqrt((n - 1) / (n + 1)))
        outside_support = (self.dist != "normal") * 0.6 / (n + 1)
        return np.asarray((chance + outside_support).clip(_LEAST_CHANCE, 0.5))

    def _message(self, scores: Array, level: float, first: int) -> str:
        """Describe one tail, which is the upper one of `scores`."""
        values = scores[~np.isnan(scores)]
        beyond = values[values >= abs(level)]
        finite = beyond[np.isfinite(beyond)]
        share = beyond.size / values.size
        remedies = []
        reach = _COPULA_REACH if self.joined else UNCLIPPED
        if self.limit == abs(level) < reach and finite.size > 0.1 * beyond.size:
            wider = max(8, math.ceil(1.25 * min(finite.max(), reach)))
            remedies += [f"Pass a wider bound, such as limit={wider}; a saved fit takes it too."]
        if self.dist and finite.size < 0.9 * beyond.size:
            remedies += [
                f"{1 - finite.size / beyond.size:.0%} of them lie outside the support of "
                f"dist={self.dist!r}, where no limit= helps. Fit dist='normal', which has no end."
            ]
        if self.joined and np.sum(finite >= _COPULA_REACH) > 0.1 * beyond.size:
            remedies += [
                f"A copula tells values apart only up to ±{_COPULA_REACH:.1f}, whatever limit= is. "
                "Beyond that, study this input alone, or fit on years nearer to these."
            ]
        bound = "its bound" if abs(level) >= UNCLIPPED else f"the bound of {level:+.2g}"
        if self._ranked and abs(level) < self.limit:
            bound = f"the baseline's {'highest' if level > 0 else 'lowest'} rank"
            remedies += [
                f"dist={self.dist!r} goes no further. Fit dist='normal', which has no end."
            ]
        return (
            f"{self.subject} reaches {bound} on {share:.0%} of the steps from "
            f"{self.layout.timeline.year[0] + first} on, in {scores.shape[-1]} or more cells. That "
            "is far more often than in an unchanging climate, and such values all come out alike, "
            f"which understates severity and change. {' '.join(remedies)}"
        ).strip()


def _to_the_end(marked: Array) -> Array:
    """Count marked scores from each year to the last, by (year, cell)."""
    yearly = marked.view(np.uint8).sum(axis=2, dtype=np.uint16).sum(axis=0)
    return np.asarray(yearly[::-1].cumsum(axis=0)[::-1])

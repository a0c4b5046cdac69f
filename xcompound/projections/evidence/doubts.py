"""What is doubtful about a synthesis, for its warnings, its sentences and its figure."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from xcompound.attribution.doubts import first_sentence
from xcompound.kernels import Array
from xcompound.probability.bootstrap import INTERVAL
from xcompound.projections.evidence.quantities import PERIOD_THEN, QUANTITIES, RATIO, SOURCE
from xcompound.warning import WarnOnce

UNBOUNDED = (
    "Some sources have an infinite or zero ratio or limit, for which the synthesis has put a "
    "stand-in. Its size is a convention, so quote the limit that is nearer to no change, or fit a "
    "dist= that has no bound."
)
DISAGREEING = (
    "The intervals of the observations and the models do not overlap, so their synthesis may "
    "describe neither. Report the two apart."
)
COMMON = (
    "The models have the event, or a variable of it, in most years of the other climate, so their "
    "ratio is little more than the return period that they were asked about, and its interval is "
    "far too narrow. Report that it is so common, with the observed return period and its interval."
)
_COMMON_PERIOD = 1.5  # years
_CHANCE_SHARE = 0.1  # of the cells, since among many some disagree by chance


@dataclass(frozen=True, eq=False)
class SynthesisDoubts:
    """The warnings that the quantities of one call share."""

    has_observations: bool
    of_infinity: WarnOnce = field(default_factory=lambda: WarnOnce("infinite source"))
    of_disagreement: WarnOnce = field(default_factory=lambda: WarnOnce("sources disagree"))
    of_one_side: WarnOnce = field(default_factory=lambda: WarnOnce("one line of evidence"))
    of_common: WarnOnce = field(default_factory=lambda: WarnOnce("common then"))


def disagree(observed: Array, models: Array) -> bool:
    """Say whether two intervals, along the last axis, lie apart in more cells than by chance."""
    gap = np.maximum(observed[..., 0] - models[..., 2], models[..., 0] - observed[..., 2])
    return bool(np.count_nonzero(gap > 0) > _CHANCE_SHARE * np.count_nonzero(~np.isnan(gap)))


def doubts_about(result: xr.Dataset, name: str) -> list[str]:
    """Return the first sentence of each warning that a quantity at one place has cause for."""
    inputs = [result[key].values for key in result if str(key).startswith(f"{name}_by_")]
    with np.errstate(all="ignore"):
        is_unbounded = any(np.isinf(QUANTITIES[name].forward(values)).any() for values in inputs)
    observed, models, _ = result[name].transpose(SOURCE, INTERVAL).values
    causes = {UNBOUNDED: is_unbounded, DISAGREEING: disagree(observed, models)}
    causes[COMMON] = name == RATIO and is_common_then(result)
    return [first_sentence(doubt) for doubt, has_cause in causes.items() if has_cause]


def is_common_then(result: xr.Dataset) -> bool:
    """Say whether, at one place, the models have the event in most years of the other climate."""
    if PERIOD_THEN not in result:
        return False
    ratio = result[RATIO].sel({SOURCE: "models", INTERVAL: "estimate"})
    return is_common(result[PERIOD_THEN].values, ratio.values)


def is_common(periods_then: Array, ratios: Array) -> bool:
    """Say whether the event is anywhere likelier then than now, and comes in most years then."""
    return bool(((periods_then < _COMMON_PERIOD) & (ratios < 1)).any())

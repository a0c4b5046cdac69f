"""The probability of a point more critical than a given one, by Kendall's distribution.

Points are ranked by their *level*: for ``"kendall"`` the probability C of being milder in every
variable, and for ``"survival-kendall"`` the probability p of being as bad in every variable.
"""

from collections.abc import Sequence

import numpy as np

from xcompound.copulas.conditional import ABOVE, Bound, Copula, Joint, any_of
from xcompound.copulas.kendall import kendall_distribution
from xcompound.kernels import Array
from xcompound.probability.models.empirical import Empirical
from xcompound.probability.models.tails import Ranks

KINDS = ("kendall", "survival-kendall")


def severity(joint: Joint, bounds: Sequence[Bound], kind: str) -> Array:
    """Return C or -p, which grow as a point gets worse. Each bound is a hazardous tail."""
    if kind == "survival-kendall":
        return -joint.all_of(bounds)
    # The inequalities are strict, so that a sample's own point is not milder than itself.
    milder = [
        Bound(variable, -sign, np.nextafter(value, sign * np.inf))
        for variable, sign, value in bounds
    ]
    return joint.all_of(milder)


def more_critical(joint: Copula | Empirical | Ranks, bounds: Sequence[Bound], kind: str) -> Array:
    """Return 1 - K(C) or K(p) for a point with one bound on each variable."""
    if isinstance(joint, Ranks):
        return joint.more_critical(bounds, kind)
    critical_severity = severity(joint, bounds, kind)
    if isinstance(joint, Empirical):
        sample_points = [bound._replace(value=joint.samples[bound.variable]) for bound in bounds]
        severities = Empirical(severity(joint, sample_points, kind)[None])
        return severities.all_of([Bound(0, ABOVE, critical_severity)])
    signs = [bound.sign for bound in sorted(bounds, key=lambda bound: bound.variable)]
    if kind == "kendall":
        probability = 1 - kendall_distribution(joint, [-sign for sign in signs], critical_severity)
    else:
        probability = kendall_distribution(joint, signs, -critical_severity)
    # The critical region contains the AND event and lies within the OR event, despite rounding.
    return np.clip(probability, joint.all_of(bounds), any_of(joint, bounds))

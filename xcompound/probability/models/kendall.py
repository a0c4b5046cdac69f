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

KINDS = ("kendall", "survival-kendall")


def severity(joint: Joint, bounds: Sequence[Bound], kind: str) -> Array:
    """Return C or -p, which grow as a point gets worse. Each bound is a hazardous tail."""
    if kind == "survival-kendall":
        return -joint.all_of(bounds)
    # One step aside, so that a sample's own point does not count as milder than itself.
    return joint.all_of([Bound(i, -sign, np.nextafter(x, sign * np.inf)) for i, sign, x in bounds])


def more_critical(joint: Copula | Empirical, bounds: Sequence[Bound], kind: str) -> Array:
    """Return 1 - K(C) or K(p) for a point with one bound on each variable."""
    point = severity(joint, bounds, kind)
    if isinstance(joint, Empirical):
        own = [bound._replace(value=joint.samples[bound.variable]) for bound in bounds]
        return Empirical(severity(joint, own, kind)[None]).all_of([Bound(0, ABOVE, point)])
    signs = [bound.sign for bound in sorted(bounds, key=lambda bound: bound.variable)]
    if kind == "kendall":
        chance = 1 - kendall_distribution(joint, [-sign for sign in signs], point)
    else:
        chance = kendall_distribution(joint, signs, -point)
    # The region holds AND's and lies within OR's. Rounding must not say otherwise.
    return np.clip(chance, joint.all_of(bounds), any_of(joint, bounds))

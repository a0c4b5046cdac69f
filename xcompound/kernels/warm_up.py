"""Small calls that compile the usual indices' kernels on spare cores, during the first real one.

What SCDHI and SMI need last comes first, since the process that asked begins with the rest.
"""

import numpy as np

from xcompound.kernels.compiler.processes import USUAL_STEPS
from xcompound.kernels.distributions import beta, gamma, gamma_scores, zeros
from xcompound.kernels.pairs import clayton, frank, joe
from xcompound.kernels.pairs.loops import TURN


def vine() -> None:
    """Compile the copulas of SMI. The caller may be at Frank's fit, so that is left to it."""
    u, v, out = np.random.default_rng(0).random((3, 30, TURN))
    tau = np.full(TURN, 0.3)
    for family in clayton, joe:
        theta, _ = family.fit(u, v, tau)
    for family in clayton, joe, frank:
        family.hfunc(u, v, theta, tau > 0, out)


def margins() -> None:
    """Compile the margins of soil moisture and of precipitation."""
    values = np.random.default_rng(0).uniform(0.1, 0.5, (30, TURN))
    first, second, _ = beta.fit(values)
    tails = beta.tails(values, first, second)
    zeros.score_with_zeros(values, tails, np.zeros(TURN), np.full(TURN, 30.0))
    gamma.tails(values, first, second)
    gamma_scores.scores(values, first, second)
    _, least = zeros.count_zeros(values)
    zeros.any_between(values, least, least)
    gamma.fit(values)


USUAL_STEPS.extend([vine, margins])

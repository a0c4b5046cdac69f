"""Hosking's generalised logistic distribution: the margin of SAPEI and SPEI."""

from functools import partial

from scipy.special import log_ndtr

from xcompound.kernels import Array
from xcompound.kernels.distributions import likelihood, log_logistic
from xcompound.margins.distributions import shaped
from xcompound.margins.margin import Estimate, Margin, Sample


def _by_lmoments(sample: Sample) -> Estimate:
    parameters = log_logistic.fit(sample.values)
    if not sample.wants_loglik:
        return Estimate(parameters)
    return Estimate(parameters, log_logistic.loglik(sample.values, parameters))


def _inverse(scores: Array, parameters: Array) -> Array:
    return shaped.from_reduced(log_ndtr(scores) - log_ndtr(-scores), parameters)


LOG_LOGISTIC = Margin(
    shaped.PARAMETERS,
    {
        "lmoments": _by_lmoments,
        "mle": partial(shaped.by_nelder_mead, family=likelihood.LOGISTIC, start=_by_lmoments),
    },
    log_logistic.scores,
    _inverse,
)

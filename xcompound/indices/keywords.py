"""Descriptions of the keywords that indices share, written once."""

from xcompound.docstrings import sharing_parameters
from xcompound.indices import copula_step

_TEXT = """\
data : Dataset or DataArray
    Daily or monthly weather, or the one variable that the index needs.
baseline : (first year, last year), optional
    The years that are fitted, both included. By default the whole record.
pool : int, optional
    Slots on either side that join each slot's sample. By default 0.
sample_dims : tuple of str, optional
    Dimensions, such as ensemble members, that join the sample instead of being cells.
min_coverage : float, optional
    The share of a window's steps that must be present. By default 1.
limit : float, optional
    The index is clipped to ±limit. By default 3. So are the inputs of a compound index. A saved
    fit can be applied with another limit.
calibrate : bool, optional
    Make the index standard normal both inside and outside the baseline. Without it, the
    default, extremes outside the baseline are over-counted.
dist : str, list of str, or dict, optional
    Another distribution for the margin (see `standardize`), or several to choose from in each
    cell and slot; for a compound index, as in ``{"spi": "gev"}``.
estimator : {"lmoments", "mle"}, optional
    By default maximum likelihood for the gamma, normal and beta distributions and wherever AIC
    chooses, and otherwise L-moments.
select_by : {"aic", "ks", "shapiro"}, optional
    What picks the best of several distributions: the lowest AIC, the lowest Kolmogorov-Smirnov
    distance, or the index's highest Shapiro-Wilk W. By default AIC, but ``"ks"`` for L-moments.
pet : {"penman-monteith", "hargreaves", "thornthwaite"} or DataArray, optional
    A method, or PET itself, with units, on the weather's dates and cells. By default the
    dataset's own PET variable if it has one, and Penman-Monteith otherwise.
fit : Dataset, optional
    A saved fit to apply instead of fitting. Settings that are left out come from it.
variables : dict, optional
    Which variable plays a role, as in ``{"pr": "rain"}``.
"""

with_keywords = sharing_parameters(_TEXT + copula_step.KEYWORDS)

"""The types and descriptions of the keywords that indices share."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

import xarray as xr

from xcompound.docstrings import sharing_parameters

Data: TypeAlias = xr.Dataset | xr.DataArray | Sequence[xr.DataArray] | Mapping[str, xr.DataArray]
Baseline: TypeAlias = tuple[int | str, int | str]
Dist: TypeAlias = Literal[
    "gamma",
    "normal",
    "beta",
    "log-logistic",
    "gev",
    "log-normal",
    "pearson3",
    "pareto",
    "exponential",
    "gringorten",
    "weibull-position",
    "kde",
]
Dists: TypeAlias = Dist | Sequence[Dist]
Estimator: TypeAlias = Literal["lmoments", "mle"]
SelectBy: TypeAlias = Literal["aic", "ks", "shapiro"]
Pet: TypeAlias = Literal["penman-monteith", "hargreaves", "thornthwaite"] | xr.DataArray
Family: TypeAlias = Literal[
    "indep",
    "gaussian",
    "student",
    "clayton",
    "gumbel",
    "frank",
    "joe",
    "bb1",
    "bb6",
    "bb7",
    "bb8",
    "tawn",
]
Families: TypeAlias = Family | Sequence[Family] | Literal["empirical"]
Criterion: TypeAlias = Literal["aic", "bic"]
CopulaEstimator: TypeAlias = Literal["mle", "itau"]
Engine: TypeAlias = Literal["auto", "numba", "pyvinecopulib"]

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
rotations : bool, optional
    Let rotated copulas compete too. By default False.
criterion : {"aic", "bic"}, optional
    What picks each pair's family. By default AIC.
copula_estimator : {"mle", "itau"}, optional
    Maximum likelihood, the default, or the inversion of Kendall's τ.
independence_test : float, optional
    A level, such as 0.05. A pair whose Kendall's τ is not significant at it is independent. By
    default there is no test.
vine : {"c", "d", "r"} or pyvinecopulib.RVineStructure, optional
    A canonical vine, the default, a drawable vine, a regular vine that is selected in each cell
    and slot (Dissmann et al. 2013), or the one given.
order : tuple of str, or "dissmann", optional
    The variables' names from the root of a C-vine, or along a D-vine: by default as they come.
    ``"dissmann"`` selects the order in each cell and slot, by Kendall's τ.
engine : {"auto", "numba", "pyvinecopulib"}
    What computes the copulas. ``"auto"`` takes the compiled kernels where there are any.
"""

with_keywords = sharing_parameters(_TEXT)

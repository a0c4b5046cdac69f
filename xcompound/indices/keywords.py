"""The types and descriptions of the keywords that indices share."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

import xarray as xr

from xcompound.docstrings import sharing_parameters
from xcompound.margins.moving import varying
from xcompound.meteorology.pet import PetMethod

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
    "tukey",
]
Dists: TypeAlias = Dist | Sequence[Dist]
Estimator: TypeAlias = Literal["lmoments", "mle"]
SelectBy: TypeAlias = Literal["aic", "ks", "shapiro"]
Varying: TypeAlias = varying.Varying
Pet: TypeAlias = PetMethod | xr.DataArray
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

_PARAMETERS = """\
data : Dataset
    Weather with units, by day, pentad, week, dekad or month. An index of a single variable
    also takes that variable as a DataArray.
baseline : (first year, last year), optional
    The years that define what is normal, both included. By default the whole record.
pool : int
    The number of neighbouring slots, on each side, whose values join a slot's sample. A
    slot is a time of year, such as a calendar day or a month, and each has its own fit.
sample_dims : tuple of str
    Dimensions, such as ensemble members, whose values join one sample instead of being
    fitted separately.
min_coverage : float
    The share of a window's time steps that must have a value. With less, the index is
    missing.
limit : float
    The index is clipped to ±limit. So are the inputs of a compound index. A saved fit can
    be applied with another limit.
calibrate : bool
    Make the index standard normal both inside and outside the baseline. Without it,
    extremes outside the baseline are over-counted.
covariate : DataArray or pandas.Series, optional
    A series by year or date, such as smoothed global mean temperature, that each margin
    follows. The index then says how unusual a step is for its own time. Each step takes its
    year's mean, and the series may differ between models or members. The slope is smooth
    through the year, and needs 10 years. A saved fit needs the same series again, carried
    on to later years.
varying : {"location", "location-scale", "proportional"} or dict, optional
    How a margin follows the covariate c: its values shift by b c; their spread changes too,
    as a water balance's does with the rain; or they are multiplied by exp(b c). By default
    precipitation and soil moisture are proportional, and all else shifts. Zeros stay zeros,
    and soil moisture stays below 1, since its odds are multiplied. A dict is by margin.
    `calibrate` does not allow for the error of a spread's slope, so fit that on all years.
dist : str, list of str, or dict
    The distribution that is fitted (`standardize` lists them), or several to choose from in
    each cell and slot. A compound index also takes one for each of its margins, as in
    ``{"spi": "gev"}``.
estimator : {"lmoments", "mle"}, optional
    How the distribution is fitted. By default by maximum likelihood for the gamma, normal
    and beta distributions and wherever AIC chooses, and otherwise by L-moments.
select_by : {"aic", "ks", "shapiro"}, optional
    How the best of several distributions is chosen: by the lowest AIC, the lowest
    Kolmogorov-Smirnov distance, or the highest Shapiro-Wilk W of the index. By default
    ``"aic"``, but ``"ks"`` for L-moments.
pet : {"penman-monteith", "hargreaves", "thornthwaite"} or DataArray, optional
    The equation for potential evapotranspiration (PET), or PET itself, with units, on the
    weather's dates and cells. By default the dataset's own PET variable if it has one, and
    Penman-Monteith otherwise.
fit : Dataset, optional
    A saved fit to apply instead of fitting. The settings that you leave out are taken from
    it.
variables : dict, optional
    The names of your variables by role, as in ``{"pr": "rain"}``, where they are not
    recognised.
method : {"vine", "kendall", "joint"}
    ``"vine"`` is the published index. ``"kendall"`` is Φ⁻¹(K(C(u))), which never rises when
    an input worsens. ``"joint"`` is Φ⁻¹(C(u)), which is not standard normal.
families : tuple of str
    The pair copulas that compete, of those that `combine` lists.
rotations : bool
    Whether rotated copulas compete too.
criterion : {"aic", "bic"}
    The information criterion that chooses each pair's family.
copula_estimator : {"mle", "itau"}
    How a copula is fitted: by maximum likelihood, or by inverting Kendall's τ.
independence_test : float, optional
    A significance level, such as 0.05. A pair whose Kendall's τ is not significant at that
    level is taken to be independent.
vine : {"c", "d", "r"} or pyvinecopulib.RVineStructure
    A canonical vine, a drawable vine, a regular vine that is selected in each cell and slot
    (Dissmann et al. 2013), or the one given.
order : tuple of str, or "dissmann", optional
    The variables' names, from the root of a C-vine or along a D-vine. By default the order
    of the inputs. ``"dissmann"`` selects the order in each cell and slot, by Kendall's τ.
engine : {"auto", "numba", "pyvinecopulib"}
    The code that computes the copulas. ``"auto"`` takes xcompound's compiled kernels for
    the families that have them, and pyvinecopulib for the rest.
"""

with_keywords = sharing_parameters(
    _PARAMETERS,
    returns="DataArray\n    The index, in float32 and without units. It is lazy if the input is.",
)

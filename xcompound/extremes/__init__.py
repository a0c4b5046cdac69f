"""Multivariate and spatial extremes: models, event sets, and how probable a widespread event is."""

from xcompound.extremes.diagnostics.comparison import compare
from xcompound.extremes.diagnostics.madogram import extremal_coefficient
from xcompound.extremes.diagnostics.tail_dependence import chi
from xcompound.extremes.models.bivariate import bivariate_gev
from xcompound.extremes.models.conditional import heffernan_tawn
from xcompound.extremes.models.factor import factor_copula
from xcompound.extremes.models.fisher import fisher_copula
from xcompound.extremes.models.max_stable import max_stable
from xcompound.extremes.models.pareto import multivariate_pareto
from xcompound.extremes.models.skew import skew_t
from xcompound.extremes.questions import widespread_probability, widespread_return_period
from xcompound.extremes.simulation import simulate
from xcompound.signatures import name_types_of

__all__ = [
    "bivariate_gev",
    "chi",
    "compare",
    "extremal_coefficient",
    "factor_copula",
    "fisher_copula",
    "heffernan_tawn",
    "max_stable",
    "multivariate_pareto",
    "simulate",
    "skew_t",
    "widespread_probability",
    "widespread_return_period",
]

name_types_of(globals())

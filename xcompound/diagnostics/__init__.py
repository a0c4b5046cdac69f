"""Diagnostics of fits: model choice, tests of fit, dependence, and failed cells."""

from xcompound.diagnostics.association import correlation, tail_dependence
from xcompound.diagnostics.goodness import goodness_of_fit
from xcompound.diagnostics.margins import compare_margins
from xcompound.diagnostics.normality import multivariate_normality, order_sensitivity
from xcompound.diagnostics.report import summary
from xcompound.diagnostics.vines import common_families, compare_copulas, vine_roots, vinecop
from xcompound.signatures import name_types_of

__all__ = [
    "common_families",
    "compare_copulas",
    "compare_margins",
    "correlation",
    "goodness_of_fit",
    "multivariate_normality",
    "order_sensitivity",
    "summary",
    "tail_dependence",
    "vine_roots",
    "vinecop",
]

name_types_of(globals())

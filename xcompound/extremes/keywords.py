"""Descriptions of the keywords that the functions of this package share, written once."""

from xcompound.docstrings import sharing_parameters

_TEXT = """\
data : DataArray or Dataset
    Values along ``time``, which need not hold dates, and along the sites. A Dataset's variables
    are joined along a new `dim`. Other dimensions are batches, each treated alone, and lazily.
maxima : DataArray or Dataset
    The most extreme value of each year or other block, along ``time`` or ``year`` and the sites.
    A Dataset's variables are joined along a new `dim`. Other dimensions are batches, each treated
    alone, and lazily.
dim : str or list of str
    The dimension of the sites or variables that are joined, or both those of a grid.
tail : {"upper", "lower"}, optional
    Whether high or low values are the extreme ones. By default high ones, except for the yearly
    minima of a drought index. Other values of such an index warn.
"""

with_keywords = sharing_parameters(_TEXT)

"""Descriptions of the keywords that the functions of this package share, written once."""

from xcompound.docstrings import sharing_parameters

_TEXT = """\
indices : Dataset
    Standardised indices, at any time step. Any dimensions beside time are cells.
below : dict, optional
    The event's variables that are at or below a value, as in ``{"spi": -1}``. A value is a number
    or a DataArray. One over time, such as the index itself, makes the result run over time instead
    of slots, and one with a dimension of its own adds that dimension.
above : dict, optional
    The event's variables that are at or above a value. A name in both gives a range.
given : dict, optional
    Variables that are known to have exactly these values.
given_below : dict, optional
    Variables that are known to be at or below these values.
given_above : dict, optional
    Variables that are known to be at or above these values.
lag : int or dict, optional
    How many steps before the event the given values hold, for all of them or by name. The result
    is labelled with the event's slot or time, and given series are shifted to match.
copula : {"gaussian", "vine", "empirical"}
    The meta-Gaussian model with Pearson's correlations, a canonical vine, or shares of the sample.
families : list of str, optional
    The pair copulas of a vine, which compete by AIC in all their rotations. By default "indep",
    "gaussian", "clayton", "gumbel", "frank" and "joe".
dist : str or dict, optional
    A distribution to fit to every variable, or to those named. Without one, an index is standard
    normal on its own baseline, and is fitted with a normal distribution on other years.
baseline : (first year, last year), optional
    The years that are asked about and fitted, both included. By default the whole record.
pool : int, optional
    Slots on either side that join each slot's sample. By default 0.
kind : {"and", "or", "conditional", "kendall", "survival-kendall"}
    Whether all thresholds are passed, or any; all, given something; or whether a point is more
    critical than that of the thresholds.
bootstrap : int, optional
    Resamples of whole years, for a confidence interval along a new dimension
    ``interval``: "lower", "estimate" and "upper". By default none.
confidence : float, optional
    The probability that the interval is meant to cover. By default 0.9.
seed : int, optional
    The same seed gives the same result, however the data are chunked.
years : (first year, last year)
    The whole years that were searched for events, both included. Events outside are left out.
    Time without values does not count, if the table's ``attrs`` still say when that was.
covariate : DataArray, Series, Dataset or DataFrame, optional
    What the climate follows, such as global mean temperature: along ``year`` or ``time``, and
    perhaps models or members. It is used as given, so smooth it first. It must have every year.
    A Dataset or a DataFrame gives several, which are fitted together. A column of years or dates
    labels the rows. A year with several values, as of a monthly series, takes their mean.
by : str or list of str, optional
    The columns that tell the places in a table apart. They become dimensions.
"""

with_keywords = sharing_parameters(_TEXT)

"""The descriptions of the keywords that outlooks share."""

from xcompound.docstrings import sharing_parameters

_PARAMETERS = """\
data : Dataset or DataArray
    The whole record of observed weather, with units, as the index takes it.
index : str
    The index's name: "spi", "sti", "ssmi", "sapei", "spei", "eddi", "scdhi", "smi", "sbi",
    "erhardt_czado" or "standardize".
horizon : int
    The steps ahead. They are the data's own, but months for an index that is monthly.
issued : str or date, optional
    The first step that is not observed, which has lead 1. By default the forecast's issue, or else
    the step after the record.
years : (first year, last year), list of int or "earlier", optional
    The years that are resampled, each named after its first step. By default all that are
    complete. A year that overlaps the time forecast is always left out. With ``"earlier"``, only
    years before the issue are resampled, and correct a model.
forecast : Dataset, optional
    A model's members, as `open_forecast` gives them, on any grid that covers the observations. Of
    several issues, the latest that begins by `issued` is taken.
hindcast : Dataset, optional
    The same system's forecasts of past years.
correction : {"regression", "mean", None}
    How the hindcasts of other years correct a model. ``"regression"`` shifts each of those years'
    observed weather by the model's signal, as far as it has had skill. ``"mean"`` scales or shifts
    the model's own members to the observed mean. None takes them as they are.
tail : {"lower", "upper"}, optional
    The side of the threshold on which events lie, as in `events.events`.
by : {"month"}, optional
    Gives an answer for each month of issue, along ``month``.
confidence : float
    The level of the intervals.
settings : dict
    The index's own, such as ``window``, ``baseline``, ``covariate`` or a saved ``fit``.
"""

with_keywords = sharing_parameters(_PARAMETERS)

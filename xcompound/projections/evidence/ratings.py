"""How well each model's fit agrees with that of the observations."""

from typing import Literal

import numpy as np
import xarray as xr

from xcompound.attribution.dimensions import JOINT, OF, PAIR
from xcompound.chunking.tiles import with_own_last_step
from xcompound.errors import InputError, listing
from xcompound.fits.status import flags
from xcompound.grid.crs import with_crs
from xcompound.probability.bootstrap import INTERVAL, LABELS
from xcompound.progress import shows_progress
from xcompound.projections.evidence.matching import DATASET, MODEL, matched
from xcompound.projections.evidence.sources import Results, confidence_of, gather

RATINGS = ("good", "reasonable", "bad")
GOOD, REASONABLE, BAD = range(len(RATINGS))
UNRATED = -1
# The variable of `rarity` behind each criterion.
CRITERIA = {"spread": "spread", "shape": "xi_interval", "dependence": "tau"}


@shows_progress
def rating(models: Results, *, observed: Results) -> xr.Dataset:
    """Rate each model by how well its fit agrees with the observed one (Philip et al. 2020).

    A model is **good** if its estimate lies within the observed interval, **reasonable** if the two
    intervals overlap, and **bad** if they do not. With several datasets, the observed interval runs
    from the lowest of their limits to the highest. The mean is not rated, since a model is asked
    about the observed return period and not the observed value.

    Parameters
    ----------
    models : Dataset, DataTree or dict of Datasets
        What `rarity` returns with ``bootstrap``: along ``model``, as a tree, or by name. Fit the
        years that the observations cover, with ``baseline=``. A longer record has narrower
        intervals, and so is rated more harshly.
    observed : Dataset, DataTree or dict of Datasets
        The same for the observations, along ``dataset`` if there are several.

    Returns
    -------
    Dataset
        Along ``model`` and ``of``. Each rating is 0 for good, 1 for reasonable, 2 for bad, and -1
        where there is nothing to compare. Lazy when an input is.

        - ``spread_rating``: of the scale, or of the dispersion for a variable that scales.
        - ``shape_rating``: of the shape of a GEV distribution.
        - ``dependence_rating``: of Kendall's tau, along ``pair``.
        - ``rating``: the worst for each variable. For "joint" it is the worst of all, and -1 if a
          variable has none.
        - ``passed``: whether that is good or reasonable.

        They come from the results' ``spread``, ``xi_interval`` and ``tau``, and a study's table
        with any of those along ``interval`` serves too.

    Examples
    --------
    >>> observed = xr.Dataset({"spread": ("interval", [0.8, 1.0, 1.2])})
    >>> spreads = [[0.9, 1.1, 1.3], [1.1, 1.3, 1.5], [1.4, 1.6, 1.8]]
    >>> models = xr.Dataset({"spread": (("model", "interval"), spreads)})
    >>> xcompound.projections.rating(models, observed=observed).rating.values.tolist()
    [0, 1, 2]
    """
    names = CRITERIA.values()
    sources = matched(gather(models, MODEL, names), gather(observed, DATASET, names))
    ratings = {
        criterion: _rate(sources.models[name], sources.observed[name])
        for criterion, name in CRITERIA.items()
        if all(name in side for side in sources)
    }
    if not ratings:
        raise InputError(
            f"The models have {listing(sources.models)}, but the observations have "
            f"{listing(sources.observed)}. Give both the same quantity."
        )
    worst = _worst(ratings)
    fields = {f"{key}_rating": _flagged(codes, f"of the {key}") for key, codes in ratings.items()}
    fields["rating"] = _flagged(worst, "of the model")
    passed = (worst == GOOD) | (worst == REASONABLE)
    fields["passed"] = passed.drop_attrs(deep=False).assign_attrs(
        long_name="whether the model is good or reasonable"
    )
    return with_crs(xr.Dataset(fields).transpose(MODEL, ...), sources.models)


def _rate(models: xr.DataArray, observed: xr.DataArray) -> xr.DataArray:
    confidences = {confidence_of(values) for values in (models, observed)} - {None}
    if len(confidences) > 1:
        raise InputError(
            f"The models have intervals of confidence {confidence_of(models)}, and the "
            f"observations of {confidence_of(observed)}. Give rarity one confidence= for both."
        )
    lower, estimate, upper = (models.sel({INTERVAL: label}, drop=True) for label in LABELS)
    least = _observed_limit(observed, "lower")
    most = _observed_limit(observed, "upper")
    is_within = (estimate >= least) & (estimate <= most)
    overlaps = (upper >= least) & (lower <= most)
    codes = xr.where(is_within, GOOD, xr.where(overlaps, REASONABLE, BAD))
    is_known = (lower + estimate + upper).notnull() & least.notnull() & most.notnull()
    return xr.DataArray(codes.where(is_known, UNRATED))


def _observed_limit(observed: xr.DataArray, side: Literal["lower", "upper"]) -> xr.Variable:
    """Return the outermost limit of the datasets, without the labels that models have too."""
    limits = observed.sel({INTERVAL: side}).variable
    outwards = -1 if side == "lower" else 1
    outermost = (outwards * limits).fillna(-np.inf).max(DATASET)
    return outwards * outermost.where(outermost > -np.inf)


def _worst(ratings: dict[str, xr.DataArray]) -> xr.DataArray:
    """Return the worst rating of each variable, and that of everything for the joint event."""
    of_pairs = ratings.get("dependence")
    if of_pairs is not None and PAIR in of_pairs.dims:
        of_pairs = of_pairs.max(PAIR)
    of_margins = [codes for key, codes in ratings.items() if key != "dependence"]
    if of_pairs is not None and not of_margins:
        return of_pairs
    worst = xr.DataArray(np.maximum(of_margins[0], of_margins[-1]))
    if JOINT not in np.atleast_1d(worst.coords.get(OF, [])):
        if of_pairs is None or OF in worst.coords:
            return worst
        return xr.DataArray(np.maximum(worst, of_pairs))
    if worst.sizes.get(OF, 1) == 1:
        raise InputError(
            "The joint event is rated by each of its variables. Pass the results with all of "
            "their dimension 'of', and select afterwards."
        )
    of_variables = worst.drop_sel(of=JOINT)
    joint = of_variables.max(OF).where(of_variables.min(OF) > UNRATED, UNRATED)
    if of_pairs is not None:
        joint = joint.where((joint == UNRATED) | (joint >= of_pairs), of_pairs)
    return worst.where(worst[OF] != JOINT, joint)


def _flagged(codes: xr.DataArray, subject: str) -> xr.DataArray:
    flagged = with_own_last_step(codes).astype(np.int8)
    flagged.attrs = {"long_name": f"rating {subject}"} | flags(RATINGS)
    return flagged

"""The empirical extremal coefficient against distance, beside those of fitted processes."""

from functools import partial

import numpy as np
import xarray as xr

from xcompound.chunking.cells import Columns
from xcompound.chunking.tiles import Output
from xcompound.errors import FitError, check_count, listing
from xcompound.extremes.diagnostics.comparison import Fits, along_models, named_fits
from xcompound.extremes.format import read_settings
from xcompound.extremes.keywords import with_keywords
from xcompound.extremes.margins import probabilities
from xcompound.extremes.models import model_of
from xcompound.extremes.models.max_stable import MaxStable
from xcompound.extremes.sample import Dims, Sample, screen_sites
from xcompound.fits.status import Status
from xcompound.grid.distances import Places, all_pairs
from xcompound.indices.tails import Tail, recorded_tail, tail_sign
from xcompound.kernels import Array
from xcompound.kernels.extremes.checks import mean_differences
from xcompound.progress import shows_progress
from xcompound.slots.layout import FEWEST_VALUES

_MOST_PAIRS = 50_000


@shows_progress
@with_keywords
def extremal_coefficient(
    maxima: xr.DataArray | xr.Dataset,
    dim: Dims = "site",
    *,
    fit: Fits | None = None,
    bins: int = 15,
    tail: Tail | None = None,
) -> xr.Dataset:
    """Return the extremal coefficient against distance, by the F-madogram (Cooley et al. 2006).

    With ranks U and V over n + 1 and ν = E|U − V| / 2, a pair has θ = (1 + 2ν) / (1 − 2ν): 1 if its
    maxima always come together, and 2 if they are independent. Equal values share their mean rank,
    and a pair needs 10 common years. If there are over 50,000 pairs, a fixed random sample of that
    size is used.

    Parameters
    ----------
    fit : Dataset, or list or dict of them, optional
        Fits of `max_stable`, whose curves are added. A dict names them.
    bins : int
        The number of classes of distance, which are equally wide.
    tail : {"upper", "lower"}, optional
        Whether the values are maxima or minima. By default as in the fits, an index's hazardous
        side, or "upper".

    Returns
    -------
    Dataset
        Along ``bin``: the number of ``pairs``, their mean ``distance`` in km, their pooled
        ``extremal_coefficient``, the ``lower`` and ``upper`` deciles of the single pairs'
        coefficients, and ``fitted`` along ``model``.
        ``.compound.plot.extremal_coefficient()`` draws it.

    Examples
    --------
    >>> hottest = ds.tasmax.resample(time="YS").max()
    >>> fit = xcompound.extremes.max_stable(hottest, dim=("lat", "lon"))
    >>> xcompound.extremes.extremal_coefficient(hottest, ("lat", "lon"), fit=fit).fitted.dims
    ('model', 'bin')
    """
    sample = Sample.of(maxima, dim)
    sample.check_several_sites()
    fits = {} if fit is None else named_fits(fit)
    tails = {read_settings(process).tail for process in fits.values()}
    if tail:
        tails.add(tail)
    if len(tails) > 1:
        raise FitError(f"The fits and tail= have the tails {listing(sorted(tails))}. Use one.")
    side = tails.pop() if tails else recorded_tail(sample.data) or "upper"
    tail_sign(side)  # only refuses an unknown tail, since the madogram is the same for both
    sample.check_free(["bin", "model"] if fits else ["bin"])
    sizes = {"bin": check_count("bins", bins, 1)}
    outputs = {
        "pairs": Output("number of pairs of sites", "1", sizes, np.int32, 0),
        "distance": Output("mean distance", "km", sizes),
        "extremal_coefficient": Output("extremal coefficient", "1", sizes),
        "lower": Output("lowest decile of the pairs", "1", sizes),
        "upper": Output("highest decile of the pairs", "1", sizes),
    }
    places = Places.of(sample.data, sample.dims)
    variables = sample.summarize(partial(_binned_coefficients, places=places, bins=bins), outputs)
    empirical = xr.Dataset(variables, sample.batch_coords(), {"tail": side})
    if not fits:
        return empirical
    curves = {name: _fitted_curve(empirical.distance, process) for name, process in fits.items()}
    fitted = along_models(curves).drop_attrs(deep=False)
    return empirical.assign(fitted=fitted.assign_attrs(long_name="fitted θ", units="1"))


def _fitted_curve(distance: xr.DataArray, fit: xr.Dataset) -> xr.DataArray:
    model = model_of(fit, read_settings(fit))
    if not isinstance(model, MaxStable):
        raise FitError(f"Only max_stable has a curve against distance, not {model.name}.")
    return model.extremal_coefficient(distance, fit)


def _binned_coefficients(values: Array, *, places: Places, bins: int) -> Columns:
    """Summarise the pairs' extremal coefficients in each class of distance, for one batch."""
    _, site_status = screen_sites(values)
    used = np.flatnonzero(site_status == Status.OK)
    if used.size < 2:
        return {}
    pairs = _choose_pairs(used.size)
    uniform = np.ascontiguousarray(probabilities(values.take(used, axis=1)).T)
    differences, _ = mean_differences(uniform, pairs, FEWEST_VALUES)  # E|U − V|, which is 2ν
    km = places.select(used).between(*pairs)
    bin_of_pair = np.minimum(km / km.max() * bins // 1, bins - 1)
    bin_of_pair[np.isnan(differences)] = -1

    counts = np.zeros(bins)
    distance = np.full(bins, np.nan)
    summary = np.full((3, bins), np.nan)  # of the differences: their mean and outer deciles
    for number in np.unique(bin_of_pair[bin_of_pair >= 0]).astype(int):
        in_bin = bin_of_pair == number
        counts[number] = in_bin.sum()
        distance[number] = km[in_bin].mean()
        summary[0, number] = differences[in_bin].mean()
        summary[1:, number] = np.quantile(differences[in_bin], [0.1, 0.9])
    pooled, lower, upper = (1 + summary) / (1 - summary)
    return {
        "pairs": counts,
        "distance": distance,
        "extremal_coefficient": pooled,
        "lower": lower,
        "upper": upper,
    }


def _choose_pairs(sites: int) -> Array:
    """Return all pairs of sites as (2, pair), or a fixed random sample if they are too many."""
    if sites**2 <= 2 * _MOST_PAIRS:
        return all_pairs(sites)
    pairs = np.random.default_rng(0).integers(sites, size=(2, _MOST_PAIRS))
    return pairs.compress(pairs[0] != pairs[1], axis=1)

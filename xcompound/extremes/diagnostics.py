"""Which model suits the data: χ against the level, θ against the distance, and CLIC."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xcompound.chunking.cells import Columns
from xcompound.chunking.tiles import Output
from xcompound.errors import FitError, InputError, check_count, check_each, check_range, listing
from xcompound.extremes.estimation import sandwich
from xcompound.extremes.format import GIVEN, check_whole, read_settings
from xcompound.extremes.keywords import with_keywords
from xcompound.extremes.margins import probabilities
from xcompound.extremes.models.max_stable import MaxStable
from xcompound.extremes.sample import Dims, Sample
from xcompound.extremes.simulation import model_of
from xcompound.grid.distances import Places, all_pairs
from xcompound.indices.tails import Tail, recorded_tail, tail_sign
from xcompound.kernels import Array
from xcompound.kernels.extremes.checks import mean_gaps
from xcompound.kernels.lanes import extent, is_constant
from xcompound.slots.layout import FEWEST_VALUES

Fits: TypeAlias = xr.Dataset | Sequence[xr.Dataset] | Mapping[str, xr.Dataset]

_QUANTILES = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.995)
_FEWEST_EXCEEDANCES = 5
_MOST_PAIRS = 50_000


@with_keywords
def chi(
    data: xr.DataArray | xr.Dataset,
    dim: Dims = "site",
    *,
    quantiles: float | Sequence[float] = _QUANTILES,
    tail: Tail | None = None,
) -> xr.Dataset:
    """Return χ and χ̄ against the level, to tell whether extremes stay together (Coles et al. 1999).

    With ranks U and V over n + 1, χ(u) = 2 − ln P(U ≤ u, V ≤ u) / ln u and
    χ̄(u) = 2 ln(1 − u) / ln P(U > u, V > u) − 1. If χ levels off above 0 while χ̄ rises towards 1,
    the sites are asymptotically dependent. If χ falls towards 0 while χ̄ levels off below 1, they
    are not, and only `heffernan_tawn` and the chi-square copula suit them.

    All pairs of sites are pooled, at the steps that both have; select two for one pair. A site is
    left out at a level that has under 5 exceedances, or that ties blur.

    Parameters
    ----------
    quantiles : float or list of float
        The levels u. For the lower tail, 0.9 means the lowest tenth.

    Returns
    -------
    Dataset
        ``chi`` and ``chi_bar`` along ``quantile``, with ``chi_se`` and ``chi_bar_se`` from leaving
        out blocks of steps. ``.compound.plot.chi()`` draws it.

    Examples
    --------
    >>> found = xcompound.extremes.chi(ds.pr, dim=("lat", "lon"), quantiles=[0.9, 0.99])
    >>> bool(found.chi[0] > found.chi[1])
    True
    """
    sample = _two_or_more(data, dim)
    levels = np.array(check_each("quantiles", quantiles, check_range, 0, 1))
    sample.check_free(["quantile"])
    tail = sample.tail(tail)
    names = {"chi": "χ", "chi_bar": "χ̄"}
    names |= {f"{name}_se": f"standard error of {name}" for name in names}
    outputs = {name: Output(text, "1", {"quantile": levels.size}) for name, text in names.items()}
    found = sample.summarize(partial(_chi, sign=tail_sign(tail), levels=levels), outputs)
    return xr.Dataset(found, sample.batch_coords() | {"quantile": levels}, {"tail": tail})


def _two_or_more(data: xr.DataArray | xr.Dataset, dim: Dims) -> Sample:
    if (sample := Sample.of(data, dim)).sites < 2:
        raise InputError(f"Dependence needs 2 sites along {listing(sample.dims)}, but found 1.")
    return sample


def _varying(values: Array) -> Array:
    size, least, greatest = extent(values)
    return np.flatnonzero((size >= FEWEST_VALUES) & ~is_constant(least, greatest))


def _chi(values: Array, *, sign: float, levels: Array) -> Columns:
    if (sites := _varying(values)).size < 2:
        return {}
    values = sign * values.take(sites, axis=1)
    ranks, expected = probabilities(values), np.outer(1 - levels, extent(values)[0])
    counts = np.array([np.sum(ranks > level, axis=0) for level in levels])
    clear = (counts >= _FEWEST_EXCEEDANCES) & (np.abs(counts - expected) <= 1 + expected / 4)
    estimate = partial(_coefficients, levels=levels, clear=clear)
    others = [estimate(probabilities(rest)) for rest in sandwich.without_blocks(values)]
    errors = sandwich.root_sum_square(sandwich.deviations(others)) * (1 - 1 / len(others))
    names = "chi", "chi_bar", "chi_se", "chi_bar_se"
    return dict(zip(names, [*estimate(ranks), *errors], strict=True))


def _coefficients(ranks: Array, *, levels: Array, clear: Array) -> Array:
    """Return χ and χ̄ at each level, from how many sites are above it at each step."""
    found = []
    for level, sites in zip(levels, clear, strict=True):
        high, known = (marks[:, sites].sum(axis=1) for marks in (ranks > level, ranks > 0))
        pairs = np.sum(known * (known - 1))
        one, both = np.sum(high * (known - 1)) / pairs, np.sum(high * (high - 1)) / pairs
        bar = 2 * np.log(one) / np.log(both) - 1 if both else np.nan
        found.append((2 - np.log1p(both - 2 * one) / np.log1p(-one), bar))
    return np.transpose(found)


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
    and a pair needs 10 common years. Of over 50,000 pairs, so many are drawn, always the same.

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
        ``extremal_coefficient``, the ``lower`` and ``upper`` deciles of their own, and ``fitted``
        along ``model``. ``.compound.plot.extremal_coefficient()`` draws it.

    Examples
    --------
    >>> hottest = ds.tasmax.resample(time="YS").max()
    >>> fit = xcompound.extremes.max_stable(hottest, dim=("lat", "lon"))
    >>> xcompound.extremes.extremal_coefficient(hottest, ("lat", "lon"), fit=fit).fitted.dims
    ('model', 'bin')
    """
    sample, fits = _two_or_more(maxima, dim), {} if fit is None else _named(fit)
    tails = {read_settings(one).tail for one in fits.values()} | ({tail} if tail else set())
    if len(tails) > 1:
        raise FitError(f"The fits and tail= have the tails {listing(sorted(tails))}. Use one.")
    side = tails.pop() if tails else recorded_tail(sample.data) or "upper"
    tail_sign(side)  # the madogram itself is the same for both
    sample.check_free(["bin", *(["model"] if fits else [])])
    each = {"bin": check_count("bins", bins, 1)}
    outputs = {
        "pairs": Output("number of pairs of sites", "1", each, np.int32, 0),
        "distance": Output("mean distance", "km", each),
        "extremal_coefficient": Output("extremal coefficient", "1", each),
        "lower": Output("lowest decile of the pairs", "1", each),
        "upper": Output("highest decile of the pairs", "1", each),
    }
    measure = partial(_madogram, places=Places.of(sample.data, sample.dims), bins=bins)
    found = xr.Dataset(sample.summarize(measure, outputs), sample.batch_coords(), {"tail": side})
    if not fits:
        return found
    curves = _along_models({name: _curve(found.distance, one) for name, one in fits.items()})
    return found.assign(
        fitted=curves.drop_attrs(deep=False).assign_attrs(long_name="fitted θ", units="1")
    )


def _curve(distance: xr.DataArray, fit: xr.Dataset) -> xr.DataArray:
    if not isinstance(model := model_of(fit, read_settings(fit)), MaxStable):
        raise FitError(f"Only max_stable has a curve against distance, not {model.name}.")
    return model.coefficient(distance, fit)


def _madogram(values: Array, *, places: Places, bins: int) -> Columns:
    if (sites := _varying(values)).size < 2:
        return {}
    if sites.size**2 > 2 * _MOST_PAIRS:
        pairs = np.random.default_rng(0).integers(sites.size, size=(2, _MOST_PAIRS))
        pairs = pairs.compress(pairs[0] != pairs[1], axis=1)
    else:
        pairs = all_pairs(sites.size)
    ranks = np.ascontiguousarray(probabilities(values.take(sites, axis=1)).T)
    gaps, km = mean_gaps(ranks, pairs, FEWEST_VALUES)[0], places.select(sites).between(*pairs)
    classes = np.where(np.isnan(gaps), -1, np.minimum(km / km.max() * bins // 1, bins - 1))
    rows = np.full((bins, 5), [0, *[np.nan] * 4])
    for number in np.unique(classes[classes >= 0]).astype(int):
        own = classes == number
        summary = np.array([gaps[own].mean(), *np.quantile(gaps[own], [0.1, 0.9])])
        rows[number] = own.sum(), km[own].mean(), *((1 + summary) / (1 - summary))
    names = "pairs", "distance", "extremal_coefficient", "lower", "upper"
    return dict(zip(names, rows.T, strict=True))


def compare(fits: Fits) -> xr.Dataset:
    """Compare fits by the composite likelihood information criterion (Varin and Vidoni 2005).

    CLIC = −2ℓ + 2 tr(JH⁻¹), with H the information and J the variance of the score. The lowest is
    best. For `bivariate_gev` it is AIC. Likelihoods of other data, pairs or thresholds cannot be
    compared, so the fits must come from one function and share those. To choose between the
    functions, hold their event sets against the counts in the record.

    Parameters
    ----------
    fits : list or dict of Dataset
        The fits, which are computed. A dict names them.

    Returns
    -------
    Dataset
        ``loglik``, ``clic`` and its ``difference`` from the lowest, along ``model`` and any
        batches. ``.compound.plot.clic()`` draws it.

    Examples
    --------
    >>> from xcompound import extremes
    >>> hottest = ds.tasmax.resample(time="YS").max()
    >>> names = ["brown-resnick", "smith"]
    >>> fits = [extremes.max_stable(hottest, ("lat", "lon"), model=name) for name in names]
    >>> extremes.compare(fits).model.values.tolist()
    ['brown-resnick', 'smith']
    """
    named = {name: one.compute() for name, one in _named(fits).items()}
    first = next(iter(named.values()))
    for name, one in named.items():
        check_whole(one, ["loglik", "clic"])
        ours, theirs = _likelihood(first), _likelihood(one)
        differ = [key for key in ours if ours[key] != theirs[key]]
        differ += [] if one["sample"].variable.equals(first["sample"].variable) else ["data"]
        if differ or ("pairs" in one and (abs(one["pairs"] - first["pairs"]) > 0).any()):
            raise FitError(
                f"{name!r} differs from the first fit in its {listing(differ or ['pairs'])}, so "
                "their likelihoods cannot be compared. Fit them alike, or compare their events."
            )
    found = xr.Dataset(
        {
            key: _along_models({n: _total(f, key) for n, f in named.items()})
            for key in ("loglik", "clic")
        }
    )
    difference = found["clic"] - found["clic"].reduce(np.fmin.reduce, "model")
    return found.assign(
        difference=difference.assign_attrs(long_name="CLIC above the lowest", units="1")
    )


def _likelihood(fit: xr.Dataset) -> dict[str, Any]:
    settings = read_settings(fit)
    shared = {"tail": settings.tail, "standardized": settings.standardized}
    return shared | {"function": fit.attrs["method"], "quantile": settings.options.get("quantile")}


def _total(fit: xr.Dataset, name: str) -> xr.DataArray:
    """Sum over the pairs, where each has its own. One without a criterion spoils the sum."""
    if GIVEN not in fit[name].dims:
        return fit[name]
    pairs, fitted = [GIVEN, *read_settings(fit).dims], fit["loglik"].notnull()
    return fit[name].where(fitted, 0).sum(pairs, skipna=False).where(fitted.any(pairs))


def _named(fits: Fits) -> dict[str, xr.Dataset]:
    given = [fits] if isinstance(fits, xr.Dataset) else fits
    if isinstance(given, Mapping):
        named = {str(name): fit for name, fit in given.items() if read_settings(fit)}
    else:
        named = {_name(fit): fit for fit in given}
    if not named or len(named) < len(given):
        raise FitError("Expected fits of different models. Name them in a dict.")
    return named


def _name(fit: xr.Dataset) -> str:
    options = read_settings(fit).options
    if "nu" in options:
        return "chi-square" if options["nu"] and np.isinf(fit["nu"]).all() else "fisher"
    marks = [key for key in ("nugget", "constrain") if options.get(key)]
    return ", ".join([options.get("model", fit.attrs["method"]), *marks])


def _along_models(arrays: Mapping[str, xr.DataArray]) -> xr.DataArray:
    if any("model" in (*one.dims, *one.coords) for one in arrays.values()):
        raise InputError("The result needs the name 'model' for itself. Rename yours.")
    joined = xr.concat(
        list(arrays.values()), "model", coords="minimal", compat="override", join="exact"
    )
    return joined.assign_coords(model=list(arrays))

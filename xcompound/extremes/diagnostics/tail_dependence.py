"""The empirical coefficients of tail dependence, χ and χ̄, against the level."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from xcompound.chunking.cells import Columns
from xcompound.chunking.tiles import Output
from xcompound.errors import check_each, check_range
from xcompound.extremes.estimation import sandwich
from xcompound.extremes.keywords import with_keywords
from xcompound.extremes.margins import probabilities
from xcompound.extremes.sample import Dims, Sample, screen_sites
from xcompound.fits.status import Status
from xcompound.indices.tails import Tail, tail_sign
from xcompound.kernels import Array
from xcompound.progress import shows_progress

_QUANTILES = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.995)
_FEWEST_EXCEEDANCES = 5


@shows_progress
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
    >>> curve = xcompound.extremes.chi(ds.pr, dim=("lat", "lon"), quantiles=[0.9, 0.99])
    >>> bool(curve.chi[0] > curve.chi[1])
    True
    """
    sample = Sample.of(data, dim)
    sample.check_several_sites()
    levels = np.array(check_each("quantiles", quantiles, check_range, 0, 1))
    sample.check_free(["quantile"])
    tail = sample.tail(tail)
    sizes = {"quantile": levels.size}
    outputs = {
        "chi": Output("χ", "1", sizes),
        "chi_bar": Output("χ̄", "1", sizes),
        "chi_se": Output("standard error of chi", "1", sizes),
        "chi_bar_se": Output("standard error of chi_bar", "1", sizes),
    }
    variables = sample.summarize(partial(_estimate, sign=tail_sign(tail), levels=levels), outputs)
    return xr.Dataset(variables, sample.batch_coords() | {"quantile": levels}, {"tail": tail})


def _estimate(values: Array, *, sign: float, levels: Array) -> Columns:
    """Estimate χ and χ̄ of one (step, site) batch, with standard errors from a block jackknife."""
    sample_size, site_status = screen_sites(values)
    used = np.flatnonzero(site_status == Status.OK)
    if used.size < 2:
        return {}
    values = sign * values.take(used, axis=1)
    uniform = probabilities(values)

    # Ties at a level show as a number of exceedances that is far from the expected one.
    exceedances = np.array([np.sum(uniform > level, axis=0) for level in levels])
    expected = np.outer(1 - levels, sample_size[used])
    untied = np.abs(exceedances - expected) <= 1 + expected / 4
    included = untied & (exceedances >= _FEWEST_EXCEEDANCES)

    chi, chi_bar = _pooled_coefficients(uniform, levels, included)
    replicates = [
        _pooled_coefficients(probabilities(subsample), levels, included)
        for subsample in sandwich.without_blocks(values)
    ]
    jackknife_factor = 1 - 1 / len(replicates)
    errors = sandwich.standard_errors(sandwich.deviations(replicates)) * jackknife_factor
    return {"chi": chi, "chi_bar": chi_bar, "chi_se": errors[0], "chi_bar_se": errors[1]}


def _pooled_coefficients(uniform: Array, levels: Array, included: Array) -> Array:
    """Return χ and χ̄ as (2, level), over all pairs of the (level, site) sites that are `included`.

    A step at which k sites exceed a level has k(k − 1) ordered pairs that do, so no loop over the
    pairs is needed.
    """
    coefficients = []
    for level, sites in zip(levels, included, strict=True):
        exceeding = (uniform > level)[:, sites].sum(axis=1)
        present = (uniform > 0)[:, sites].sum(axis=1)
        pairs = np.sum(present * (present - 1))
        marginal = np.sum(exceeding * (present - 1)) / pairs  # P(U > u)
        joint = np.sum(exceeding * (exceeding - 1)) / pairs  # P(U > u, V > u)
        chi = 2 - np.log1p(joint - 2 * marginal) / np.log1p(-marginal)
        chi_bar = 2 * np.log(marginal) / np.log(joint) - 1 if joint else np.nan
        coefficients.append((chi, chi_bar))
    return np.transpose(coefficients)

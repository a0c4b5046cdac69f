"""Maximum likelihood for a distribution whose location and scale may follow covariates.

At the covariates g, the scale is exp(s + b·g) and the shape is k. The location is m + a·g, or
m exp(b·g) if it is *proportional*. The parameters are ordered m, s, k, each a, and then each b.

The GEV and Pareto distributions have Hosking's sign of the shape. A gamma distribution has its mean
for a scale, and exp(k) for a shape. `BERNOULLI` is logistic regression: its location is log-odds.
"""

import math
from typing import NamedTuple

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline, kernel
from xcompound.kernels.distributions.densities import (
    H_K,
    H_KK,
    H_Z,
    H_ZK,
    H_ZZ,
    H,
    Z,
    bernoulli_terms,
    extreme_value_terms,
    gamma_terms,
    normal_terms,
)
from xcompound.kernels.elementary import exp
from xcompound.kernels.newton import Search, maximise, new_search

NORMAL, GAMMA, BERNOULLI, GEV, PARETO = range(5)

# Of the GEV and Pareto distributions. Beyond a shape of 1 their likelihood grows without bound.
LEAST_SHAPE, GREATEST_SHAPE = -3.0, 0.995
# A few events can all lie at one end of a record, where the likeliest slope is infinite. So a
# logistic slope has a normal prior, of so many log-odds for a standard deviation of its covariate.
LOG_ODDS_PRIOR = 1.5
# The weight of ln(1 - k) + k/2 in the adjusted likelihood, chosen by simulation so that the periods
# of 30 to 60 maxima are too long about as often as too short.
_BARRIER = 2.5
_LONGEST_SHAPE_STEP = 0.25  # a longer one can leap over the maximum
_TOLERANCE = 5e-11  # in the log-likelihood of one value

_LOCATION, _LOG_SCALE, _SHAPE, _SLOPES = range(4)
_BY_LOCATION, _BY_SCALE_SLOPE = H_KK + 1, H_KK + 2  # two more rows of terms: -∂z/∂m, -∂z/∂b over g


class Design(NamedTuple):
    """A family, and the parameters that are fitted. The others are 0.

    The `adjusted` likelihood allows for the fitted mean, as the n - 1 of a variance does (Cox and
    Reid 1987), and keeps the shape away from 1.
    """

    family: int
    has_location: bool = True
    location_slopes: bool = False
    scale_slopes: bool = False
    proportional: bool = False
    adjusted: bool = False


def fit(design: Design, sample: Array, *covariates: Array) -> tuple[Array, Array, Array, Array]:
    """Fit each lane of (row, lane) values, without the rows that miss a value or a covariate.

    Return the location, scale and shape at the covariates' means; the slopes a and b, each by
    (covariate, lane); those means; and the log-likelihood. That is NaN where no maximum was found,
    and the parameters are then those at which the search ended. The shape may be on a bound.
    """
    data = np.array(np.broadcast_arrays(sample, *(covariates or [0.0])), float, order="C")
    return _fit(design, data)


@kernel
def _fit(design: Design, data: Array) -> tuple[Array, Array, Array, Array]:
    variables, rows, lanes = data.shape
    count = variables - 1  # of covariates
    parameters = np.full((3, lanes), np.nan)
    slopes = np.full((2, count, lanes), np.nan)
    centres = np.full((count, lanes), np.nan)
    logliks = np.full(lanes, np.nan)
    search = _bounded_search(design, count)
    point = search.point
    complete = np.empty((variables, rows))
    terms = np.empty((_BY_SCALE_SLOPE + 1, rows))
    spreads = np.empty(count)
    for lane in range(lanes):
        size = _copy_complete_rows(data, lane, complete)
        x = complete[0, :size]
        g = complete[1:]
        origin, unit = 0.0, 1.0
        if design.family != BERNOULLI:
            origin, unit = _standardise(x, design.has_location and not design.proportional)
        identifiable = unit > 0.0
        for c in range(count):
            centres[c, lane], spread = _standardise(g[c, :size], True)
            if design.location_slopes or design.scale_slopes:
                identifiable &= spread > 1e-12 * abs(centres[c, lane])
            spreads[c] = spread if spread > 0.0 else 1.0
        if not identifiable:
            continue
        _start(design, x, g[0], point)
        tolerance = _TOLERANCE * size
        loglik, gain, concave = maximise(
            search, tolerance, _evaluate, _differentiate, design, x, g, terms
        )
        if concave and gain < tolerance:
            logliks[lane] = loglik + gain - size * math.log(unit)
            for i in range(point.size):
                point[i] += search.step[i]
        parameters[0, lane] = origin + unit * point[_LOCATION]
        parameters[1, lane] = unit * math.exp(point[_LOG_SCALE])
        parameters[2, lane] = point[_SHAPE]
        for c in range(count):
            slopes[0, c, lane] = unit * point[_SLOPES + c] / spreads[c]
            slopes[1, c, lane] = point[_SLOPES + count + c] / spreads[c]
    return parameters, slopes, centres, logliks


@kernel
def _bounded_search(design: Design, count: int) -> Search:
    """Return a search in which bounds hold the parameters that are not fitted at 0."""
    search = new_search(_SLOPES + 2 * count)
    search.longest[_LOCATION] = np.inf
    search.longest[_SHAPE] = _LONGEST_SHAPE_STEP
    if design.family >= GEV:
        search.lower[_SHAPE], search.upper[_SHAPE] = LEAST_SHAPE, GREATEST_SHAPE
    _hold_unless(design.has_location, search, _LOCATION)
    _hold_unless(design.family != BERNOULLI, search, _LOG_SCALE)
    _hold_unless(design.family not in (NORMAL, BERNOULLI), search, _SHAPE)
    for c in range(count):
        search.longest[_SLOPES + c] = np.inf
        _hold_unless(design.location_slopes, search, _SLOPES + c)
        _hold_unless(design.scale_slopes, search, _SLOPES + count + c)
    return search


@inline
def _hold_unless(fitted: bool, search: Search, parameter: int) -> None:
    if not fitted:
        search.lower[parameter] = search.upper[parameter] = 0.0


@kernel
def _copy_complete_rows(data: Array, lane: int, complete: Array) -> int:
    """Copy a lane's rows that miss no variable to the start of `complete`, and count them."""
    size = 0
    for row in range(data.shape[1]):
        total = 0.0
        for variable in range(len(data)):
            complete[variable, size] = data[variable, row, lane]
            total += data[variable, row, lane]
        size += math.isfinite(total)
    return size


@kernel
def _standardise(x: Array, centred: bool) -> tuple[float, float]:
    """Divide by the standard deviation in place. Return the origin and that unit."""
    total = squares = 0.0
    for value in x:
        total += value
    mean = total / x.size
    for value in x:
        squares += (value - mean) ** 2
    origin = mean if centred else 0.0
    unit = math.sqrt(squares / x.size)
    for i in range(x.size):
        x[i] = (x[i] - origin) / unit if unit > 0.0 else 0.0
    return origin, unit


@kernel
def _start(design: Design, x: Array, first_covariate: Array, point: Array) -> None:
    """Match moments at a shape of 0, whose support holds every value."""
    for i in range(point.size):
        point[i] = 0.0
    if design.family == BERNOULLI:
        return
    mean = slope = 0.0
    for i in range(x.size):
        mean += x[i] / x.size
        slope += x[i] * first_covariate[i] / x.size if design.location_slopes else 0.0
    scale = math.sqrt(1.0 - slope * slope) * (0.85 if design.family == GEV else 1.0)
    if design.has_location:
        point[_LOCATION] = mean - (0.5 * scale if design.family == GEV else 0.0)
    point[_LOG_SCALE] = math.log(scale if design.has_location else mean)
    point[_SHAPE] = 2.0 * math.log(mean) if design.family == GAMMA else 0.0
    point[_SLOPES] = slope


@kernel
def _evaluate(point: Array, design: Design, x: Array, g: Array, terms: Array) -> float:
    """Return the log-likelihood, and leave each value's `terms` for `_differentiate`."""
    log_scale = point[_LOG_SCALE]
    shape = point[_SHAPE]
    _standard_values(point, design.proportional, x, g, terms)
    if design.family == NORMAL:
        normal_terms(x.size, terms)
    elif design.family == GAMMA:
        gamma_terms(x.size, shape, terms)
    elif design.family == BERNOULLI:
        bernoulli_terms(x, terms)
    else:
        extreme_value_terms(x.size, shape, design.family == GEV, terms)
    scale_weight, shape_term, _, _ = _adjustment(design, len(g), shape)
    total = (scale_weight - x.size) * log_scale + shape_term  # each covariate sums to 0
    for c in range(len(g)):
        total -= 0.5 * _prior_precision(design) * point[_SLOPES + c] ** 2
    for i in range(x.size):
        total += terms[H, i]
    return total


@inline
def _standard_values(point: Array, proportional: bool, x: Array, g: Array, terms: Array) -> None:
    """Write z = (x - location) / scale, and its derivatives."""
    z, by_location, by_scale_slope = terms[Z], terms[_BY_LOCATION], terms[_BY_SCALE_SLOPE]
    locations, log_scales = terms[H], terms[H_Z]  # rows that the density has yet to fill
    m, s = point[_LOCATION], point[_LOG_SCALE]
    for c in range(len(g)):
        a, b = point[_SLOPES + c], point[_SLOPES + len(g) + c]
        for i in range(x.size):
            locations[i] = (locations[i] if c else m) + a * g[c, i]
            log_scales[i] = (log_scales[i] if c else s) + b * g[c, i]
    per_central_scale = math.exp(-s)
    for i in range(x.size):
        per_scale = exp(-log_scales[i])
        by_location[i] = per_central_scale if proportional else per_scale
        z[i] = x[i] * per_scale - locations[i] * by_location[i]
        by_scale_slope[i] = x[i] * per_scale if proportional else z[i]


@inline
def _prior_precision(design: Design) -> float:
    return 1.0 / LOG_ODDS_PRIOR**2 if design.family == BERNOULLI else 0.0


@inline
def _adjustment(design: Design, count: int, k: float) -> tuple[float, float, float, float]:
    """Return what the adjusted likelihood adds: a weight of s, and a term in k with derivatives."""
    if not design.adjusted:
        return 0.0, 0.0, 0.0, 0.0
    mean_parameters = 1.0 + count * (design.location_slopes or design.proportional)
    if design.family == NORMAL:
        return mean_parameters, 0.0, 0.0, 0.0
    if design.family == GAMMA:
        return 0.0, -0.5 * mean_parameters * k, -0.5 * mean_parameters, 0.0
    gap = 1.0 - k
    return (
        mean_parameters if design.family == GEV else 0.0,
        _BARRIER * (math.log(gap) + k / 2),
        _BARRIER * (0.5 - 1 / gap),
        -_BARRIER / gap**2,
    )


@kernel
def _differentiate(
    point: Array, gradient: Array, hessian: Array, design: Design, x: Array, g: Array, terms: Array
) -> None:
    """Write the gradient and the Hessian, in one pass over the values for each pair of covariates.

    The sums are named after the parameters: `sa` is ∂²/∂s∂a. In a pair of letters, the first goes
    with the covariate of the Hessian's row, and the second with that of its column.
    """
    count = len(g)
    scale_weight, _, shape_slope, shape_curvature = _adjustment(design, count, point[_SHAPE])
    precision = _prior_precision(design)
    for row in range(count):
        for column in range(count):
            m = b = mm = am = sm = sa = ss = bm = ba = bs = bb = km = ka = ks = kb = 0.0
            a = -precision * point[_SLOPES + row]
            aa = -precision * (row == column)
            s = scale_weight - x.size
            k, kk = shape_slope, shape_curvature
            for i in range(x.size):
                z, z_m, z_b = terms[Z, i], terms[_BY_LOCATION, i], terms[_BY_SCALE_SLOPE, i]
                h_z, h_zz, h_zk = terms[H_Z, i], terms[H_ZZ, i], terms[H_ZK, i]
                g_row, g_column = g[row, i], g[column, i]
                m -= h_z * z_m
                a -= h_z * z_m * g_row
                s -= h_z * z
                b -= h_z * z_b * g_row
                k += terms[H_K, i]
                by_location_twice = h_zz * z_m * z_m
                mm += by_location_twice
                am += by_location_twice * g_row
                aa += by_location_twice * g_row * g_column
                by_scale = h_zz * z + h_z
                sm += by_scale * z_m
                sa += by_scale * z_m * g_column
                ss += by_scale * z
                mixed = (h_zz * z_b + (0.0 if design.proportional else h_z)) * z_m * g_row
                bm += mixed
                ba += mixed * g_column
                bs += by_scale * z_b * g_row
                bb += (h_zz * z_b + h_z) * z_b * g_row * g_column
                km -= h_zk * z_m
                ka -= h_zk * z_m * g_column
                ks -= h_zk * z
                kb -= h_zk * z_b * g_column
                kk += terms[H_KK, i]
            first = (m, a, s, b, k)
            second = (mm, am, aa, sm, sa, ss, bm, ba, bs, bb, km, ka, ks, kb, kk)
            rows = (_LOCATION, _SLOPES + row, _LOG_SCALE, _SLOPES + count + row, _SHAPE)
            columns = (_LOCATION, _SLOPES + column, _LOG_SCALE, _SLOPES + count + column, _SHAPE)
            for p in range(5):
                gradient[rows[p]] = first[p]
                for q in range(p + 1):
                    entry = second[p * (p + 1) // 2 + q]
                    hessian[rows[p], columns[q]] = entry
                    hessian[columns[q], rows[p]] = entry

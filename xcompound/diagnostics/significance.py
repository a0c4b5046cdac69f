"""P-values of a margin's tests of fit: nominal ones, and those that allow for the fitting."""

import zlib
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.special import ndtr, smirnov

from xcompound.kernels import Array
from xcompound.margins import criteria
from xcompound.margins.families import MARGINS
from xcompound.margins.goodness import bootstrap_p_values, simulate_null
from xcompound.margins.model import MarginModel
from xcompound.slots.models import Parameters

# Neither test depends on a location or scale, so samples are drawn with these, and without zeros.
_STANDARD = {"location": 0, "mean": 0, "zeros": 0, "scale": 1, "standard_deviation": 1, "size": 1}


def nominal_p_values(name: str, fit: Parameters, ordered: Array) -> Array:
    """Return the p-values of Kolmogorov-Smirnov and Shapiro-Wilk for a known F, by (test, lane)."""
    size = fit["sample_size"]
    ks = _ks_p_value(criteria.kolmogorov_smirnov(name, fit, ordered), size)
    return np.stack([ks, _shapiro_p_value(criteria.shapiro_wilk(name, fit, ordered), size)])


def simulated_p_values(
    model: MarginModel, fit: Parameters, nominal: Array, simulations: int
) -> Array:
    """Correct nominal p-values for the fitting, by the parametric bootstrap.

    Lanes of about the same size and shape share their simulations: sizes are rounded up to one of
    three for each doubling.
    """
    size = np.rint(30 * 2 ** (np.ceil(3 * np.log2(fit["sample_size"] / 30)) / 3))
    cases = np.vstack([size, _shapes(model.names[0], fit["parameters"])])
    return bootstrap_p_values(-nominal, cases, partial(_null_distribution, model, simulations))


def _shapes(name: str, parameters: Array) -> Array:
    """Return the shape parameters on a coarse grid."""
    if name in ("gamma", "beta"):
        return 2 ** np.rint(np.log2(parameters[: 1 + (name == "beta")])).clip(-4, 6)
    step = 0.25 if name == "pearson3" else 0.125
    return step * np.rint(parameters[2:] / step).clip(-24, 24) + 0.0  # never -0


@lru_cache(4096)
def _null_distribution(model: MarginModel, simulations: int, size: float, *shapes: float) -> Array:
    """Simulate the nominal p-values, negated so that a larger one means a worse fit."""
    (name,) = model.names
    remaining_shapes = iter(shapes)
    truth = [
        _STANDARD[parameter] if parameter in _STANDARD else next(remaining_shapes, np.nan)
        for parameter in MARGINS[name].parameters
    ]

    def refit_and_test(scores: Array) -> Array:
        parameters = np.outer(truth, np.ones(simulations))
        samples = model.inverse({"parameters": parameters}, np.sort(scores, axis=0))
        return -nominal_p_values(name, model.fit(samples), samples)

    seed = zlib.crc32(f"{name} {size} {shapes}".encode())
    return simulate_null(refit_and_test, int(size), simulations, seed)


def _ks_p_value(distance: Array, size: Array) -> Array:
    p_values = np.full(distance.shape, np.nan)
    for n in np.unique(size[np.isfinite(distance)]).astype(int).tolist():
        gaps = distance[size == n]
        curve = _ks_curve(n)
        p = curve(np.maximum(gaps, curve.x[0])).clip(0, 1)
        far = gaps > curve.x[-1]  # where the p-value is twice that of the one-sided test
        p[far] = 2 * smirnov(n, gaps[far])
        p_values[size == n] = p
    return p_values


@cache
def _ks_curve(size: int) -> Any:
    """Interpolate scipy's exact distribution, which is too slow to call for every slot."""
    from scipy.interpolate import CubicSpline
    from scipy.stats import kstwo

    gaps = np.linspace(0.5 / size, 1.6 / np.sqrt(size), 200)
    return CubicSpline(gaps, kstwo.sf(gaps, size))


def _shapiro_p_value(w: Array, size: Array) -> Array:
    """Return Royston's (1992) approximation, which has a form of its own below 12 values."""
    y = np.log1p(-np.minimum(w, 1))
    log_size = np.log(size)
    small = -np.log(0.459 * size - 2.273 - y) - polyval(
        size, (0.544, -0.39978, 0.025054, -6.714e-4)
    )
    small /= np.exp(polyval(size, (1.3822, -0.77857, 0.062767, -0.0020322)))
    large = y - polyval(log_size, (-1.5861, -0.31082, -0.083751, 0.0038915))
    large /= np.exp(polyval(log_size, (-0.4803, -0.082676, 0.0030302)))
    return ndtr(-np.where(size < 12, small, large))

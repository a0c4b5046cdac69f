"""P-values of a margin's tests of fit: nominal ones, and those that allow for the fitting."""

import zlib
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.special import ndtr, smirnov

from xcompound.kernels import Array
from xcompound.margins import criteria
from xcompound.margins.families import MARGINS
from xcompound.margins.model import MarginModel
from xcompound.slots.models import Parameters

# Neither test depends on a location or scale, so samples are drawn with these, and without zeros.
_STANDARD = {"location": 0, "mean": 0, "zeros": 0, "scale": 1, "standard_deviation": 1, "size": 1}


def nominal_p_values(name: str, fit: Parameters, ordered: Array) -> Array:
    """Return the p-values of Kolmogorov-Smirnov and Shapiro-Wilk for a known F, by (test, lane)."""
    size = fit["sample_size"]
    ks = _ks_p_value(criteria.kolmogorov_smirnov(name, fit, ordered), size)
    return np.stack([ks, _shapiro_p_value(criteria.shapiro_wilk(name, fit, ordered), size)])


def simulated_p_values(model: MarginModel, fit: Parameters, p: Array, simulations: int) -> Array:
    """Return the share of samples from each fit whose own fit has nominal p-values as low.

    Lanes of about the same size and shape share their samples.
    """
    size = np.rint(30 * 2 ** (np.ceil(3 * np.log2(fit["sample_size"] / 30)) / 3))
    cases = np.vstack([size, _shapes(model.names[0], fit["parameters"])])
    out = np.full(p.shape, np.nan)
    lanes = np.flatnonzero(np.isfinite(p).all(axis=0))
    distinct, which = np.unique(cases[:, lanes], axis=1, return_inverse=True)
    for number, case in enumerate(distinct.T.tolist()):
        own = lanes[which.ravel() == number]
        for test, null in enumerate(_null(model, simulations, *case)):
            out[test, own] = (null.searchsorted(p[test, own], "right") + 1) / (null.size + 1)
    return out


def _shapes(name: str, parameters: Array) -> Array:
    """Return the shape parameters on a coarse grid."""
    if name in ("gamma", "beta"):
        return 2 ** np.rint(np.log2(parameters[: 1 + (name == "beta")])).clip(-4, 6)
    step = 0.25 if name == "pearson3" else 0.125
    return step * np.rint(parameters[2:] / step).clip(-24, 24) + 0.0  # never -0


@lru_cache(4096)
def _null(model: MarginModel, simulations: int, size: float, *shapes: float) -> Array:
    """Return the sorted nominal p-values of samples from a margin, each with its own fit."""
    (name,), left = model.names, list(shapes)
    values = [
        _STANDARD[key] if key in _STANDARD else left.pop(0) if left else np.nan
        for key in MARGINS[name].parameters
    ]
    rng = np.random.default_rng(zlib.crc32(f"{name} {size} {shapes}".encode()))
    scores = np.sort(rng.standard_normal((int(size), simulations)), axis=0)
    drawn = model.inverse({"parameters": np.outer(values, np.ones(simulations))}, scores)
    found = nominal_p_values(name, model.fit(drawn), drawn)
    return np.sort(found[:, np.isfinite(found).all(axis=0)])


def _ks_p_value(distance: Array, size: Array) -> Array:
    out = np.full(distance.shape, np.nan)
    for n in np.unique(size[np.isfinite(distance)]).astype(int).tolist():
        gaps, curve = distance[size == n], _ks_curve(n)
        p = curve(np.maximum(gaps, curve.x[0])).clip(0, 1)
        far = gaps > curve.x[-1]  # where the two sides' excursions all but exclude each other
        p[far] = 2 * smirnov(n, gaps[far])
        out[size == n] = p
    return out


@cache
def _ks_curve(size: int) -> Any:
    """Interpolate scipy's exact distribution, which is too slow to call for every slot."""
    from scipy.interpolate import CubicSpline
    from scipy.stats import kstwo

    gaps = np.linspace(0.5 / size, 1.6 / np.sqrt(size), 200)
    return CubicSpline(gaps, kstwo.sf(gaps, size))


def _shapiro_p_value(w: Array, size: Array) -> Array:
    """Return Royston's (1992) approximation, which has a form of its own below 12 values."""
    y, log_size = np.log1p(-np.minimum(w, 1)), np.log(size)
    small = -np.log(0.459 * size - 2.273 - y) - polyval(
        size, (0.544, -0.39978, 0.025054, -6.714e-4)
    )
    small /= np.exp(polyval(size, (1.3822, -0.77857, 0.062767, -0.0020322)))
    large = y - polyval(log_size, (-1.5861, -0.31082, -0.083751, 0.0038915))
    large /= np.exp(polyval(log_size, (-0.4803, -0.082676, 0.0030302)))
    return ndtr(-np.where(size < 12, small, large))

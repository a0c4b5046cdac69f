"""How well fitted margins suit their samples: AIC, Kolmogorov-Smirnov and Shapiro-Wilk."""

from collections.abc import Mapping
from functools import cache

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.special import ndtr, ndtri

from xcompound.kernels import Array
from xcompound.margins.distributions.with_zeros import ZERO_PARAMETERS
from xcompound.margins.families import MARGINS
from xcompound.slots.layout import FEWEST_VALUES
from xcompound.slots.models import Parameters

CRITERIA = ("aic", "ks", "shapiro")

_LIMIT = 3.0  # Shapiro-Wilk sees the index as it is usually clipped

# Royston's (1992) corrections of the two outermost weights, in powers of 1 / √n.
_OUTERMOST = (
    (0, 0.221157, -0.147981, -2.071190, 4.434685, -2.706056),
    (0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633),
)


def aic(fits: Mapping[str, Parameters]) -> Array:
    """Return the AIC of fits by maximum likelihood, by (family, lane).

    The probability of a zero cannot be set against a density. Where some family has a mass at
    zero, those without one have no AIC.
    """
    masses = np.stack([_zeros(name, fit) > 0 for name, fit in fits.items()])
    free = [len({*MARGINS[name].parameters} - {*ZERO_PARAMETERS}) for name in fits]
    values = 2 * np.array(free)[:, None] - 2 * np.stack([fit["loglik"] for fit in fits.values()])
    return np.where(masses == masses.any(axis=0), values, np.nan)


def kolmogorov_smirnov(name: str, fit: Parameters, ordered: Array) -> Array:
    """Return the largest gap between F and the sorted sample's own distribution function."""
    below = ndtr(MARGINS[name].scores(ordered, fit["parameters"]))
    rank = np.arange(len(ordered))[:, None]
    size = fit["sample_size"]
    gaps = np.maximum((rank + 1) / size - below, below - rank / size)
    # A mass at zero is a jump of F, which the zeros fill by construction.
    return np.fmax.reduce(np.where(rank < _zeros(name, fit), 0.0, gaps), axis=0)


def shapiro_wilk(name: str, fit: Parameters, ordered: Array) -> Array:
    """Return Shapiro and Wilk's W for the index of the sorted sample."""
    index = MARGINS[name].scores(ordered, fit["parameters"]).clip(-_LIMIT, _LIMIT)
    sizes, which = np.unique(fit["sample_size"].astype(int), return_inverse=True)
    weights = np.zeros((len(ordered), sizes.size))
    for column, size in enumerate(sizes.tolist()):
        weights[:size, column] = _weights(size) if size >= FEWEST_VALUES else 0
    index -= index[0]  # so that a constant index has no spread at all
    index -= np.nansum(index, axis=0) / fit["sample_size"]
    return np.nansum(weights[:, which] * index, axis=0) ** 2 / np.nansum(index**2, axis=0)


def _zeros(name: str, fit: Parameters) -> Array:
    names = MARGINS[name].parameters
    if "zeros" in names:
        return fit["parameters"][names.index("zeros")]
    return np.zeros(fit["status"].shape)


@cache
def _weights(size: int) -> Array:
    expected = ndtri((np.arange(size) + 0.625) / (size + 0.25))
    outer = expected[:-3:-1] / np.linalg.norm(expected)
    outer += [polyval(size**-0.5, terms) for terms in _OUTERMOST]
    inner = expected[2:-2] * np.sqrt(1 - 2 * outer @ outer) / np.linalg.norm(expected[2:-2])
    return np.concatenate([-outer, inner, outer[::-1]])

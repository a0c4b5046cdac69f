"""Which distribution suits a variable, slot by slot."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import xarray as xr
from numpy.polynomial.polynomial import polyval
from scipy.special import ndtr, smirnov

from xcompound.errors import SettingError, check_choice
from xcompound.fits.status import SAMPLE_SIZE, STATUS
from xcompound.grid.crs import keeps_crs
from xcompound.indices.catalogue import variable_of
from xcompound.indices.evaluate import prepare
from xcompound.kernels import Array
from xcompound.margins import criteria
from xcompound.margins.model import MarginModel, check_candidates
from xcompound.slots.apply import fit_slots
from xcompound.slots.layout import Window
from xcompound.slots.models import Field, Parameters

_OF_LI = ("gev", "log-logistic", "log-normal", "pearson3", "pareto", "exponential", "normal")
_MEASURES = {
    "ks": "Kolmogorov-Smirnov distance",
    "ks_p_value": "p-value of the Kolmogorov-Smirnov test",
    "shapiro": "Shapiro-Wilk W of the index",
    "shapiro_p_value": "p-value of the Shapiro-Wilk test",
    "aic": "AIC of the fit by maximum likelihood",
}


@keeps_crs
def compare_margins(
    data: xr.Dataset | xr.DataArray,
    index: str = "standardize",
    *,
    dist: Sequence[str] = _OF_LI,
    **settings: Any,
) -> xr.Dataset:
    """Compare distributions for an index of one variable, in each cell and slot.

    As in Li et al. (2021), each is judged by its Kolmogorov-Smirnov distance sup abs(Fₙ - F) from
    the sample, and by the Shapiro-Wilk test of the index that it gives, clipped to ±3. AIC is
    2k - 2 ln L, always of the fit by maximum likelihood.

    The p-values are those of the textbook tests. They are too high, since F was fitted to the
    same sample: a rejection is firm, but a pass proves little.

    Parameters
    ----------
    data : Dataset or DataArray
        What the index itself takes.
    index : {"standardize", "spi", "sti", "ssmi", "sapei", "spei"}
        Whose variable and window to use. By default the DataArray as it is.
    dist : list of str
        The parametric candidates: by default the seven of Li et al.
    **settings
        The index's own, such as ``window``, ``baseline`` and ``estimator``.

    Returns
    -------
    Dataset
        Dimensionless ``ks``, ``ks_p_value``, ``shapiro``, ``shapiro_p_value`` and ``aic``, with
        each fit's ``status``, over cells, ``slot`` and ``dist``. It is lazy when the input is.

    Examples
    --------
    >>> table = xcompound.diagnostics.compare_margins(
    ...     ds.compound.monthly(), "spi", dist=["gamma", "normal"]
    ... )
    >>> table.ks.mean(["lat", "lon", "slot"]).idxmin().item()
    'gamma'
    """
    check_choice("index", index, ("standardize", "spi", "sti", "ssmi", "sapei", "spei"))
    if "fit" in settings:
        raise SettingError("compare_margins fits every candidate anew. Leave fit out.")
    steps = prepare(index, data, dist=[dist] if isinstance(dist, str) else list(dist), **settings)
    used = steps.settings
    check_candidates(used["dist"])
    variable, how = variable_of(steps, index)
    comparison = _Comparison(used["dist"], used["estimator"])
    window = Window(used["window"], how, used["min_coverage"])
    table = fit_slots(comparison, [variable], steps.layout, window)
    first, last = used["baseline"]
    table.attrs = {"index": index, "window": window.length, "baseline": f"{first}-{last}"}
    return table.assign_coords(dist=np.array(used["dist"], dtype=object))


@dataclass(frozen=True)
class _Comparison:
    names: tuple[str, ...]
    estimator: str | None

    def fields(self, rows: int) -> dict[str, Field]:
        each = {"dist": len(self.names)}
        return {
            **{
                name: Field(dims=each, attrs={"long_name": text})
                for name, text in _MEASURES.items()
            },
            "status": Field(STATUS.dtype, STATUS.fill, each, STATUS.attrs),
            "sample_size": SAMPLE_SIZE,
        }

    def fit(self, *samples: Array) -> Parameters:
        fits = likeliest = self._fit_all(samples[0], "mle")
        if self.estimator != "mle":
            fits = self._fit_all(samples[0], self.estimator)
        ordered, size = np.sort(samples[0], axis=0), fits[self.names[0]]["sample_size"]
        with np.errstate(all="ignore"):
            ks, shapiro = (
                np.stack([test(name, fit, ordered) for name, fit in fits.items()])
                for test in (criteria.kolmogorov_smirnov, criteria.shapiro_wilk)
            )
            return {
                "ks": ks,
                "ks_p_value": _ks_p_value(ks, size),
                "shapiro": shapiro,
                "shapiro_p_value": _shapiro_p_value(shapiro, size),
                "aic": criteria.aic(likeliest),
                "status": np.stack([fit["status"] for fit in fits.values()]),
                "sample_size": size,
            }

    def _fit_all(self, sample: Array, estimator: str | None) -> dict[str, Parameters]:
        return {name: MarginModel(name, estimator).fit(sample) for name in self.names}


def _ks_p_value(distance: Array, size: Array) -> Array:
    out = np.full(distance.shape, np.nan)
    for n in np.unique(size[np.isfinite(distance).any(axis=0)]).astype(int).tolist():
        gaps, curve = distance[:, size == n], _ks_curve(n)
        p = curve(np.maximum(gaps, curve.x[0])).clip(0, 1)
        far = gaps > curve.x[-1]  # where the two sides' excursions all but exclude each other
        p[far] = 2 * smirnov(n, gaps[far])
        out[:, size == n] = p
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

"""Maps of how two series go together: in the bulk, and in the tails."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri, stdtr

from xcompound.diagnostics.series import summarize_cells
from xcompound.errors import SettingError, check_choice, check_count, check_range, check_switch
from xcompound.fits.status import SAMPLE_SIZE
from xcompound.grid.crs import keeps_crs
from xcompound.kernels import Array
from xcompound.slots.layout import FEWEST_VALUES
from xcompound.slots.models import Field, Parameters


@keeps_crs
def correlation(
    first: xr.DataArray,
    second: xr.DataArray,
    *,
    method: str = "pearson",
    lag: int | Sequence[int] = 0,
    autocorrelated: bool = True,
) -> xr.Dataset:
    """Map the correlation of two series, with its two-sided significance.

    An index with a window remembers its past, so its n steps are worth fewer independent ones.
    The test counts n / (1 + 2 Σ ρ₁(k) ρ₂(k)) of them, at most n, with the two autocorrelations
    summed up to a fifth of the record (Bartlett 1935; Pyper and Peterman 1998).

    Parameters
    ----------
    first, second : DataArray
        Daily or monthly series in any units, on the same dates. Cells broadcast.
    method : {"pearson", "spearman", "kendall"}
        Pearson's r, Spearman's ρ or Kendall's τ-b.
    lag : int or list of int
        Time steps by which `first` leads `second`; negative if it follows.
    autocorrelated : bool
        False gives the textbook test, for independent steps.

    Returns
    -------
    Dataset
        Dimensionless ``correlation``, ``p_value``, ``effective_size`` and ``sample_size`` over
        the cells, and over ``lag`` for a list. Fewer than 10 pairs, or a constant series, give
        NaN. It is lazy when the input is.

    Examples
    --------
    >>> spi, ssmi = ds.compound.spi(), ds.compound.ssmi()
    >>> found = xcompound.diagnostics.correlation(spi, ssmi, method="spearman", lag=[-30, 0, 30])
    >>> bool((found.p_value.sel(lag=30) < 0.05).all())
    True
    """
    check_choice("method", method, ("pearson", "spearman", "kendall"))
    adjust = check_switch("autocorrelated", autocorrelated)
    meanings = {
        "correlation": f"{method.title()} correlation",
        "p_value": "two-sided p-value",
        "effective_size": "number of independent pairs",
    }
    found = _lagged(partial(_correlate, method=method, adjust=adjust), meanings, first, second, lag)
    return found.assign_attrs(method=method, autocorrelated=str(adjust).lower())


@keeps_crs
def tail_dependence(
    first: xr.DataArray,
    second: xr.DataArray,
    *,
    share: float = 0.05,
    lag: int | Sequence[int] = 0,
) -> xr.Dataset:
    """Map the probability that one series is extreme when the other is (Coles et al. 1999).

    With U and V the two series' ranks over n + 1, the lower coefficient is P(V ≤ q | U ≤ q) and
    the upper one P(V ≥ 1 - q | U ≥ 1 - q), for q = `share`. Independent series give q, not 0.
    For dry with hot, pass ``spi, -sti`` and read ``lower``.

    Parameters
    ----------
    first, second : DataArray
        Daily or monthly series in any units, on the same dates. Cells broadcast.
    share : float
        The share of the values that each tail holds, at most 0.5.
    lag : int or list of int
        Time steps by which `first` leads `second`; negative if it follows.

    Returns
    -------
    Dataset
        Probabilities ``lower`` and ``upper``, and ``sample_size``, over the cells, and over
        ``lag`` for a list. A tail that is empty, or that ties blur, as dry days do, gives NaN.
        It is lazy when the input is.

    Examples
    --------
    >>> found = xcompound.diagnostics.tail_dependence(ds.compound.spi(), -ds.compound.sti())
    >>> bool((found.lower > 0.05).all())
    True
    """
    share = check_range("share", share, 0, 0.5)
    meanings = {tail: f"{tail} tail dependence" for tail in ("lower", "upper")}
    found = _lagged(partial(_tails, share=share), meanings, first, second, lag)
    return found.assign_attrs(share=share)


def _lagged(
    measure: Callable[[Array, Array], Sequence[float]],
    meanings: dict[str, str],
    first: xr.DataArray,
    second: xr.DataArray,
    lag: Any,
) -> xr.Dataset:
    lags = tuple(check_count("lag", step, -(10**7)) for step in np.ravel(lag).tolist())
    if not lags:
        raise SettingError("lag is empty. Give a number of time steps, or a list of them.")
    found = summarize_cells(_Lagged(measure, meanings, lags), [first, second])
    found = found.assign_coords(
        lag=("lag", list(lags), {"long_name": "steps that the first leads"})
    )
    return found if np.ndim(lag) else found.isel(lag=0)


@dataclass(frozen=True)
class _Lagged:
    """Gives `measure` two shifted series of one cell, which miss the same steps."""

    measure: Callable[[Array, Array], Sequence[float]]
    meanings: dict[str, str]
    lags: tuple[int, ...]

    def fields(self, rows: int) -> dict[str, Field]:
        each = {"lag": len(self.lags)}
        described = {
            name: Field(dims=each, attrs={"long_name": meaning, "units": "1"})
            for name, meaning in self.meanings.items()
        }
        return described | {"sample_size": Field(np.int32, 0, each, SAMPLE_SIZE.attrs)}

    def fit(self, *samples: Array) -> Parameters:
        steps, cells = samples[0].shape
        out = np.full((len(self.meanings) + 1, len(self.lags), cells), np.nan)
        for (place, lag), cell in (
            (each, c) for each in enumerate(self.lags) for c in range(cells)
        ):
            length = max(steps - abs(lag), 0)
            x, y = samples[0][max(-lag, 0) :, cell], samples[1][max(lag, 0) :, cell]
            missing = (x[:length] + y[:length]) * 0.0
            x, y = x[:length] + missing, y[:length] + missing
            out[-1, place, cell] = size = np.count_nonzero(missing == 0)
            if size >= FEWEST_VALUES and all(np.nanmin(z) < np.nanmax(z) for z in (x, y)):
                out[:-1, place, cell] = self.measure(x, y)
        return dict(zip(self.fields(0), out, strict=True))


def _correlate(x: Array, y: Array, *, method: str, adjust: bool) -> tuple[float, float, float]:
    from scipy.stats import kendalltau, rankdata

    present = np.isfinite(x)
    if method != "pearson":
        x, y = (rankdata(z, nan_policy="omit") for z in (x, y))
    x, y = (np.where(present, (z - np.nanmean(z)) / np.nanstd(z), 0.0) for z in (x, y))
    size = int(present.sum())
    effective = size / max(_redundancy(x, y, present), 1) if adjust else size
    if method == "kendall":
        tau, p = kendalltau(x[present], y[present], method="asymptotic")
        # Where p underflows, the variance without ties gives the score.
        score = -ndtri(p / 2) if p > 0 else abs(tau) * np.sqrt(9 * size / 4)
        return tau, 2 * ndtr(-score * np.sqrt(effective / size)), effective
    r, freedom = np.clip(np.sum(x * y) / size, -1, 1), max(effective - 2, 1)
    with np.errstate(divide="ignore"):
        return r, 2 * stdtr(freedom, -abs(r) * np.sqrt(freedom / (1 - r * r))), effective


def _redundancy(x: Array, y: Array, present: Array) -> float:
    """Return how many pairs are worth one, from standard scores that are 0 where missing."""
    from scipy.fft import irfft, next_fast_len, rfft

    length, reach = next_fast_len(2 * x.size, real=True), x.size // 5
    own, other, pairs = (
        irfft(np.abs(rfft(z, length)) ** 2, length)[1 : reach + 1] for z in (x, y, 1.0 * present)
    )
    # Each lag counts as often as it occurs, so gaps, such as masked seasons, dilute nothing.
    return 1 + 2 * np.sum(own * other / np.maximum(pairs.round(), 1)) / np.count_nonzero(present)


def _tails(x: Array, y: Array, *, share: float) -> list[float]:
    present = np.isfinite(x)
    count = int(share * (np.count_nonzero(present) + 1) + 1e-9)
    found = []
    for sign in (1, -1):
        first, second = (_lowest(sign * z[present], count) for z in (x, y))
        # Ties may move a tail's edge a little, but not so far that it is another tail.
        clear = count and all(
            abs(tail.sum() - count) <= max(1, count / 5) for tail in (first, second)
        )
        found.append(second[first].mean() if clear else np.nan)
    return found


def _lowest(values: Array, count: int) -> Array:
    return values <= np.partition(values, count - 1)[count - 1]

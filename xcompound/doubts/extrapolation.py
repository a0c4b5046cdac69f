"""The doubt about a question far outside the data: in its values, its rarity or its covariate."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from xcompound.kernels import Array
from xcompound.warning import WarnOnce

_FARTHEST_LEVERAGE = 0.5  # at which a slope's error adds about a quarter to the variance
_LONGEST_PERIOD = 100  # times the length of the record
_FARTHEST_VALUE = 0.25  # of the record's range, beyond its extreme
_LEAST_SHARE = 0.1  # of the places, since among many some are far out by chance


def is_far_covariate(asked: xr.Variable, fitted: xr.Variable, dims: list[Hashable]) -> xr.Variable:
    """Tell which values of a covariate lie far beyond those that were fitted, along `dims`."""
    variance = fitted.var(dims)
    excess = (asked - fitted.mean(dims)) ** 2 - variance
    return excess > _FARTHEST_LEVERAGE * variance * fitted.count(dims)


def covariate_doubt(keyword: str, asked: xr.Variable, fitted: xr.Variable, dim: str) -> str | None:
    """Word a warning if a climate that is asked about lies far beyond the fitted ones."""
    far = is_far_covariate(asked, fitted, [dim])
    if not far.any():
        return None
    value = asked.set_dims(far.sizes).values[far.values][0]
    return (
        f"{keyword} is at {value:.4g}, far beyond the covariate's range in the fitted years, "
        f"{float(fitted.min()):.4g} to {float(fitted.max()):.4g}. The answer rests on a slope that "
        "the record cannot show so far. Give it in the covariate's own units and reference "
        "period, or fit more years."
    )


def covariates_doubt(
    keyword: str, asked: Mapping[str, xr.Variable], fitted: Mapping[str, xr.Variable], dim: str
) -> str | None:
    """Word that warning for one covariate or several, which may be far only in combination."""
    if len(fitted) == 1:
        (name,) = fitted
        return covariate_doubt(keyword, asked[name], fitted[name], dim)
    for name in fitted:
        if doubt := covariate_doubt(f"{keyword} ({name})", asked[name], fitted[name], dim):
            return doubt
    # The distance of Mahalanobis, from what the covariates before each leave unexplained of it.
    unexplained: list[tuple[xr.Variable, xr.Variable]] = []
    for name, values in fitted.items():
        in_years = values - values.mean(dim)
        in_climate = asked[name] - values.mean(dim)
        for earlier_in_years, earlier_in_climate in unexplained:
            slope = (in_years * earlier_in_years).mean(dim)
            in_years = in_years - slope * earlier_in_years
            in_climate = in_climate - slope * earlier_in_climate
        unexplained.append((in_years / in_years.std(dim), in_climate / in_years.std(dim)))
    excess = sum(in_climate**2 - 1 for _, in_climate in unexplained)
    if not np.any(excess > _FARTHEST_LEVERAGE * in_years.count(dim)):
        return None
    return (
        f"{keyword} combines {' and '.join(fitted)} as no fitted year does, since they vary too "
        "much alike. The record can hardly tell their slopes apart. Move them together, leave one "
        "out of covariate=, or take its trend out first."
    )


def has_far_periods(
    periods: Array, years: float, places: int = 1, longest: int = _LONGEST_PERIOD
) -> bool:
    """Tell if lanes have return periods far beyond a record of so many years. Others are NaN.

    Where the periods are those of observed events, the most extreme of many `places` is rare by
    chance, so each place counts as a year.
    """
    return _is_common(periods > longest * max(years, places), ~np.isnan(periods))


def is_far_value(asked: Array, series: Array, side: int) -> bool:
    """Tell if all that is asked lies far below (-1), above (1) or beyond (0) the cells' records.

    Each array has its cells first, and then one axis.
    """
    least = np.fmin.reduce(series, axis=-1)
    greatest = np.fmax.reduce(series, axis=-1)
    reach = _FARTHEST_VALUE * (greatest - least)
    below = (np.fmax.reduce(asked, axis=-1) < least - reach) & (side <= 0)
    above = (np.fmin.reduce(asked, axis=-1) > greatest + reach) & (side >= 0)
    return _is_common(below | above, reach > 0)


def value_doubt(subject: str) -> str:
    """Word the warning of a threshold or a given value far outside the record."""
    return (
        f"{subject} is asked about far outside the range of its values, in some or all cells. The "
        "record says next to nothing of that. Check that the value is in the data's units."
    )


def _is_common(far: Array, answered: Array) -> bool:
    """Tell if more of the places that have an answer are far out than chance explains."""
    return bool(np.count_nonzero(far & answered) > _LEAST_SHARE * np.count_nonzero(answered))


def period_doubt(years: float, longest: int = _LONGEST_PERIOD) -> str:
    """Word the warning of a return period far beyond the record."""
    return (
        f"A return period is over {longest} times as long as the record of {years:.0f} "
        "years. It rests on the shape of a tail that the record does not show, and can be wrong "
        "many times over. Check the question's units, and report a lower bound from bootstrap=."
    )


def ruled_out_doubt(periods: Array, xi: Array, values: Array) -> str | None:
    """Word a warning if the fit makes the event impossible both now and in another climate.

    Periods are by (of, climate, ...), and the others by (of, ...). Only a bounded tail or a total
    of 0 can be impossible. Any other infinite period is merely too long for a number.
    """
    is_infinite = np.isinf(periods)
    in_both = is_infinite[:, 0] & is_infinite[:, 1:].any(axis=1)
    if not (in_both & ((xi < 0) | (values == 0))).any():
        return None
    return (
        "The fit rules the event out both now and in the other climate, so its probability ratio "
        "is 0/0, and not to be quoted. It is given as infinite if now comes nearer to the event, "
        "and as 0 if the other climate does. Check the event's values. If it did happen, add its "
        "year to the data and leave out values=. Otherwise ask about a milder event, or pass "
        "another dist=."
    )


@dataclass(frozen=True, eq=False)
class FarPeriods:
    """Warns, once a call, of return periods over `longest` times the record."""

    warn: WarnOnce = field(default_factory=lambda: WarnOnce("far return periods"))
    longest: int = _LONGEST_PERIOD

    def __call__(self, periods: Array, years: float, places: int = 1) -> None:
        """Judge periods as `has_far_periods` does."""
        if has_far_periods(periods, years, places, self.longest):
            self.warn(period_doubt(years, self.longest))

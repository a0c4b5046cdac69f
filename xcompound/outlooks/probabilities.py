"""The chances that an outlook gives to categories, to a threshold, and to a drought's end."""

from typing import Any, Literal

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import dated_dims
from xcompound.errors import InputError, SettingError, check_choice, check_range, listing
from xcompound.grid.crs import keeps_crs
from xcompound.grid.matching import check_same_cells
from xcompound.indices.categories import categories
from xcompound.indices.scales import ScaleChoice
from xcompound.indices.tails import Tail, tail_of_events
from xcompound.inputs.forecasts import PRESENT
from xcompound.inputs.thresholds import in_units_of
from xcompound.methods import check_kind
from xcompound.progress import shows_progress
from xcompound.slots.limit import Limit
from xcompound.warning import warn

_KEPT = ("frequency", "outlook", "correction", "window", "baseline")


@shows_progress
@keeps_crs
def chances(
    ahead: xr.DataArray,
    scale: ScaleChoice = None,
    *,
    threshold: float | xr.DataArray | None = None,
    tail: Tail | None = None,
    of: Literal["state", "end", "start"] = "state",
) -> xr.DataArray:
    """Return the share of an outlook's members in each category, or beyond a threshold.

    Parameters
    ----------
    ahead : DataArray
        What `outlook` returns, or any index along ``member``.
    scale : str or dict, optional
        The categories, as in `categories`. By default the index's own.
    threshold : float or DataArray, optional
        In place of categories, a value of the index. A member on it is beyond it.
    tail : {"lower", "upper"}, optional
        The hazardous side, as in `categories` and `events.events`.
    of : {"state", "end", "start"}
        With a threshold. ``"state"`` is the chance of being beyond it at each step. ``"end"`` is
        the chance that a present drought has ended by then, at least for a step, and is missing
        where there is none. ``"start"`` is the chance that one has begun by then, where there is
        none now. Now is the coordinate ``present``, which arithmetic on an outlook leaves as it
        was. So ask about the other side with `tail`, and not of a negated outlook.

    Returns
    -------
    DataArray
        Probabilities from 0 to 1, among the members that have a value. Categories lie along
        ``category``, and add up to 1. Their ``code`` is that of `categories`.

    Examples
    --------
    >>> ahead = ds.compound.outlook("spi", window=90, horizon=60, issued="2018-06-01")
    >>> xcompound.outlooks.chances(ahead, "mckee").category.values[-2:]
    array(['severely_dry', 'extremely_dry'], dtype=object)
    >>> xcompound.outlooks.chances(ahead, threshold=-0.8, of="end").dims
    ('time', 'lat', 'lon')
    """
    check_kind("chances", ahead, xr.DataArray)
    check_choice("of", of, ("state", "end", "start"))
    if "member" not in ahead.dims:
        raise InputError(
            f"chances counts along 'member', but the data run along {listing(ahead.dims)}. Pass "
            "what outlook() returns."
        )
    subject = ahead.name or "the index"
    if threshold is None:
        if of != "state":
            raise SettingError(f"of={of!r} needs the threshold= of a drought, such as -0.8.")
        result = _of_categories(ahead, scale, tail)
        attrs = {"long_name": f"chance of each category of {subject}"} | result.attrs
    elif scale is not None:
        raise SettingError("Give either scale= or threshold=, not both.")
    else:
        tail = tail_of_events(ahead, threshold, tail)
        level = level_of(threshold, ahead)
        result = _of_threshold(ahead, level, tail, of)
        event = f"{subject} at or {'below' if tail == 'lower' else 'above'} the threshold"
        what = {"state": event, "end": f"an end to {event}", "start": f"a start of {event}"}
        attrs = {"long_name": f"chance of {what[of]}", "tail": tail, "of": of}
        attrs |= {"threshold": level} if isinstance(level, float) else {}
    attrs |= {key: ahead.attrs[key] for key in _KEPT if key in ahead.attrs}
    attrs |= {"units": "1", "outlook_of": str(ahead.attrs.get("index", subject))}
    result = result.drop_vars(PRESENT, errors="ignore").rename("chance")
    result.attrs = attrs
    result.encoding = {}
    return result


def level_of(threshold: float | xr.DataArray, index: xr.DataArray) -> float | xr.DataArray:
    """Return a threshold as a value of an index, or refuse it."""
    if isinstance(threshold, xr.DataArray):
        check_same_cells(threshold, index, "threshold")
        return in_units_of(threshold, index, "threshold").astype(index.dtype)
    level = check_range("threshold", threshold, -1e30, 1e30)
    if (limit := Limit.of(index)).is_passed(level):
        warn(limit.message(f"so it cannot pass the threshold of {level:g}"))
    return level


def is_beyond(values: Any, level: float | xr.DataArray, tail: Tail) -> Any:
    """Tell which values are at or beyond a level."""
    return values <= level if tail == "lower" else values >= level


def _share(marked: xr.DataArray, known: xr.DataArray) -> xr.DataArray:
    count = known.sum("member")
    return ((marked & known).sum("member") / count.where(count > 0)).astype(np.float32)


def _of_categories(ahead: xr.DataArray, scale: ScaleChoice, tail: Tail | None) -> xr.DataArray:
    codes = categories(ahead, scale, tail=tail)
    names = np.array(codes.attrs["flag_meanings"].split(), object)
    each = xr.DataArray(codes.attrs["flag_values"], {"category": names}, "category")
    shares = _share(each == codes, codes.notnull()).assign_coords(code=each.variable)
    shares.attrs = {"category_scale": codes.attrs["category_scale"]}
    return shares


def _of_threshold(
    ahead: xr.DataArray, level: float | xr.DataArray, tail: Tail, of: str
) -> xr.DataArray:
    beyond = is_beyond(ahead, level, tail)
    known = (ahead + level).notnull()
    if of == "state":
        return _share(beyond, known)
    dims = dated_dims(ahead)
    leads = ahead["lead"].values if "lead" in ahead.coords else np.zeros(1)
    if PRESENT not in ahead.coords:
        raise InputError(
            f"of={of!r} needs the coordinate {PRESENT!r}, the index at the last observed step. "
            "outlook() gives it. To a combination of outlooks, add it with "
            ".assign_coords(present=observed.isel(time=-1, drop=True))."
        )
    if not dims or not np.array_equal(leads, 1 + np.arange(np.size(leads))):
        raise InputError(
            f"of={of!r} needs all the steps of an outlook, from lead 1 on. Pass what outlook() "
            "returns, and select steps from the chances."
        )
    present = ahead[PRESENT]
    changed = ~beyond if of == "end" else beyond
    has_changed = changed.cumsum(dims[0]) > 0
    is_unbroken = (~known).cumsum(dims[0]) == 0
    applies = (is_beyond(present, level, tail) == (of == "end")) & present.notnull()
    return _share(has_changed, is_unbroken).where(applies)

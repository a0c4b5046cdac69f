"""Classifying the values of an index into categories of severity."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr

from xcompound.chunking.tiles import map_values
from xcompound.errors import SettingError, check_choice, listing
from xcompound.grid.crs import keeps_crs
from xcompound.indices import scales
from xcompound.indices.catalogue import SCALES, scale_of
from xcompound.indices.scales import Scale, ScaleChoice
from xcompound.indices.tails import Tail, is_of_temperature, severe_tail, side_of
from xcompound.kernels import Array
from xcompound.methods import check_kind
from xcompound.progress import shows_progress
from xcompound.warning import warn

_MISSING = -128
_KEPT = ("frequency", "freq", "window", "heat_window", "baseline")


@shows_progress
@keeps_crs
def categories(
    index: xr.DataArray, scale: ScaleChoice = None, *, tail: Tail | None = None
) -> xr.DataArray:
    """Classify an index. A value on a bound belongs to the more severe category.

    Parameters
    ----------
    index : DataArray
        A dimensionless index.
    scale : {"scdhi", "mckee", "usdm", "erhardt-czado", "eddi", "palmer"} or dict, optional
        By default the index's own, and SCDHI's for one that has none. Normal is 0, hazardous
        categories count up from 1, and those on the other side down from -1.

        - ``"scdhi"`` (Li et al. 2021): abnormal (-0.5 or less), light (-0.8), moderate (-1.3),
          heavy (-1.6) and extreme (-2).
        - ``"mckee"`` (McKee et al. 1993), which is customary for SPI and SPEI: moderately,
          severely and extremely dry from -1, -1.5 and -2, and moderately, very and extremely wet
          from 1, 1.5 and 2. For an index of temperature they are hot and cold.
        - ``"usdm"`` (Svoboda et al. 2002) and ``"erhardt-czado"``, which differ only in colour:
          D0 to D4 at Φ⁻¹ of 0.30, 0.20, 0.10, 0.05 and 0.02, and their mirror images W0 to W4.
        - ``"eddi"`` is that scale with high values dry: ED0 to ED4, and EW0 to EW4.
        - ``"palmer"``: droughts from -0.5, -1, -2, -3 and -4, and their mirror images.
        - Your own labels and bounds, such as ``{"watch": -0.5, "alert": -1.5, "wet": 1}``. A
          negative bound takes the values at or below it, and a positive one those at or above it.
          They are values of the index, and are never turned. If most lie on the side that is not
          the hazardous one, a warning asks for `tail`.
    tail : {"lower", "upper"}, optional
        The severe side, to which the scale is turned. By default the index's dry or hot one, so
        that an STI of +2 is extreme. ``-sti`` keeps the attributes of STI, and needs "lower".

    Returns
    -------
    DataArray
        A CF flag variable: float32 with NaN where the index is missing, and stored as int8.

    Examples
    --------
    >>> xr.DataArray([0.0, -0.8, -2.5]).compound.categories().values
    array([0., 2., 5.], dtype=float32)
    >>> xr.DataArray([-1.2, 1.7]).compound.categories("mckee").values
    array([ 1., -2.], dtype=float32)
    """
    check_kind("categories", index, xr.DataArray)
    chosen = scale_for(index, scale, tail)
    result = map_values(partial(_classify, scale=chosen), index, np.float32)
    result.attrs = {
        "long_name": f"category of {index.attrs.get('long_name', index.name or 'the index')}",
        "flag_values": np.array([*chosen.names], np.int8),
        "flag_meanings": " ".join(map(scales.flag_meaning, chosen.names.values())),
        "category_scale": chosen.name,
    }
    if chosen.references:
        result.attrs["references"] = chosen.references
    result.attrs |= {key: index.attrs[key] for key in _KEPT if key in index.attrs}
    result.encoding = {"dtype": "int8", "_FillValue": _MISSING}
    return result.rename("category" if index.name is None else f"{index.name}_category")


def scale_for(index: xr.DataArray, scale: ScaleChoice, tail: Tail | None = None) -> Scale:
    """Return the scale that `scale=` and `tail=` ask for, with bounds in the index's values."""
    if isinstance(scale, Mapping):
        is_upper = all(side_of(bound) > 0 for bound in scale.values())
        side = severe_tail(index, "upper" if is_upper else "lower", tail)
        custom = scales.scale_of_bounds(scale, side)
        if tail is None and len(custom.opposite) > len(custom.hazardous):
            warn(
                f"Most bounds of {dict(scale)} lie opposite the hazardous tail of "
                f"{index.name or 'the index'!r}, which is the {side} one, so its hazardous values "
                f"are rated {listing(custom.hazardous)}. Change the signs of the bounds, or give "
                f"tail={side!r} if this is meant."
            )
        return custom
    if scale is None:
        scale = scale_of(index)
    elif isinstance(scale, str):
        check_choice("scale", scale, SCALES)
        scale = SCALES[scale]
    elif not isinstance(scale, Scale):
        raise SettingError(
            f"scale must be one of {listing(SCALES)}, or labels with their bounds, as in "
            f"{{'watch': -0.5, 'alert': -1.5}}. Found {scale!r}."
        )
    if scale.name == scales.MCKEE.name:
        scale = scales.MCKEE_FOR_TEMPERATURE if is_of_temperature(index) else scales.MCKEE
    return scale.turned(severe_tail(index, scale.tail, tail))


def shared_scale(indices: Sequence[xr.DataArray], scale: ScaleChoice) -> Scale:
    """Return one scale for the indices of a page, which `scale_for` turns to each one's side.

    The user's own bounds are mirrored for an index that is high when hazardous if most of them are
    negative, whichever indices stand beside it.
    """
    if not isinstance(scale, Mapping):
        return scale_for(indices[0], scale)
    low = [index for index in indices if severe_tail(index, "upper", None) == "lower"]
    high = [index for index in indices if severe_tail(index, "lower", None) == "upper"]
    if not high:
        return scale_for((low or indices)[0], scale)
    names = listing(index.name for index in high)
    sides = np.sign([*map(side_of, scale.values())])
    if sides.sum() < 0:
        if not low:
            warn(
                f"Most bounds of {dict(scale)} are negative, but the hazardous values of {names} "
                "are high, so the bounds are mirrored. If this is meant, change their signs."
            )
        return scales.scale_of_bounds(scale, "lower")
    if low:
        raise SettingError(
            f"The hazardous values of {low[0].name!r} are low and those of {names} high, and "
            f"{dict(scale)} does not tell which it is for. Give more negative bounds than positive "
            "ones, which are then mirrored for the high ones, or show the indices apart."
        )
    return scale_for(high[0], scale)


def _classify(values: Array, *, scale: Scale) -> Array:
    # Python floats take the array's precision, so a float32 -1.3 is on its bound.
    codes = np.where(np.isnan(values), np.float32(np.nan), np.float32(0))
    for bound in (*scale.hazardous.values(), *scale.opposite.values()):
        beyond = values <= bound if bound < 0 else values >= bound
        (np.add if bound in scale.hazardous.values() else np.subtract)(codes, beyond, out=codes)
    return codes

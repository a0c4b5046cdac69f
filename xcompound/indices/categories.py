"""Classifying the values of an index into categories of severity."""

from functools import partial

import numpy as np
import xarray as xr

from xcompound.chunking.tiles import map_values
from xcompound.errors import check_choice
from xcompound.grid.crs import keeps_crs
from xcompound.indices.catalogue import SCALES, scale_of
from xcompound.indices.scales import Scale, ScaleName
from xcompound.indices.tails import Tail, severe_tail
from xcompound.kernels import Array
from xcompound.methods import check_kind

_MISSING = -128


@keeps_crs
def categories(
    index: xr.DataArray, scale: ScaleName | None = None, *, tail: Tail | None = None
) -> xr.DataArray:
    """Classify an index. A value on a bound belongs to the more severe category.

    Parameters
    ----------
    index : DataArray
        A dimensionless index.
    scale : {"scdhi", "erhardt-czado", "eddi", "palmer"}, optional
        By default the index's own, and SCDHI's for one that has none.
        ``"scdhi"`` (Li et al. 2021) counts from 0, normal, through abnormal (-0.5 or less), light
        (-0.8), moderate (-1.3) and heavy (-1.6) to 5, extreme (-2). ``"erhardt-czado"`` counts
        D0 to D4 as 1 to 5, at Φ⁻¹ of 0.30, 0.20, 0.10, 0.05 and 0.02, and their mirror images W0
        to W4 as -1 to -5. ``"eddi"`` is that scale with high values dry: ED0 to ED4, EW0 to EW4.
        ``"palmer"`` counts droughts from -0.5, -1, -2, -3 and -4, and mirrors them when wet.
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
    """
    check_kind("categories", index, xr.DataArray)
    scale = scale_of(index).name if scale is None else scale
    check_choice("scale", scale, SCALES)
    _, hazardous, opposite, references = SCALES[scale]
    turned = SCALES[scale].turned(severe_tail(index, SCALES[scale], tail))
    result = map_values(partial(_classify, scale=turned), index, np.float32)
    result.attrs = {
        "long_name": f"category of {index.attrs.get('long_name', index.name or 'the index')}",
        "flag_values": np.arange(-len(opposite), len(hazardous) + 1, dtype=np.int8),
        "flag_meanings": " ".join([*reversed(opposite), "normal", *hazardous]),
        "references": references,
    }
    result.attrs |= {key: index.attrs[key] for key in ("frequency", "freq") if key in index.attrs}
    result.encoding = {"dtype": "int8", "_FillValue": _MISSING}
    return result.rename("category" if index.name is None else f"{index.name}_category")


def _classify(values: Array, *, scale: Scale) -> Array:
    # Python floats take the array's precision, so a float32 -1.3 is on its bound.
    codes = np.where(np.isnan(values), np.float32(np.nan), np.float32(0))
    for bound in (*scale.hazardous.values(), *scale.opposite.values()):
        beyond = values <= bound if bound < 0 else values >= bound
        (np.add if bound in scale.hazardous.values() else np.subtract)(codes, beyond, out=codes)
    return codes

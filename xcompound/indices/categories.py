"""Categories of an index."""

from functools import partial
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import xarray as xr

from xcompound.errors import check_choice
from xcompound.grid.crs import keeps_crs
from xcompound.kernels import Array


class Scale(NamedTuple):
    """Bounds, mildest first, of the categories below and above normal, with their names."""

    low: dict[str, float]
    high: dict[str, float]
    references: str


_QUANTILES = [NormalDist().inv_cdf(p) for p in (0.30, 0.20, 0.10, 0.05, 0.02)]

SCALES = {
    "scdhi": Scale(
        {"abnormal": -0.5, "light": -0.8, "moderate": -1.3, "heavy": -1.6, "extreme": -2.0},
        {},
        "Li et al. (2021)",
    ),
    "erhardt-czado": Scale(
        {f"D{k}": bound for k, bound in enumerate(_QUANTILES)},
        {f"W{k}": -bound for k, bound in enumerate(_QUANTILES)},
        "Erhardt and Czado (2015)",
    ),
}
_MISSING = -128


@keeps_crs
def categories(index: xr.DataArray, scale: str | None = None) -> xr.DataArray:
    """Classify an index. A value on a bound belongs to the more severe category.

    Parameters
    ----------
    index : DataArray
        A dimensionless index.
    scale : {"scdhi", "erhardt-czado"}, optional
        By default the Erhardt-Czado index gets its own, and any other SCDHI's.
        ``"scdhi"`` (Li et al. 2021) counts from 0, normal, through abnormal (-0.5 or less), light
        (-0.8), moderate (-1.3) and heavy (-1.6) to 5, extreme (-2). ``"erhardt-czado"`` counts
        D0 to D4 as 1 to 5, at Φ⁻¹ of 0.30, 0.20, 0.10, 0.05 and 0.02, and their mirror images W0
        to W4 as -1 to -5.

    Returns
    -------
    DataArray
        A CF flag variable: float32 with NaN where the index is missing, and stored as int8.

    Examples
    --------
    >>> xr.DataArray([0.0, -0.8, -2.5]).compound.categories().values
    array([0., 2., 5.], dtype=float32)
    """
    if scale is None:
        scale = "erhardt-czado" if index.attrs.get("index") == "erhardt_czado" else "scdhi"
    check_choice("scale", scale, SCALES)
    low, high, references = SCALES[scale]
    result: xr.DataArray = xr.apply_ufunc(
        partial(_classify, scale=SCALES[scale]),
        index,
        dask="parallelized",
        output_dtypes=[np.float32],
        keep_attrs=True,
    )
    result.attrs = {
        "long_name": f"category of {index.attrs.get('long_name', index.name or 'the index')}",
        "flag_values": np.arange(-len(high), len(low) + 1, dtype=np.int8),
        "flag_meanings": " ".join([*reversed(high), "normal", *low]),
        "references": references,
    }
    result.encoding = {"dtype": "int8", "_FillValue": _MISSING}
    return result.rename("category" if index.name is None else f"{index.name}_category")


def _classify(values: Array, *, scale: Scale) -> Array:
    # Python floats take the array's precision, so a float32 -1.3 is on its bound.
    codes = np.where(np.isnan(values), np.float32(np.nan), np.float32(0))
    for bound in scale.low.values():
        codes += values <= bound
    for bound in scale.high.values():
        codes -= values >= bound
    return codes

"""Maps of what a fit selected: families, and the roots of vines."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xcompound.calendars.seasons import Season, in_season, season_name
from xcompound.diagnostics import vine_roots
from xcompound.errors import FitError, check_choice
from xcompound.fits.format import read_settings
from xcompound.plot import maps
from xcompound.plot.drawing import labels
from xcompound.slots.apply import SLOT
from xcompound.slots.layout import month_of_slot


def families(
    fit: xr.Dataset,
    part: str | None = None,
    *,
    season: Season | None = None,
    ax: Axes | None = None,
    legend: bool = True,
) -> Axes:
    """Map the family that a pair copula or a margin has in most slots, in any rotation.

    Parameters
    ----------
    fit : Dataset
        What ``.compound.fit()`` returns, over a grid or stations.
    part : str, optional
        A pair such as ``"spi,-sti"``, or a margin such as ``"spi"``. By default the first pair.
    season : str or sequence of int, optional
        The months that count, such as ``"JJA"`` or ``(6, 8)``. By default all.
    ax : Axes, optional
        Where to draw. By default a new figure.
    legend : bool
        Whether to draw the key. A family has the same colour in every map.

    Returns
    -------
    Axes

    Examples
    --------
    >>> print(ds.compound.fit("smi").compound.plot.families(season="JJA").get_title())
    Most common copula of SPI, −STI in JJA
    """
    read_settings(fit)
    varies = "copula_order" in fit and fit.sizes["copula_edge"] > 1
    if varies and (part is None or "," in part):
        raise FitError(
            "This fit's vine was selected, so an edge joins other variables from slot to slot. "
            "Draw plot.roots(), or fit with a given order."
        )
    parts = _families_by_part(fit)
    if not parts:
        raise FitError(f"This fit of {fit.attrs['index']} selects no family that could be mapped.")
    part = next(iter(parts)) if part is None else part
    check_choice("part", part, parts)
    family = _in_season(parts[part], season)
    if SLOT in family.dims:
        codes = xr.DataArray(np.ravel(family.attrs["flag_values"]), dims="code")
        counts = (family == codes).sum(SLOT)
        family = counts.argmax("code").where(counts.any("code")).assign_attrs(family.attrs)
    kind = "copula" if "," in part else "margin"
    words = f"{kind} of {labels.edge_name(part)}" + (f" in {season_name(season)}" if season else "")
    title = f"most common {words}" if SLOT in parts[part].dims else words
    return maps.map(family.assign_attrs(long_name=title), ax=ax, legend=legend)


def roots(
    fit: xr.Dataset, *, season: Season | None = None, ax: Axes | None = None, legend: bool = True
) -> Axes:
    """Map the variable that is the vine's root in most slots (Bennet et al. 2025, Fig. S2).

    Parameters
    ----------
    fit : Dataset
        A fit made with ``order="dissmann"`` or ``vine="r"``, over a grid or stations.
    season : str or sequence of int, optional
        The months that count, such as ``"JJA"`` or ``(6, 8)``. By default all.
    ax : Axes, optional
        Where to draw. By default a new figure.
    legend : bool
        Whether to draw the key.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ds.compound.fit("smi", order="dissmann").compound.plot.roots().get_title()
    'Most common root of the vine'
    """
    read_settings(fit)
    if season is not None:
        fit = fit.sel({SLOT: _in_season(fit["status"], season)[SLOT]})
    title = "most common root of the vine" + (f" in {season_name(season)}" if season else "")
    return maps.map(vine_roots(fit)["root"].assign_attrs(long_name=title), ax=ax, legend=legend)


def _families_by_part(fit: xr.Dataset) -> dict[str, xr.DataArray]:
    """Return the family of each pair, and of each margin."""
    names = [str(name) for name in fit.data_vars if str(name).endswith("_family")]
    parts = {name.removesuffix("_family"): fit[name] for name in names}
    joined = parts.pop("copula", None)
    if joined is None:
        return parts
    edges = joined["copula_edge"].values
    return {str(edge): joined.sel(copula_edge=edge, drop=True) for edge in edges} | parts


def _in_season(array: xr.DataArray, season: Season | None) -> xr.DataArray:
    if season is None:
        return array
    if SLOT not in array.dims:
        raise FitError("This fit is not by calendar day or month. Leave season out.")
    return array.isel({SLOT: in_season(month_of_slot(array[SLOT].values), season)})

"""Maps of what a fit selected: families, and the roots of vines."""

import xarray as xr
from matplotlib.axes import Axes

from xcompound.calendars.seasons import Season, season_name
from xcompound.diagnostics.report import families_by_part
from xcompound.diagnostics.vines import shares_of_codes, slots_in_season, vine_roots
from xcompound.errors import FitError, check_choice
from xcompound.fits.format import read_settings
from xcompound.plot import maps
from xcompound.plot.drawing import labels, places
from xcompound.progress import shows_progress
from xcompound.slots.apply import SLOT


@shows_progress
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
    SMI fitted to 1991–2020
    """
    read_settings(fit)
    varies = "copula_order" in fit and fit.sizes["copula_edge"] > 1
    if varies and (part is None or "," in part):
        raise FitError(
            "This fit's vine was selected, so an edge joins other variables from slot to slot. "
            "Draw plot.roots(), or fit with a given order."
        )
    pairs_first = sorted(families_by_part(fit).items(), key=lambda item: "," not in item[0])
    parts = {name.removeprefix("copula "): family for name, family in pairs_first}
    if not parts:
        raise FitError(f"This fit of {fit.attrs['index']} selects no family that could be mapped.")
    part = next(iter(parts)) if part is None else part
    check_choice("part", part, parts)
    family = slots_in_season(parts[part], season)
    if SLOT in family.dims:
        _, most = shares_of_codes(family, "code", family.attrs["flag_meanings"].split(), [SLOT])
        family = most.rename(family.name)
    kind = "copula" if "," in part else "margin"
    words = f"{kind} of {labels.edge_name(part)}" + (f" in {season_name(season)}" if season else "")
    title = f"most common {words}" if SLOT in parts[part].dims else words
    return _map(fit, family, title, ax, legend)


@shows_progress
def roots(
    fit: xr.Dataset, *, season: Season | None = None, ax: Axes | None = None, legend: bool = True
) -> Axes:
    """Map the variable that is the vine's root in most slots (Bennet et al. 2025, Fig. S2).

    Parameters
    ----------
    fit : Dataset
        A fit made with ``order="dissmann"`` or ``vine="r"``, over a grid or stations.
    season, ax, legend
        As for `families`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> print(ds.compound.fit("smi", order="dissmann").compound.plot.roots().get_title())
    Most common root of the vine
    SMI fitted to 1991–2020
    """
    read_settings(fit)
    root = vine_roots(slots_in_season(fit, season))["root"]
    title = "most common root of the vine" + (f" in {season_name(season)}" if season else "")
    return _map(fit, root, title, ax, legend)


def _map(fit: xr.Dataset, flags: xr.DataArray, title: str, ax: Axes | None, legend: bool) -> Axes:
    ax = maps.map(flags, ax=ax, legend=legend)
    where = labels.selection(places.one_field(flags))
    labels.set_title(ax, labels.sentence(title), labels.fitted(fit), where)
    return ax

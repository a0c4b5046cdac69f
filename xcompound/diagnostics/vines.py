"""The copulas of a fit: one cell's vine, the roots and families selected, and their likelihood."""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from xcompound.aliases import also_takes
from xcompound.calendars.seasons import SEASONS, Season, in_season
from xcompound.calendars.timeline import month_of_slot
from xcompound.calendars.years import Data
from xcompound.copulas.families import NAMES
from xcompound.copulas.pairs import Pair
from xcompound.copulas.stored import as_vinecop, structure_of, variable_names, vine_part
from xcompound.errors import FitError, SettingError, check_choice, listing
from xcompound.fits.format import read_settings
from xcompound.fits.status import Status, flags
from xcompound.grid.crs import keeps_crs
from xcompound.grid.matching import check_same_cells
from xcompound.progress import shows_progress
from xcompound.slots.apply import SLOT
from xcompound.slots.dates import Slot, slot_label
from xcompound.slots.models import Parameters


@shows_progress
def vinecop(fit: xr.Dataset, *, slot: Slot | None = None, **cell: Any) -> Any:
    """Return the copula of one cell and slot as a ``pyvinecopulib.Vinecop``.

    Parameters
    ----------
    fit : Dataset
        A fit of several variables. Only this cell and slot are computed.
    slot : str, date or int, optional
        The calendar day or month, such as ``"15 July"``, in any form that `at_date` takes.
    **cell
        A label along each of the fit's other dimensions, or a position where it has no labels.

    Returns
    -------
    pyvinecopulib.Vinecop
        Its variables are numbered from 1 in the order of the inputs, with low as hazardous.

    Examples
    --------
    >>> fit = ds.compound.fit("smi")
    >>> xcompound.diagnostics.vinecop(fit, slot="15 July", lat=ds.lat[0], lon=ds.lon[0]).dim
    3
    """
    part = vine_part(fit)
    if SLOT in part.indexes and not isinstance(slot, Integral | None):
        slot = slot_label(slot, part[SLOT].values)
    wanted = cell if slot is None else cell | {SLOT: slot}
    for dim, label in wanted.items():
        check_choice("dimension", dim, part["status"].dims)
        try:
            part = part.sel({dim: label})
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise FitError(
                f"The fit has no {dim}={label!r}. Choose one of its own, which run from "
                f"{part[dim].values[0]} to {part[dim].values[-1]}."
            ) from error
    if several := [dim for dim, size in part["status"].sizes.items() if size != 1]:
        raise SettingError(
            f"A Vinecop is of one cell and slot. Choose one along {listing(several)}."
        )
    part = part.squeeze(part["status"].dims).compute()
    if not (part["family"] >= 0).all():
        raise FitError(
            f"This cell and slot have no copula: {Status(int(part['status'])).name.lower()}. "
            "Choose one whose status is 0."
        )
    return as_vinecop(structure_of(part), pair_copulas(part))


@shows_progress
@keeps_crs
def vine_roots(fit: xr.Dataset) -> xr.Dataset:
    """Map the root of the selected vines, as in Fig. S2 of Bennet et al. (2025).

    The root is the variable with the most neighbours in the first tree: in three dimensions, the
    one on which the other two are conditioned. Of equals, it is the first in the vine's order.

    Parameters
    ----------
    fit : Dataset
        A fit made with ``order="dissmann"`` or ``vine="r"``. Select slots first for a season.

    Returns
    -------
    Dataset
        ``share``, the fraction of a cell's fitted slots in which each ``variable`` is the root,
        and ``root``, the position along ``variable`` of the most common one, or NaN without a fit.

    Examples
    --------
    >>> roots = xcompound.diagnostics.vine_roots(ds.compound.fit("smi", order="dissmann"))
    >>> roots["root"].attrs["flag_meanings"]
    'spi -sti ssmi'
    """
    part = vine_part(fit)
    if "order" not in part:
        raise FitError(
            "This fit's vine was given, not selected, so it has one root everywhere. Fit with "
            "order='dissmann'."
        )
    names = variable_names(part)
    places = xr.DataArray(np.arange(len(names)), dims="place")
    first_tree = part["partners"].isel(edge=slice(len(names) - 1))
    neighbours = (first_tree == places).sum("edge") + (places > 0)
    root = part["order"].where(places == neighbours.argmax("place")).max("place")
    share, most = shares_of_codes(root, "variable", names, [SLOT] if SLOT in root.dims else [])
    most.attrs["long_name"] = "most common root"
    share.attrs["long_name"] = "share of slots as the root"
    return xr.Dataset({"root": most, "share": share})


@shows_progress
@also_takes(over="dim")
@keeps_crs
def common_families(fit: xr.Dataset, *, dim: str | Sequence[str] | None = None) -> xr.Dataset:
    """Find the most common family of each edge by season, as in Table S1 of Bennet et al. (2025).

    Parameters
    ----------
    fit : Dataset
        A fit of several variables whose vine was given, so that an edge is one pair everywhere.
    dim : str or tuple of str, optional
        The dimensions whose cells are counted together: by default all. ``()`` gives maps.

    Returns
    -------
    Dataset
        By ``season`` and ``edge``: ``share``, the fraction of fitted cells and slots with each
        ``family`` in any rotation, and ``most_common``, a position along ``family``.

    Examples
    --------
    >>> found = xcompound.diagnostics.common_families(ds.compound.fit("smi"))
    >>> found["share"].sel(season="JJA").idxmax("family").dims
    ('edge',)
    """
    part = vine_part(fit)
    if "order" in part and part.sizes["edge"] > 1:
        raise FitError(
            "This fit's vine was selected, so an edge joins other variables from slot to slot. "
            "Fit with a given order, such as the one that vine_roots finds most often."
        )
    if SLOT not in part.indexes:
        raise FitError("Seasons need a fit by calendar day or month, with its slots.")
    cells = [name for name in part["status"].dims if name != SLOT]
    counted = cells if dim is None else [dim] if isinstance(dim, str) else list(dim)
    for name in counted:
        check_choice("dim", name, cells)
    seasons = (slots_in_season(part["family"], season) for season in SEASONS)
    tallies = [shares_of_codes(family, "family", NAMES, [SLOT, *counted]) for family in seasons]
    share, most = (xr.concat(found, "season") for found in zip(*tallies, strict=True))
    most.attrs["long_name"] = "most common family"
    share.attrs["long_name"] = "share of the fitted pair copulas"
    return xr.Dataset({"most_common": most, "share": share}, {"season": np.array(SEASONS, object)})


@shows_progress
@keeps_crs
def compare_copulas(fits: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Find the share of cells in which each of several fits has the greatest log-likelihood.

    Bennet et al. (2025) compare maximum likelihood with the inversion of Kendall's τ in this way.

    Parameters
    ----------
    fits : dict of Dataset
        Fits of the same data and baseline that differ in their copula's settings, by name.

    Returns
    -------
    Dataset
        ``loglik`` of each ``fit``, summed over edges and the slots that all have; ``best``, each
        cell's winner as a position along ``fit``, the first in a tie; and ``share``, the fraction
        of fitted cells that each wins.

    Examples
    --------
    >>> fits = {name: ds.compound.fit("smi", copula_estimator=name) for name in ("mle", "itau")}
    >>> xcompound.diagnostics.compare_copulas(fits)["share"].idxmax().item()
    'mle'
    """
    if not isinstance(fits, Mapping) or isinstance(fits, xr.Dataset) or len(fits) < 2:
        raise SettingError("fits must be a dict of two or more fits, as in {'mle': a, 'itau': b}.")
    parts = [vine_part(fit) for fit in fits.values()]
    samples = [_sample_settings(fit, part) for fit, part in zip(fits.values(), parts, strict=True)]
    if differing := [
        key for key in samples[0] if any(s.get(key) != samples[0][key] for s in samples)
    ]:
        raise FitError(
            f"The fits differ in {listing(differing)}, so their likelihoods are of different "
            "samples. Change only the copula's settings."
        )
    totals = [part["loglik"].astype(float).sum("edge", skipna=False) for part in parts]
    try:
        each = xr.concat(totals, "fit", join="exact", coords="minimal", compat="override")
    except ValueError as error:
        raise FitError(
            f"The fits have different cells or slots: {error}. Select the same."
        ) from error
    for name, total in zip(fits, totals, strict=True):
        check_same_cells(total, totals[0], f"The fit {name!r}")
    each = each.where(each.notnull().all("fit"))
    loglik = (each.sum(SLOT, min_count=1) if SLOT in each.dims else each).drop_attrs(deep=False)
    best = _first_greatest(loglik, "fit", list(fits))
    share, _ = shares_of_codes(best, "fit", list(fits), list(best.dims))
    loglik.attrs = {"long_name": "log-likelihood of the copulas", "units": "1"}
    best.attrs["long_name"] = "fit with the greatest log-likelihood"
    share.attrs["long_name"] = "share of cells won"
    return xr.Dataset({"loglik": loglik, "best": best, "share": share})


def pair_copulas(part: xr.Dataset) -> Parameters:
    """Return the vine of one cell and slot as the parameters of a single lane."""
    lane = {name: part[name].transpose("edge", ...).values[..., None] for name in Pair._fields}
    return lane | {name: lane[name].astype(int) for name in ("family", "rotation")}


def slots_in_season(fit: Data, season: Season | None) -> Data:
    """Keep the slots of a fit, or of one of its variables, that lie in a season."""
    if season is None:
        return fit
    if SLOT not in fit.dims:
        raise FitError("This fit is not by calendar day or month. Leave season out.")
    return fit.isel({SLOT: in_season(month_of_slot(fit[SLOT].values), season)})


def _sample_settings(fit: xr.Dataset, part: xr.Dataset) -> dict[str, Any]:
    settings = read_settings(fit)
    keys = ("baseline", "pool", "sample_dims", "window", "heat_window", "min_coverage", "pet")
    return {key: settings.get(key) for key in keys} | {"variables": sorted(variable_names(part))}


def shares_of_codes(
    codes: xr.DataArray, dim: str, names: Sequence[str], over: Sequence[Hashable]
) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the share of each code along a new dimension, and the most common code."""
    each = xr.DataArray(np.arange(len(names)), {dim: np.array(names, object)}, dim)
    counts = (codes == each).sum(over)
    total = counts.sum(dim)
    share = (counts / total.where(total > 0)).drop_attrs(deep=False).assign_attrs(units="1")
    return share, _first_greatest(share, dim, names)


def _first_greatest(values: xr.DataArray, dim: str, names: Sequence[str]) -> xr.DataArray:
    position: Any = values.fillna(-np.inf).argmax(dim)
    meanings = flags(str(name).replace(" ", "_") for name in names)
    found = position.astype(np.float32).where(values.notnull().any(dim))
    return found.drop_attrs(deep=False).assign_attrs(meanings)

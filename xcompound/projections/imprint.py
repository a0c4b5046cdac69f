"""Downscaling by bias-corrected climate imprint (Werner and Cannon 2016)."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import time_dim
from xcompound.calendars.years import Years, check_within, parse_years, select_years
from xcompound.chunking.batches import Tile, batches, fill_tiles
from xcompound.chunking.tiles import Output, along_time, rechunk, tile_chunks
from xcompound.errors import InputError, SettingError, check_choice
from xcompound.grid.crs import is_grid_mapping, with_crs
from xcompound.inputs.weather import Weather
from xcompound.kernels import Array
from xcompound.progress import shows_progress
from xcompound.projections.changes import Runs
from xcompound.projections.grids import Placement, place
from xcompound.projections.mapping import METHODS, Kind, QuantileMapping, check_installed
from xcompound.projections.pairing import KINDS, as_observed, shared_variables
from xcompound.projections.runs import over_runs

_FEWEST_YEARS = 5
_BATCH_VALUES = 2_000_000  # the mapping takes a batch in many small parts


@shows_progress
def downscale(
    model: Runs,
    observed: xr.Dataset,
    *,
    baseline: tuple[Any, Any],
    mapping: Literal["quantile-delta", "quantile"] = "quantile-delta",
    variables: Mapping[str, Any] | None = None,
) -> Runs:
    """Downscale daily model output by bias-corrected climate imprint (Werner and Cannon 2016).

    The model's anomalies from its monthly climatology (differences for temperature, ratios for
    precipitation) are interpolated bilinearly to the observed cells and laid on the observed
    climatology. Each cell and calendar month is then quantile-mapped, by xsdba from the extra
    ``downscale``. Quantile delta mapping (Cannon et al. 2015) gives x + F_obs⁻¹(τ) - F_base⁻¹(τ),
    or the same with ratios, where τ is the rank of x within its own 30 years. Precipitation also
    keeps the model's relative change in the number of wet days and in the total.

    Parameters
    ----------
    model : Dataset or DataTree
        Daily weather with units, on a regular or curvilinear grid, or at the observed stations.
        Each model and scenario, along a dimension or as a leaf, is corrected on its own. A
        scenario named ``"historical"`` supplies the past of the others.
    observed : Dataset
        Daily weather with units, on any grid or at stations, in any calendar. Gaps are allowed.
    baseline : (first year, last year)
        At least five years that both have, for the climatologies and the mapping.
    mapping : {"quantile-delta", "quantile"}
        The default keeps the model's change in each quantile. Plain quantile mapping, the
        paper's, scales that change with the ratio of observed to modelled variability.
    variables : dict, optional
        Which observed variable plays a role, as in ``{"pr": "rain"}``.

    Returns
    -------
    Dataset or DataTree
        The roles that both sides have, such as ``pr`` and ``tasmax``: float32, on the model's
        dates and the observed cells, in the observed units, and lazy when either input is. Cells
        beyond the model's grid are missing.

    Notes
    -----
    Each cell and calendar month is mapped at 50 quantiles, and τ is the rank of x among its own
    decade and the two nearest. Calendars may differ, since only calendar months are matched.

    - ``tas``, ``tasmax``, ``tasmin``, ``tdps``, ``ps``, ``rls``, ``rlds`` and ``hurs`` are
      corrected by differences. Crossed ``tasmax`` and ``tasmin`` are swapped, and ``hurs`` stays
      within 0 to 100%.
    - ``pr``, ``huss``, ``sfcWind``, ``rss``, ``rsds``, ``sund``, ``pet`` and ``soil_moisture`` are
      corrected by ratios, and are never negative. A quantile that was all but dry in the model's
      baseline grows at most twofold.
    - A day with under 0.05 mm is dry. Wet days are ranked as if the share of dry days were still
      the baseline's, and each calendar month's precipitation is rescaled by at most 1.5 times.
    - Wind components become a speed, and humidity in two different forms becomes a dew point.
      Radiation must have the same form on both sides. The observed elevation is passed on.

    The method has these limits:

    - Variables are corrected one by one, so their dependence and their sequence of days stay the
      model's.
    - A cell and month with fewer than 100 baseline days on either side is missing.
    - On a curvilinear grid, cells beyond the outer centres are missing. A model that is on no grid
      must lie within 2° of its stations.
    - Each task reads the model's whole record over the observed region.

    CanESM2 (RCP8.5) at Vancouver was corrected to the AHCCD station on 1951-1980. These are its
    mean absolute errors over the twelve months of 1981-2010, in the mean and in the 5th and 95th
    percentiles:

    ======================== ================= ================
    Variable                 Raw               Corrected
    ======================== ================= ================
    Maximum temperature (K)  2.02, 1.17, 3.98  0.80, 0.86, 1.02
    Precipitation (mm a day) 0.94, 0.001, 5.13 0.36, 0, 1.98
    ======================== ================= ================

    The model's warming of 5.91 K from 1951-1980 to 2071-2100 became 5.87 K, but 4.67 K with
    ``mapping="quantile"``.

    Examples
    --------
    >>> model = xcompound.synthetic_weather((1991, 2030), (2, 2), calendar="360_day", seed=1)
    >>> fine = xcompound.projections.downscale(model[["tasmax"]], ds, baseline=(1991, 2020))
    >>> dict(fine.tasmax.sizes)
    {'time': 14400, 'lat': 2, 'lon': 3}
    """
    check_installed()
    check_choice("mapping", mapping, METHODS)
    years = parse_years(baseline)
    if years[1] - years[0] + 1 < _FEWEST_YEARS:
        raise SettingError(
            f"baseline={baseline!r} is too short to map quantiles. Give at least {_FEWEST_YEARS} "
            "years, and 30 if you can."
        )
    if not isinstance(observed, xr.Dataset):
        raise InputError(
            f"observed must be a Dataset, not a {type(observed).__name__}. Use .to_dataset()."
        )
    check_within("baseline", years, observed, "the observations")
    of_run = partial(_downscale, select_years(observed, *years), variables, mapping, years)
    return over_runs(lambda run, _: of_run(run), model)


def _downscale(
    observed: xr.Dataset, variables: Any, method: str, baseline: Years, model: xr.Dataset
) -> xr.Dataset:
    check_within("baseline", baseline, model, "the model's record")
    dim = time_dim(model)
    observed = observed.rename({time_dim(observed): dim})
    fine = Weather(observed, variables, tiled=False)
    series = [name for name, array in observed.data_vars.items() if dim in array.dims]
    bounds = [name for name in series if observed[name].dtype.kind not in "fiu"]
    placement = place(model, observed.drop_vars(bounds), dim)
    coarse = Weather(placement.select(model), tiled=False)
    if not (coarse.timeline.step.is_day and fine.timeline.step.is_day):
        raise InputError(
            f"The model is {coarse.timeline.frequency} and the observations are "
            f"{fine.timeline.frequency}, but the climate imprint needs daily data on both sides."
        )
    line = coarse.timeline
    dates = line.year[line.position], line.month[line.position]
    mapping = QuantileMapping(method, baseline, *dates, fine.timeline.month[fine.timeline.position])
    results = {}
    for role, sides in shared_variables(coarse, fine).items():
        of_role = replace(mapping, keeps_rain=role == "pr" and method == "quantile-delta")
        results[role] = as_observed(_imprint(*sides, placement, of_role, KINDS[role]), role, fine)
    if {"tasmax", "tasmin"} <= results.keys():
        results |= _in_order(results["tasmax"], results["tasmin"])
    if "orog" in fine:
        orog = fine["orog"]
        results["orog"] = orog.isel({dim: 0}, drop=True) if dim in orog.dims else orog
    attrs = {"downscaling": f"bias-corrected climate imprint, with {method} mapping"}
    attrs |= {"downscaling_baseline": "{}-{}".format(*baseline)}
    return with_crs(xr.Dataset(results, attrs=model.attrs | attrs), observed)


def _imprint(
    model: xr.DataArray,
    observed: xr.DataArray,
    placement: Placement,
    mapping: QuantileMapping,
    kind: Kind,
) -> xr.DataArray:
    """Downscale one variable."""
    dim = time_dim(model)
    cells = {name: size for name, size in observed.sizes.items() if name != dim}
    runs = [name for name in model.dims if name not in (dim, *placement.crop, *cells)]
    chunks = None
    if model.chunks or observed.chunks:
        # Tiles must be sized for the model's record, which is the longer one.
        one_day = observed.variable.isel({dim: 0}).chunk()
        whole = one_day.set_dims({dim: model.sizes[dim], **cells})
        chunks = (tile_chunks([whole], [dim]) or {}) | dict.fromkeys(runs, 1) | {dim: -1}
    anomalies = along_time(
        partial(_anomalies, mapping=mapping, kind=kind), model, model.sizes[dim], np.float32
    )
    values = fill_tiles(
        partial(_correct, mapping=mapping, kind=kind),
        [rechunk(observed.variable, chunks), placement.interpolate(anomalies, dim, chunks)],
        [dim],
        {"values": Output(sizes={dim: model.sizes[dim]}, dtype=np.float32)},
        needed=1,
    )["values"]
    of_observed = observed.coords.to_dataset().drop_dims(dim)
    of_model = model.coords.to_dataset().drop_dims([*placement.crop], errors="ignore")
    mappings = [name for name in of_model.coords if is_grid_mapping(of_model[name])]
    of_model = of_model.drop_vars([*mappings, *of_observed.coords], errors="ignore")
    coords = of_model.assign_coords(of_observed.coords).coords
    return xr.DataArray(values.transpose(*runs, *observed.dims), coords)


def _in_order(high: xr.DataArray, low: xr.DataArray) -> dict[str, xr.DataArray]:
    """Swap the extremes of days on which separate corrections made them cross."""
    if high.attrs["units"] != low.attrs["units"]:
        raise InputError("The observed tasmax and tasmin differ in units. Give both the same.")
    crossed = high.variable < low.variable
    return {
        name: extreme.copy(deep=False, data=extreme.variable.where(~crossed, other.variable).data)
        for name, extreme, other in (("tasmax", high, low), ("tasmin", low, high))
    }


def _climatology(values: Array, month: Array) -> Array:
    """Return the mean of each calendar month, along a last axis."""
    means = []
    for number in range(1, 13):
        of_month = values[..., month == number]
        days = np.isfinite(of_month).sum(axis=-1)
        totals = np.nansum(np.ascontiguousarray(of_month, float), -1)
        means.append(totals / np.where(days, days, np.nan))
    return np.stack(means, axis=-1)


def _anomalies(model: Array, *, mapping: QuantileMapping, kind: Kind) -> Array:
    normal = _climatology(model, mapping.month * mapping.in_baseline)[..., mapping.month - 1]
    anomalies = model - normal if kind.trace is None else model / np.maximum(normal, kind.trace)
    return anomalies.astype(np.float32)


def _correct(tile: Tile, *, mapping: QuantileMapping, kind: Kind) -> None:
    """Lay a tile's anomalies on the observed climatology, and map their quantiles."""
    for batch in batches(tile.cells.size, mapping.month.size, _BATCH_VALUES):
        observed, anomalies = (array[tile.cells[batch]] for array in tile.inputs)
        normal = _climatology(observed, mapping.observed_month)[:, mapping.month - 1]
        imprint = anomalies + normal if kind.trace is None else anomalies * normal
        tile.outputs["values"][tile.cells[batch]] = mapping.apply(imprint, observed, kind)

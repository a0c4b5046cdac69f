"""Each step of the indices as its fastest peer computes it, on (time, cell) arrays."""

import warnings
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd
import pyet
import pyvinecopulib as pv
import xarray as xr
from climate_indices import compute, indices
from scipy import special, stats

from benchmarks.cubes import YEARS
from xcompound.kernels import Array

_DAILY = {
    "periodicity": compute.Periodicity.daily,
    "data_start_year": YEARS[0],
    "calibration_year_initial": YEARS[0],
    "calibration_year_final": YEARS[1],
    "spatial_time_major": True,
}


def _quietly(function: Callable[..., Array], *args: object, **kwargs: object) -> Array:
    with warnings.catch_warnings(action="ignore"):
        return function(*args, **kwargs)


def spi(pr: Array) -> Array:
    """Return climate-indices' SPI of a whole cube that has 366 days a year."""
    return _quietly(indices.spi, pr, 30, indices.Distribution.gamma, **_DAILY)


def monthly_spi(pr: Array, months: int) -> Array:
    """Return climate-indices' SPI of a whole monthly cube."""
    settings = _DAILY | {"periodicity": compute.Periodicity.monthly}
    return _quietly(indices.spi, pr, months, indices.Distribution.gamma, **settings)


def sapei(pr: Array, pet: Array) -> Array:
    """Return climate-indices' daily log-logistic SPEI of such a cube."""
    return _quietly(indices.spei, pr, pet, 90, indices.Distribution.loglogistic, **_DAILY)


def slots(time: pd.DatetimeIndex) -> Iterator[tuple[Array, Array]]:
    """Yield each slot's fitted rows, and the rows that its fit transforms."""
    label = np.asarray(100 * time.month + time.day)
    shared = np.where(label == 229, 228, label)
    for slot in np.setdiff1d(label, 229):
        yield np.flatnonzero(label == slot), np.flatnonzero(shared == slot)


def _window_means(variable: xr.DataArray) -> Array:
    flat = variable.values.reshape(len(variable), -1).astype(float)
    return pd.DataFrame(flat).rolling(30).mean().to_numpy()


def sti(tasmax: xr.DataArray) -> Array:
    """Return STI from numpy, all cells at once."""
    x = _window_means(tasmax)
    out = np.empty(x.shape)
    for fitted, rows in slots(tasmax.indexes["time"]):
        out[rows] = (x[rows] - np.nanmean(x[fitted], axis=0)) / np.nanstd(x[fitted], axis=0)
    return out.clip(-3, 3).reshape(tasmax.shape)


def ssmi(soil: xr.DataArray) -> Array:
    """Return SSMI from a loop over scipy's beta fit and distribution function."""
    x = _window_means(soil)
    out = np.empty(x.shape)
    for fitted, rows in slots(soil.indexes["time"]):
        for cell in range(x.shape[1]):
            sample = x[fitted, cell]
            a, b, *_ = stats.beta.fit(sample[~np.isnan(sample)], floc=0, fscale=1)
            out[rows, cell] = stats.beta.cdf(x[rows, cell], a, b)
    return special.ndtri(out).clip(-3, 3).reshape(soil.shape)


def _by_slot(margins: Sequence[xr.DataArray], step: Callable[[Array, Array], Array]) -> Array:
    z = np.stack([m.values.reshape(len(m), -1) for m in margins], axis=-1).astype(float)
    u, out = special.ndtr(z), np.full(z.shape[:2], np.nan)
    present = ~np.isnan(z).any(axis=(1, 2))
    for fitted, rows in slots(margins[0].indexes["time"]):
        fitted, rows = fitted[present[fitted]], rows[present[rows]]
        ranks = stats.rankdata(z[fitted], axis=0) / (fitted.size + 1)
        for cell in range(z.shape[1]):
            out[rows, cell] = step(*map(np.asfortranarray, (ranks[:, cell], u[rows, cell])))
    return out.clip(-3, 3).reshape(margins[0].shape)


def vine(margins: Sequence[xr.DataArray], preselect: bool = True) -> Array:
    """Return the vine step of SMI from a loop over pyvinecopulib."""
    controls = pv.FitControlsVinecop(
        family_set=[pv.BicopFamily.clayton, pv.BicopFamily.frank, pv.BicopFamily.joe],
        selection_criterion="aic",
        preselect_families=preselect,
        allow_rotations=False,
    )
    structure = pv.CVineStructure([3, 2, 1])

    def step(ranks: Array, u: Array) -> Array:
        fitted = pv.Vinecop.from_data(ranks, controls, structure=structure)
        return special.ndtri(fitted.rosenblatt(u)).sum(axis=1) / np.sqrt(3)

    return _by_slot(margins, step)


def frank(margins: Sequence[xr.DataArray], preselect: bool = True) -> Array:
    """Return the Frank step of SCDHI from a loop over pyvinecopulib."""
    controls = pv.FitControlsBicop(
        family_set=[pv.BicopFamily.frank], preselect_families=preselect, allow_rotations=False
    )

    def step(ranks: Array, u: Array) -> Array:
        fitted = pv.Bicop.from_data(ranks, controls)
        p = fitted.cdf(u)
        if fitted.family == pv.BicopFamily.indep:  # its preselection has ruled Frank out
            return special.ndtri(p - p * np.log(p))
        theta = fitted.parameters[0, 0]
        ratio = np.expm1(-theta * p) / np.expm1(-theta)
        return special.ndtri(p - np.expm1(theta * p) / theta * np.log(ratio))

    return _by_slot(margins, step)


def pyet_penman_monteith(ds: xr.Dataset) -> xr.DataArray:
    """Return pyet's FAO-56 evapotranspiration."""
    return pyet.pm_fao56(
        (ds.tasmax + ds.tasmin) / 2,
        ds.sfcWind * float(4.87 / np.log(67.8 * 10 - 5.42)),
        rn=(ds.rss + ds.rls) * 0.0864,
        tmax=ds.tasmax,
        tmin=ds.tasmin,
        ea=pyet.calc_e0(ds.tdps),
        pressure=ds.ps,
    )


def xclim_penman_monteith(ds: xr.Dataset) -> Callable[[], xr.DataArray]:
    """Return a call of xclim's, with the relative humidity and four fluxes that it needs."""
    from xclim.compute.converters import potential_evapotranspiration

    saturation = (pyet.calc_e0(ds.tasmax) + pyet.calc_e0(ds.tasmin)) / 2
    none = xr.zeros_like(ds.rss).assign_attrs(units="W m-2")
    inputs = {name: ds[name] for name in ("tasmax", "tasmin", "sfcWind", "lat")}
    inputs |= {"rsds": ds.rss, "rsus": none, "rlds": ds.rls, "rlus": none}
    inputs["hurs"] = (100 * pyet.calc_e0(ds.tdps) / saturation).assign_attrs(units="%")
    return lambda: _quietly(potential_evapotranspiration, **inputs, method="FAO_PM98")

"""The table of indices: what each is made of, and its usual settings."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import xarray as xr

from xcompound.errors import InputError
from xcompound.indices import copula_step
from xcompound.indices.erhardt_czado import residuals
from xcompound.indices.pdsi import model as pdsi_model
from xcompound.indices.pdsi import settings as pdsi_settings
from xcompound.indices.settings import COMMON, DefaultByFrequency, Settings
from xcompound.indices.steps import Steps


@dataclass(frozen=True)
class Index:
    """How to build an index. One that is `monthly` turns daily input into months first.

    `parsers` read its own settings. Those that are `free` play no part in its fit.
    """

    long_name: str
    references: str
    defaults: Settings
    build: Callable[[Steps], xr.DataArray]
    monthly: bool = False
    parsers: dict[str, Callable[[Any], Any]] = field(default_factory=dict)
    free: tuple[str, ...] = ()


def variable_of(steps: Steps, name: str) -> tuple[xr.DataArray, str]:
    """Return what an index of one variable standardises, and what its window takes of it."""
    if name == "spi":
        return steps.weather.in_any_units("pr"), "sum"
    if name == "sti":
        return steps.weather.in_any_units("tasmax"), "mean"
    if name == "ssmi":
        return steps.weather["soil_moisture"], "mean"
    if name != "standardize":
        return steps.water_balance(), "sum"
    variable, *others = steps.weather.dataset.data_vars.values()
    if others:
        raise InputError("standardize takes one variable, as a DataArray. Select it first.")
    return steps.weather.prepare(variable), steps.settings["how"]


def _single(steps: Steps, name: str, window: str = "window", last: bool = True) -> xr.DataArray:
    """Return an index of one variable, over the window in the setting `window`."""
    variable, how = variable_of(steps, name)
    return steps.margin(name, variable, steps.settings[window], how, last=last)


def _hazard(steps: Steps, name: str, window: str = "window") -> xr.DataArray:
    """Return an index of one variable with dry or hot as its lower tail."""
    index = _single(steps, name, window, last=False)
    return (-index).rename("-sti") if name == "sti" else index


def _scdhi(steps: Steps) -> xr.DataArray:
    margins = [_hazard(steps, "sapei"), _hazard(steps, "sti", "heat_window")]
    return steps.copula(margins)


def _smi(steps: Steps) -> xr.DataArray:
    names = steps.settings.get("pair", ("spi", "sti", "ssmi"))
    return steps.copula([_hazard(steps, name) for name in names])


def _standardize(steps: Steps) -> xr.DataArray:
    variable, how = variable_of(steps, "standardize")
    return steps.margin("margin", variable, steps.settings["window"], how, last=True)


def _combine(steps: Steps) -> xr.DataArray:
    indices = [*map(steps.weather.prepare, steps.weather.dataset.data_vars.values())]
    if len(indices) < 2:
        raise InputError(f"combine needs at least two indices, but found {len(indices)}.")
    if steps.settings["families"] is None:
        steps.settings["families"] = copula_step.usual_families(
            steps.settings["method"], len(indices)
        )
    return steps.copula(indices)


_MONTH: Settings = {"window": DefaultByFrequency(30, 1), "min_coverage": 1.0, **COMMON}
_MONTH |= {"estimator": None, "select_by": None}
_SEASON: Settings = _MONTH | {
    "window": DefaultByFrequency(90, 3),
    "pet": None,
    "dist": "log-logistic",
}
_SMI: Settings = (
    _MONTH | copula_step.SMI | {"dist": {"spi": "gamma", "sti": "normal", "ssmi": "beta"}}
)

INDICES: dict[str, Index] = {
    "spi": Index(
        "standardised precipitation index",
        "McKee et al. (1993); Stagge et al. (2015)",
        _MONTH | {"dist": "gamma"},
        partial(_single, name="spi"),
    ),
    "sti": Index(
        "standardised temperature index",
        "Zscheischler et al. (2014)",
        _MONTH | {"dist": "normal"},
        partial(_single, name="sti"),
    ),
    "ssmi": Index(
        "standardised soil moisture index",
        "Xu et al. (2018)",
        _MONTH | {"dist": "beta"},
        partial(_single, name="ssmi"),
    ),
    "sapei": Index(
        "standardised antecedent precipitation evapotranspiration index",
        "Li et al. (2021)",
        _SEASON,
        partial(_single, name="sapei"),
    ),
    "spei": Index(
        "standardised precipitation evapotranspiration index",
        "Vicente-Serrano et al. (2010)",
        _SEASON,
        partial(_single, name="spei"),
        monthly=True,
    ),
    "pdsi": Index(
        "Palmer drought severity index",
        "Palmer (1965)",
        pdsi_settings.DEFAULTS,
        pdsi_model.build,
        monthly=True,
        parsers=pdsi_settings.PARSERS,
    ),
    "scdhi": Index(
        "standardised compound drought and heat index",
        "Li et al. (2021)",
        _SEASON
        | copula_step.SCDHI
        | {"heat_window": 1, "dist": {"sapei": "log-logistic", "sti": "normal"}},
        _scdhi,
    ),
    "smi": Index(
        "standardised multivariate index",
        "Bennet et al. (2025); Erhardt and Czado (2015)",
        _SMI,
        _smi,
    ),
    "sbi": Index(
        "standardised bivariate index",
        "Bennet et al. (2025)",
        _SMI | {"pair": ("spi", "sti")},
        _smi,
    ),
    "erhardt_czado": Index(
        "standardised index of ranked residuals",
        "Erhardt and Czado (2015)",
        residuals.DEFAULTS,
        residuals.build,
        monthly=True,
        parsers=residuals.PARSERS,
        free=("window", "min_coverage"),
    ),
}

# These take their inputs as they come, not by role.
GENERAL: dict[str, Index] = {
    "standardize": Index(
        "standardised index",
        "McKee et al. (1993)",
        _MONTH | {"window": 1, "how": "mean", "dist": "normal"},
        _standardize,
    ),
    "combine": Index(
        "standardised combination of indices",
        "Erhardt and Czado (2015); Li et al. (2021)",
        COMMON | copula_step.COMBINE,
        _combine,
    ),
}

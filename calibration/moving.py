"""Whether an index with a covariate is standard normal in the last decade of a changing climate."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.special import expit, logit, ndtr, ndtri

import xcompound
from calibration.climates import Climate, climates, record, standard_normal
from calibration.findings import Finding, bias
from calibration.harness import study
from calibration.indices import GROUP, monthly_weather
from xcompound.warning import collecting

_TENTH = ndtri(0.9)
_INDICES = ("sti", "spi", "ssmi", "spei", "scdhi", "smi")
_OF_BALANCE = {"spei": "location-scale", "scdhi": {"sapei": "location-scale"}}

_DAILY = "Daily `sti` with a covariate"
_MONTHLY = "Other monthly indices with a covariate"
_SCDHI = "`scdhi` with a covariate"
_DRYING = {name: f"`{name}` with a covariate, under drying" for name in _OF_BALANCE}


def _covariate(years: int) -> xr.DataArray:
    """Return a steady rise of 1 in 30 years."""
    return xr.DataArray(np.arange(years) / 30, {"year": 1961 + np.arange(years)})


def _changing(climate: Climate, rng: np.random.Generator, cells: int) -> xr.Dataset:
    """Return twice the climate's years of months.

    With warming, each 30 years add 0.5 to 1.5 standard deviations of heat, by season, and take
    about a fifth of the rain and a standard deviation of the soil's water.
    """
    weather = monthly_weather(climate._replace(warming=False), rng, cells)
    rise = climate.warming * (weather.time.dt.year - 1961) / 30
    seasonal = rise * (1 - 0.5 * np.cos(2 * np.pi * weather.time.dt.month / 12))
    changed = {
        "tasmax": weather.tasmax + seasonal,
        "pr": weather.pr * np.exp(-0.25 * seasonal),
        "soil_moisture": expit(logit(weather.soil_moisture) - 0.3 * rise),
    }
    return weather.assign({k: v.assign_attrs(weather[k].attrs) for k, v in changed.items()})


def _shares(marked: xr.DataArray) -> np.ndarray:
    return marked.values.reshape(len(marked), -1, GROUP).mean(axis=(0, 2))


@study(climates("years", "autocorrelated", "warming"), rows=[_DAILY], repeats=400)
def daily(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Score 30-day heat. Warming is twice as fast in summer, and up to 3 of its deviations."""
    noise = standard_normal(rng, (365 * climate.years, repeats), 0.8 * climate.autocorrelated)
    heat = record(noise, name="tasmax")
    season = 0.75 - 0.25 * np.cos(2 * np.pi * heat.time.dt.dayofyear / 365)
    rise = 3 * climate.warming * np.linspace(0, 1, len(heat)) * season
    heat = heat + rise * np.sqrt((8 if climate.autocorrelated else 1) / 30)
    index = xcompound.sti(heat.assign_attrs(units="degC"), covariate=_covariate(climate.years))
    late = index[-3650:]
    for name, days in {"all year": late, "summer": late[late.time.dt.season == "JJA"]}.items():
        yield bias(_DAILY, _shares(days > _TENTH), 0.1, case=name)


@study(
    climates("dry", "autocorrelated", "warming"),
    rows=[_MONTHLY, _SCDHI, *_DRYING.values()],
    repeats=600,
    quick=60,
)
def last_decade(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Fit 60 years of months, and count the worst tenth, or for SPI when dry the wettest."""
    weather = _changing(climate, rng, repeats)
    for name in ("sti", "spi", "ssmi") if climate.dry else _INDICES:
        index = getattr(weather.compound, name)(window=1, covariate=_covariate(60))
        row = _SCDHI if name == "scdhi" else _MONTHLY
        drying = climate.warming and name in _OF_BALANCE
        yield bias(_DRYING[name] if drying else row, _worst_tenth(index, climate), 0.1, case=name)
        if name in _OF_BALANCE:
            index = getattr(weather.compound, name)(
                window=1, covariate=_covariate(60), varying=_OF_BALANCE[name]
            )
            yield bias(row, _worst_tenth(index, climate), 0.1, case=f"{name}, location-scale")


def _worst_tenth(index: xr.DataArray, climate: Climate) -> np.ndarray:
    return _shares(_worst(index, climate)[-120:] > _TENTH)


def _extrapolated(name: str, warming: bool) -> str:
    return f"`{name}`, extrapolated" + " under drying" * (warming and name in _OF_BALANCE)


@study(
    climates("autocorrelated", "warming"),
    rows={_extrapolated(name, warming) for name in _INDICES for warming in (False, True)},
    repeats=3600,
)
def beyond(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Fit 30 years of months, and count those beyond 2 in the third decade after them."""
    weather = _changing(climate, rng, repeats)
    options = {"window": 1, "covariate": _covariate(60), "baseline": (1961, 1990)}
    plain = "Plain, autocorrelated" if climate.autocorrelated else "Plain, independent"
    for name in _INDICES:
        for calibrate, column in ((False, plain), (True, "Calibrated")):
            with collecting():
                index = getattr(weather.compound, name)(calibrate=calibrate, **options)
            shares = _shares(_worst(index, climate)[-120:] >= 2)
            yield bias(_extrapolated(name, climate.warming), shares, ndtr(-2), column=column)


def _worst(index: xr.DataArray, climate: Climate) -> xr.DataArray:
    """Turn the tail that is counted upwards."""
    return index if index.name == "sti" or (climate.dry and index.name == "spi") else -index

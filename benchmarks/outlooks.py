"""What an outlook costs beside a fit, and a replay against a numpy loop over issues."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.special import gammainc, ndtri

import xcompound
from benchmarks.harness import Result, Size, best_time, race

_MEMBERS, _DAYS = 51, 180
_WINDOW = _HORIZON = 3


def measure(size: Size) -> Iterator[Result]:
    """Yield the figures."""
    yield _outlook(size)
    yield _skill(size)


def _outlook(size: Size) -> Result:
    shape = (2, size.cells // 2)
    weather = xcompound.synthetic_weather((1991, 2020), shape)
    fit = weather.compound.fit("scdhi")
    # Each member is a half-year of other weather, with all that Penman-Monteith needs.
    other = xcompound.synthetic_weather((1991, 2020), shape, seed=1)
    firsts = 365 * (np.arange(_MEMBERS) % 29) + np.arange(_MEMBERS) // 29
    rows = xr.DataArray(firsts[:, None] + np.arange(_DAYS), dims=("member", "lead"))
    lead = ("lead", np.arange(1, _DAYS + 1), {"step": "day"})
    forecast = other.isel(time=rows).drop_vars("time")
    forecast = forecast.assign_coords(lead=lead, issued=np.datetime64("2021-01-01", "s"))

    def outlook() -> xr.DataArray:
        return weather.compound.outlook(
            "scdhi", horizon=_DAYS, forecast=forecast, correction=None, fit=fit
        )

    ahead = outlook()
    assert ahead.shape == (_MEMBERS, _DAYS, *shape)
    assert ahead.notnull().all()
    seconds = best_time(outlook, size.repeats)
    fit_seconds = best_time(lambda: weather.compound.fit("scdhi"), size.repeats)
    name = f"{_MEMBERS} members of {_DAYS} days of SCDHI, from a saved fit"
    details = {"seconds": seconds, "fit_seconds": fit_seconds}
    return Result(name, seconds / fit_seconds, "times a fit on 30 years", 1, True, details)


def _skill(size: Size) -> Result:
    cells = size.cells if size.name == "quick" else 1000
    time = xr.date_range("1991", "2020-12", freq="MS")
    rain = np.random.default_rng(0).gamma(4, 15, (time.size, cells)).astype(np.float32)
    months = xr.DataArray(rain, {"time": time}, ("time", "cell"), "pr", {"units": "mm"})
    fit = months.compound.fit("spi", window=_WINDOW)
    shape, scale = fit.spi_parameters.transpose(..., "slot", "cell").values[:2]

    def ours() -> np.ndarray:
        return xcompound.outlooks.skill(months, "spi", horizon=_HORIZON, fit=fit).crps.values

    def agree(first: np.ndarray, second: np.ndarray) -> None:
        np.testing.assert_allclose(first, second, atol=1e-4)

    peer = "a numpy loop over issues"
    return race("skill of SPI-3", peer, ours, lambda: _loop(rain, shape, scale), agree, size, 20)


def _loop(rain: np.ndarray, shape: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Return the CRPS by (method, lead, cell), with all members and cells of an issue at once."""

    def spi(totals: np.ndarray, month: int) -> np.ndarray:
        return ndtri(gammainc(shape[month % 12], totals / scale[month % 12])).clip(-3, 3)

    def crps(members: np.ndarray, truth: np.ndarray) -> np.ndarray:
        count = len(members)
        spread = np.abs(members[:, None] - members).sum(axis=(0, 1)) / (2 * count * (count - 1))
        return np.abs(members - truth).mean(axis=0) - spread

    steps = len(rain)
    observed = np.full(rain.shape, np.nan)
    for step in range(_WINDOW - 1, steps):
        observed[step] = spi(rain[step - _WINDOW + 1 : step + 1].sum(axis=0), step)
    scores = np.full((steps, 2, _HORIZON, rain.shape[1]), np.nan)
    for issue in range(1, steps):
        years = np.arange(issue % 12, steps - _HORIZON + 1, 12)
        years = years[years != issue]
        for lead in range(min(_HORIZON, steps - issue)):
            target = issue + lead
            if target < _WINDOW - 1:
                continue
            past = rain[target - _WINDOW + 1 : issue].sum(axis=0)
            coming = rain[years[:, None] + np.arange(lead + 1)].sum(axis=1)
            climatology = observed[years[years + lead >= _WINDOW - 1] + lead]
            scores[issue, 0, lead] = crps(climatology, observed[target])
            scores[issue, 1, lead] = crps(spi(past + coming, target), observed[target])
    return np.nanmean(scores, axis=0)

"""The weather generators.

Rain at two sites is a known function of a Gaussian process with a quick and a slow part, and its
truth comes from 3,000 years of that process. In a dry climate it falls on a fifth of the days.
The events of SCDHI are held to those of the record that a generator learnt from.
"""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats
from scipy.special import ndtr

import xcompound
from calibration.climates import Climate, climates, record, standard_normal
from calibration.findings import Finding, bias
from calibration.harness import study
from xcompound import XCompoundWarning, probability

_ROWS: dict[Any, str] = {
    "arma": '`generate(method="arma")`',
    "bootstrap": '`generate(method="bootstrap")`',
}
_EVENT_ROWS: dict[Any, str] = {
    "arma": 'SCDHI\'s events from `"arma"`',
    "bootstrap": 'SCDHI\'s events from `"bootstrap"`',
    "phases": "SCDHI's events from `phase_randomize`",
}
# One record in some hundreds has a trend by chance.
_quietly = partial(warnings.catch_warnings, action="ignore", category=XCompoundWarning)


def _rain(rng: np.random.Generator, years: int, is_dry: bool) -> np.ndarray:
    shape = (365 * years, 2)
    scores = 0.96 * standard_normal(rng, shape, 0.5) + 0.28 * standard_normal(rng, shape, 0.98)
    chance = ndtr(scores @ [[1, 0.8], [0, 0.6]]) / (0.2 if is_dry else 0.6)
    return np.asarray(stats.weibull_min.isf(np.minimum(chance, 1), 0.8))


def _statistics(rain: np.ndarray) -> dict[str, float]:
    return {
        "Mean": rain.mean(),
        "Wet days": np.mean(rain > 0),
        "Memory": np.corrcoef(rain[1:].ravel(), rain[:-1].ravel())[0, 1],
        "Correlation": np.corrcoef(rain.T)[0, 1],
        "Spread of seasons": rain.reshape(-1, 365, 2)[:, 150:241].mean(axis=1).std(),
    }


@study(climates("dry"), rows=_ROWS.values(), repeats=40)
def daily_rain(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Generate 100 years from each record."""
    truth = _statistics(_rain(rng, 3000, climate.dry))
    records = [record(_rain(rng, climate.years, climate.dry)) for _ in range(repeats)]
    for method, row in _ROWS.items():
        with _quietly():
            generated = [
                _statistics(probability.generate(rain, 100, method=method, seed=seed).values)
                for seed, rain in enumerate(records)
            ]
        for column, value in truth.items():
            yield bias(row, [measured[column] for measured in generated], value, column=column)


def _events(weather: xr.Dataset, fit: xr.Dataset) -> np.ndarray:
    """Return the number of events for each day with an index, and their mean duration."""
    index = weather.compound.scdhi(fit=fit)
    events = index.compound.events(threshold=-0.8, min_duration=14)
    return np.array([len(events) / int(index.count()), events.duration.mean()])


@study([Climate()], rows=_EVENT_ROWS.values(), repeats=24)
def dry_and_hot(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Count the spells below -0.8 for two weeks or more, in five times the record's length."""
    ratios: dict[str, list[np.ndarray]] = {method: [] for method in _EVENT_ROWS}
    for seed in rng.integers(2**31, size=repeats).tolist():
        weather = xcompound.synthetic_weather((1991, 1990 + climate.years), (1, 1), seed=seed)
        weather = weather[["pr", "tasmax", "tasmin"]]
        fit = weather.compound.fit("scdhi", pet="hargreaves")
        observed = _events(weather, fit)
        for method in _EVENT_ROWS:
            with _quietly():
                generated = (
                    probability.phase_randomize(weather, 5, seed=seed)
                    if method == "phases"
                    else probability.generate(weather, 5 * climate.years, method=method, seed=seed)
                )
            ratios[method].append(_events(generated.compute(), fit) / observed)
    for method, row in _EVENT_ROWS.items():
        for column, shares in zip(
            ("Frequency", "Duration"), np.transpose(ratios[method]), strict=True
        ):
            yield bias(row, shares, 1, column=column)

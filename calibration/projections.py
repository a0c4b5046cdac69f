"""Changes, attribution, downscaling and ensemble summaries."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from calibration.climates import Climate, climates, record, standard_normal
from calibration.findings import Finding, bias
from calibration.harness import study
from calibration.indices import GROUP, monthly_weather
from xcompound import projections

_NAMES = ("frequency", "duration", "severity", "intensity")
_UNCHANGED = "`change` in an unchanging climate"
_WARMED = "`change` after warming"


def periods_of(climate: Climate) -> dict[str, tuple[int, int]]:
    """Return the first half of a record as the reference, and the second as the future."""
    last = 1960 + climate.years
    return {"reference": (1961, last), "future": (last + 1, last + climate.years)}


def _grouped(result: xr.Dataset, name: str) -> np.ndarray:
    return result[name].coarsen(cell=GROUP).mean().values


def _ratios(result: xr.Dataset, name: str) -> np.ndarray:
    return _grouped(result, f"{name}_future") / _grouped(result, f"{name}_reference")


def events_of(series: np.ndarray, threshold: float) -> dict[str, float]:
    """Describe the runs at or above a threshold in one long series."""
    marked = series >= threshold
    starts = marked & ~np.append(False, marked[:-1])
    run = starts.cumsum()[marked] - 1
    duration, severity = np.bincount(run), np.bincount(run, series[marked])
    values = starts.mean(), duration.mean(), severity.mean(), (severity / duration).mean()
    return dict(zip(_NAMES, values, strict=True))


@study(
    climates("years", "autocorrelated", "warming"),
    rows=[_UNCHANGED, _WARMED],
    repeats=400,
    quick=60,
)
def change_of_heat(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Warm by two standard deviations, which takes a sixth of the months past 3."""
    weather = monthly_weather(climate, rng, repeats, 2)
    result = projections.change(weather, "sti", threshold=1.28, **periods_of(climate))
    true = standard_normal(rng, (1_000_000,), 0.5 * climate.autocorrelated)
    before, after = events_of(true, 1.28), events_of(true + 2 * climate.warming, 1.28)
    row = _WARMED if climate.warming else _UNCHANGED
    for name in _NAMES:
        yield bias(row, _ratios(result, name), after[name] / before[name], case=f"sti, {name}")


@study(climates("years", "dry", "autocorrelated"), rows=[_UNCHANGED], repeats=300, quick=60)
def no_change(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Compare two periods of one climate."""
    weather = monthly_weather(climate, rng, repeats)
    for index in ("scdhi", "smi"):
        for copula in ("keep", "refit"):
            options = {"threshold": -1.28, "window": 1, "copula": copula, **periods_of(climate)}
            result = projections.change(weather, index, **options)
            for name in _NAMES:
                yield bias(_UNCHANGED, _ratios(result, name), 1, case=f"{index}, {copula}, {name}")


@study(climates("years", "dry", "autocorrelated"), rows=["`attribute`"], repeats=100, quick=60)
def attribution(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Add a drying to a warming. The truth is the change of the same weather without it."""
    warm = monthly_weather(climate._replace(warming=True), rng, repeats)
    options = {"threshold": -1.28, "window": 1, **periods_of(climate)}
    factor = xr.where(warm.time.dt.year > options["reference"][1], 0.7, 1)
    both = warm.assign(pr=(warm.pr * factor).assign_attrs(units="mm"))
    attributed = projections.attribute(both, **options)
    alone = projections.change(warm, **options)
    for name in _NAMES:
        estimates = _ratios(attributed, name) / _ratios(alone, name)
        yield bias("`attribute`", estimates, 1, case=name)


@study(climates("autocorrelated", "dry"), rows=["`downscale`"], repeats=12)
def downscaling(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Correct a model that rains twice too often, warms by 3 K, and loses 20% of its wet days."""
    days = 365 * climate.years
    wet = 0.08 if climate.dry else 0.35

    def weather(shares: list[float], means: list[float], spread: float) -> xr.Dataset:
        share, mean = (np.repeat(values, days)[:, None] for values in (shares, means))
        shape = (share.size, repeats)
        rain, heat = (standard_normal(rng, shape, 0.6 * climate.autocorrelated) for _ in range(2))
        pr = (rain < ndtri(share)) * rng.gamma(0.8, 6 / spread, shape)
        tasmax = record(mean + spread * heat).assign_attrs(units="degC")
        return xr.Dataset({"pr": record(pr).assign_attrs(units="mm d-1"), "tasmax": tasmax})

    model = weather([2 * wet] * 2 + [1.6 * wet] * 2, [17, 17, 20, 20], 2)
    model = model.isel(time=np.r_[:days, 3 * days : 4 * days])
    fine = projections.downscale(
        model, weather([wet], [20], 1), baseline=periods_of(climate)["reference"]
    )
    before, after = fine.isel(time=slice(days)), fine.isel(time=slice(days, None))
    for case, values, truth in [
        ("mean rain", before.pr.mean("time"), wet * 4.8),
        ("warming", after.tasmax.mean("time") - before.tasmax.mean("time"), 3),
        ("ratio of rain", after.pr.mean("time") / before.pr.mean("time"), 0.8),
        ("ratio of wet days", (after.pr > 0).sum("time") / (before.pr > 0).sum("time"), 0.8),
    ]:
        yield bias("`downscale`", values, truth, case=case)


@study([Climate()], rows=["`ensemble_summary`"], repeats=4000, quick=1000)
def ensembles(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Summarise 5 and 20 runs whose changes are normal, with a mean and a deviation of 1."""
    for runs in (5, 20):
        changes = {"frequency_difference": (("model", "cell"), rng.normal(1, 1, (runs, repeats)))}
        summary = projections.ensemble_summary(xr.Dataset(changes))
        for name, truth in {"median": 1, "spread": 2 * ndtri(0.75), "agreement": ndtr(1)}.items():
            estimates = _grouped(summary, f"frequency_difference_{name}")
            yield bias("`ensemble_summary`", estimates, truth, case=f"{name} of {runs}")

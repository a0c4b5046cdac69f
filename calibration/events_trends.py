"""Trends in yearly values and counts, and percentile thresholds."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import stats

from calibration.climates import Climate, climates, record, standard_normal
from calibration.findings import Finding, bias, coverage, size
from calibration.harness import study
from xcompound import events
from xcompound.warning import collecting

MEMORY = 0.4  # from year to year

_MEMORY = {False: "`trend` with memory", True: "`trend` with memory in rare events"}
_PREWHITENED = "`trend` with `prewhiten=True`"
_SEN = "`trend` by Sen's slope"
_POISSON = "`trend` by Poisson regression"
_CALIBRATED = "`percentile_threshold`, calibrated"
_PLAIN = {years: f"`percentile_threshold`, plain, from {years} years" for years in (15, 30)}


def _counts(rng: np.random.Generator, climate: Climate, repeats: int, rise: float) -> xr.DataArray:
    """Return counts with twice Poisson's variance, whose mean grows by `rise` a year."""
    mean = (0.3 if climate.dry else 4) * np.exp(
        rise * (np.arange(climate.years) - climate.years / 2)
    )
    scores = standard_normal(rng, (climate.years, repeats), MEMORY * climate.autocorrelated)
    return record(stats.nbinom.ppf(stats.norm.cdf(scores), mean[:, None], 0.5), "YS")


@study(
    climates("years", "dry", "autocorrelated"),
    rows=["`trend`", *_MEMORY.values(), _PREWHITENED],
    repeats=3000,
    quick=500,
)
def tests(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Test records without a trend. A dry climate has 0.3 events a year, and others 4."""
    counts = _counts(rng, climate, repeats, 0)
    smooth = record(standard_normal(rng, counts.shape, MEMORY * climate.autocorrelated), "YS")
    cases = [("sen", smooth), ("sen", counts), ("poisson", counts)]
    row = _MEMORY[climate.dry] if climate.autocorrelated else "`trend`"
    for method, data in cases[climate.dry :]:
        with collecting():  # ties flatten Sen's slope, which is not under study here
            plain, whitened = (
                events.trend(data, method=method, prewhiten=w) for w in (False, True)
            )
        yield size(row, plain.p_value, case=method)
        yield size(_PREWHITENED, whitened.p_value, case=method)


@study(climates("years", "autocorrelated", "dry"), rows=[_SEN, _POISSON], repeats=4000, quick=500)
def slopes(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Estimate a warming of 0.03 standard deviations a year, and a rise in counts of 3% a year."""
    noise = standard_normal(rng, (climate.years, repeats), MEMORY * climate.autocorrelated)
    warming = record(noise + 0.03 * np.arange(climate.years)[:, None], "YS")
    yield bias(_SEN, events.trend(warming).slope, 0.03)
    fit = events.trend(_counts(rng, climate, repeats, 0.03), method="poisson")
    fit = fit.dropna("cell")
    yield bias(_POISSON, fit.relative_slope, 0.03)
    if not climate.autocorrelated:
        low, high = (fit.relative_slope + z * fit.standard_error for z in (-1.645, 1.645))
        yield coverage(_POISSON, low, high, 0.03)


@study(
    climates("years", "autocorrelated"), rows=[_CALIBRATED, *_PLAIN.values()], repeats=40, quick=10
)
def thresholds(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Count the days above a 90th percentile of the first half of an unchanging record."""
    days = 365 * climate.years
    half = climate.years // 2
    cycle = 3 * np.cos(2 * np.pi * np.arange(days) / 365)[:, None]
    data = record(cycle + standard_normal(rng, (days, repeats), 0.75 * climate.autocorrelated))
    for calibrate, pool in ((True, 0), (True, 7), (False, 0)):
        settings = {"baseline": (1961, 1960 + half), "pool": pool, "calibrate": calibrate}
        threshold = events.percentile_threshold(data, 90, **settings)
        hot = events.occurrence(data, threshold=threshold, tail="upper").values
        within, after = hot[: 365 * half].mean(axis=0), hot[365 * half :].mean(axis=0)
        if calibrate:
            yield bias(_CALIBRATED, within, 0.1, case=f"inside, pool={pool}")
            yield bias(_CALIBRATED, after, 0.1, case=f"outside, pool={pool}")
        else:
            yield bias(_PLAIN[half], after, 0.1)

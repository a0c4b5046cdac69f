"""Trends in yearly values and counts, and percentile thresholds."""

import numpy as np
from scipy import stats

from calibration.climates import climates, record, standard_normal
from calibration.harness import Finding, bias, coverage, size, study
from xcompound import events
from xcompound.warning import collecting

MEMORY = 0.4  # from year to year


def _counts(rng, climate, repeats, rise):
    """Return counts with twice Poisson's variance, whose mean grows by `rise` a year."""
    mean = (0.3 if climate.dry else 4) * np.exp(
        rise * (np.arange(climate.years) - climate.years / 2)
    )
    scores = standard_normal(rng, (climate.years, repeats), MEMORY * climate.autocorrelated)
    return record(stats.nbinom.ppf(stats.norm.cdf(scores), mean[:, None], 0.5), "YS")


@study(climates("years", "dry", "autocorrelated"), repeats=3000, quick=500)
def tests(climate, rng, repeats):
    """Test records without a trend. A dry climate has 0.3 events a year, and others 4."""
    counts = _counts(rng, climate, repeats, 0)
    smooth = record(standard_normal(rng, counts.shape, MEMORY * climate.autocorrelated), "YS")
    cases = [("sen", smooth), ("sen", counts), ("poisson", counts)]
    for method, data in cases[climate.dry :]:
        subject = f'`trend`, "{method}"'
        with collecting():  # ties flatten Sen's slope, which is not under study here
            plain, whitened = (
                events.trend(data, method=method, prewhiten=w) for w in (False, True)
            )
        found = size(subject, plain.p_value)
        limit = "With memory from year to year, use `prewhiten=True`"
        yield found.limited(limit, 0.07, 0.22) if climate.autocorrelated else found
        yield size(f"{subject}, `prewhiten=True`", whitened.p_value)


@study(climates("years", "autocorrelated", "dry"), repeats=4000, quick=500)
def slopes(climate, rng, repeats):
    """Estimate a warming of 0.03 standard deviations a year, and a rise in counts of 3% a year."""
    noise = standard_normal(rng, (climate.years, repeats), MEMORY * climate.autocorrelated)
    warming = record(noise + 0.03 * np.arange(climate.years)[:, None], "YS")
    yield bias('`trend`, "sen"', events.trend(warming).slope, 0.03, within=0.1)
    fit = events.trend(_counts(rng, climate, repeats, 0.03), method="poisson")
    fit = fit.dropna("cell")
    yield bias('`trend`, "poisson"', fit.relative_slope, 0.03, within=0.15)
    if not climate.autocorrelated:
        low, high = (fit.relative_slope + z * fit.standard_error for z in (-1.645, 1.645))
        yield coverage('`trend`, "poisson"', low, high, 0.03)


@study(climates("years", "autocorrelated"), repeats=40, quick=10)
def thresholds(climate, rng, repeats):
    """Count the days above a 90th percentile of the first half of an unchanging record."""
    days, half = 365 * climate.years, climate.years // 2
    cycle = 3 * np.cos(2 * np.pi * np.arange(days) / 365)[:, None]
    data = record(cycle + standard_normal(rng, (days, repeats), 0.75 * climate.autocorrelated))
    for calibrate, pool in ((True, 0), (True, 7), (False, 0)):
        settings = {"baseline": (1961, 1960 + half), "pool": pool, "calibrate": calibrate}
        threshold = events.percentile_threshold(data, 90, **settings)
        hot = events.occurrence(data, threshold=threshold, tail="upper").values
        within, after = hot[: 365 * half].mean(axis=0), hot[365 * half :].mean(axis=0)
        subject = f"`percentile_threshold`, `calibrate={calibrate}`"
        if calibrate:
            yield bias(subject, within, 0.1, within=0.1)
            yield bias(subject, after, 0.1, within=0.1)
        else:
            yield _too_often(bias(subject, after, 0.1))


def _too_often(found: Finding) -> Finding:
    return found.limited("Passed too often after the baseline; use `calibrate=True`", 0.2, 0.55)

"""Events in time: runs, seesaws, clustering, persistence and scores against a reference."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from calibration.climates import Climate, climates, record, standard_normal
from calibration.findings import Finding, bias, size
from calibration.harness import study
from xcompound import events


def both_below(first: float, second: float, correlation: float) -> float:
    """Return the chance that two standard normal values are below their bounds."""
    return stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]]).cdf([first, second])


@study(
    climates("years", "dry", "autocorrelated"),
    rows=[
        "`event_stats`",
        "`transition_probabilities`",
        "`verify`",
        "`concurrence`",
        "`standardized_anomalies`",
    ],
    repeats=60,
    quick=20,
)
def runs(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Compare with the normal distribution. A dry climate is in an event 69% of the time."""
    days = 365 * climate.years
    memory = 0.9 * climate.autocorrelated
    level = 0.5 if climate.dry else -1.5
    data = record(standard_normal(rng, (days, repeats), memory))
    share = stats.norm.cdf(level)
    twice = both_below(level, level, memory)
    statistics = events.event_stats(data, threshold=level, tail="lower")
    # E|x| over the extreme steps, for each start of a run.
    total = abs(stats.norm.pdf(level) - 2 * stats.norm.pdf(0) * (level > 0))
    starts = share - twice
    truths = {"frequency": days * starts, "duration": share / starts, "severity": total / starts}
    for name, truth in truths.items():
        yield bias("`event_stats`", statistics[name], truth, case=name)
    marks = events.occurrence(data, threshold=level, tail="lower")
    chances = events.transition_probabilities(marks)
    for name, truth in {"persistence": twice / share, "onset": starts / (1 - share)}.items():
        yield bias("`transition_probabilities`", chances[name], truth, case=name)

    other = 0.7 * data + np.sqrt(0.51) * record(standard_normal(rng, data.shape, memory))
    hits = both_below(level, level, 0.7)
    scores = events.verify(events.occurrence(other, threshold=level, tail="lower"), marks)
    truths = {
        "probability_of_detection": hits / share,
        "false_alarm_ratio": 1 - hits / share,
        "critical_success_index": hits / (2 * share - hits),
    }
    for name, truth in truths.items():
        yield bias("`verify`", scores[name], truth, case=name)
    pair = data.to_dataset(name="a").assign(b=other)
    together = events.concurrence(pair, below={"a": level, "b": level})
    yield bias("`concurrence`", together.mean("time"), hits)
    anomalies = events.standardized_anomalies(5 + 3 * data[:, :10])
    yield bias("`standardized_anomalies`", (anomalies * data[:, :10]).mean("time"), 1)


@study(climates("years", "autocorrelated"), rows=["`seesaw_stats`"], repeats=100, quick=30)
def seesaws(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Each day keeps its state or draws anew, dry or wet with a chance of 0.1 each."""
    days = 365 * climate.years
    fresh = 0.1 if climate.autocorrelated else 1
    drawn = rng.choice([-2.0, 0, 2], (days, repeats), p=[0.1, 0.8, 0.1])
    latest = np.maximum.accumulate((rng.random(drawn.shape) < fresh) * np.arange(days)[:, None])
    statistics = events.seesaw_stats(record(np.take_along_axis(drawn, latest, 0)), dry=-1, wet=1)
    # A dry day, then 0 to 30 normal days, then a wet one.
    gaps = np.arange(31)
    chances = 0.1 * np.where(gaps, 0.8 * fresh * (1 - 0.2 * fresh) ** (gaps - 1.0), 1) * 0.1 * fresh
    truths = {"frequency": days * chances.sum(), "transition_time": gaps @ chances / chances.sum()}
    for name, truth in truths.items():
        yield bias("`seesaw_stats`", statistics[name], truth, case=name)


_TRENDS = ("", " with a trend", " with a trend in rare events")


@study(
    climates("years", "dry", "warming"),
    rows=[
        "`occurrence_rate`",
        "`ripley_k`",
        *(
            f"`{test}`{trend}"
            for test in ("dispersion_index", "scan_statistic")
            for trend in _TRENDS
        ),
    ],
    repeats=800,
    quick=150,
)
def clustering(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Draw 6 events a year at random, or 1 if dry. Warming triples their rate over the record."""
    days = 365 * climate.years
    yearly = 1 if climate.dry else 6
    rate = yearly * (1 + climate.warming * np.linspace(-0.5, 0.5, days))
    marks = record((rng.random((days, repeats), np.float32) < rate[:, None] / 365).astype("f4"))
    few = marks[:, : max(100, repeats // 2)]
    middle = events.occurrence_rate(few, bandwidth=3)[days // 2]
    yield bias("`occurrence_rate`", middle, yearly)
    k = events.ripley_k(few, lags=[180]).k
    yield bias("`ripley_k`", k, 360 * np.mean(rate**2) / yearly**2)
    dispersion = events.dispersion_index(marks)
    truth = 1 + np.var(rate) / yearly
    yield bias("`dispersion_index`", dispersion.dispersion_index, truth)
    scan = events.scan_statistic(marks, window=5 * 365, simulations=199)
    trend = _TRENDS[1 + climate.dry] if climate.warming else ""
    yield size(f"`dispersion_index`{trend}", dispersion.p_value)
    for side in ("most", "fewest"):
        yield size(f"`scan_statistic`{trend}", scan[f"{side}_p_value"], case=side)


@study(climates("years", "dry"), rows=["`consecutive_counts`"], repeats=2000, quick=500)
def sequences(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Years have an event independently, with a chance of 0.3, or 0.7 if dry."""
    chance = 0.7 if climate.dry else 0.3
    years = climate.years
    counts = events.consecutive_counts(record(rng.random((years, repeats)) < chance, "YS"))
    means = counts.sequences.values.reshape(20, -1).mean(axis=1)
    truth = chance**2 * (1 + (years - 2) * (1 - chance))
    yield bias("`consecutive_counts`", means, truth)


def fractional_noise(
    rng: np.random.Generator, steps: int, repeats: int, hurst: float
) -> np.ndarray:
    """Return fractional Gaussian noise, by embedding its covariance in a circle."""
    lags = np.arange(steps + 1.0)
    covariance = ((lags + 1) ** (2 * hurst) + abs(lags - 1) ** (2 * hurst)) / 2 - lags ** (
        2 * hurst
    )
    gain = np.sqrt(np.fft.rfft(np.append(covariance, covariance[-2:0:-1])).real)
    noise = np.fft.rfft(rng.standard_normal((repeats, 2 * steps)))
    return np.fft.irfft(gain * noise)[:, :steps].T


_FALSE_MEMORY = "`hurst_exponent` of a trend without memory"


@study(
    climates("years", "warming", "autocorrelated"),
    rows=["`hurst_exponent`", _FALSE_MEMORY, "`power_spectrum`"],
    repeats=300,
    quick=100,
)
def memory(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Take monthly values, with H = 0.8 if autocorrelated. Warming is 2 standard deviations."""
    months = 12 * climate.years
    hurst = 0.8 if climate.autocorrelated else 0.5
    rise = climate.warming * np.linspace(0, 2, months)[:, None]
    exponent = events.hurst_exponent(
        record(rise + fractional_noise(rng, months, repeats, hurst), "MS")
    )
    only_trend = climate.warming and not climate.autocorrelated
    yield bias(_FALSE_MEMORY if only_trend else "`hurst_exponent`", exponent, hurst)

    lag = 0.6 * climate.autocorrelated
    power = events.power_spectrum(record(rise + standard_normal(rng, (months, repeats), lag), "MS"))
    power = power[2:-1]  # each segment loses its mean, which the two lowest frequencies hold
    wave = np.cos(2 * np.pi * power.frequency / 12)
    ratio = (power / ((1 - lag**2) / (1 + lag**2 - 2 * lag * wave) / 6)).mean("cell")
    for band in np.array_split(ratio.values, 4):
        yield bias("`power_spectrum`", band, 1)

"""Events in space: areas, curves, dependence between sites, and tracking."""

import numpy as np
import xarray as xr
from scipy import stats

from calibration.climates import climates, record, standard_normal
from calibration.harness import bias, study
from xcompound import events

CLOSE = 0.1
RADIUS = 6371.0088  # km
DEGREE = np.pi * RADIUS / 180


def on_equator(values, freq="MS"):
    """Label (time, member, site) values, with the sites a degree apart."""
    time, sites = record(values[:, 0], freq).time, np.arange(values.shape[-1], dtype=float)
    coords = {"time": time, "lat": ("site", 0 * sites), "lon": ("site", sites)}
    return xr.DataArray(values, coords, ("time", "member", "site"))


@study(climates("years", "autocorrelated"), repeats=100, quick=30)
def areas(climate, rng, repeats):
    """Take monthly values at 20 stations, any two of which have a correlation of 0.5."""
    months, memory = 12 * climate.years, 0.7 * climate.autocorrelated

    def draw(steps, members):
        common, own = (standard_normal(rng, (steps, members, n), memory) for n in (1, 20))
        return (common + own) / np.sqrt(2)

    data, rule = on_equator(draw(months, repeats)), {"threshold": -1, "tail": "lower"}
    share, area = stats.norm.cdf(-1), xr.DataArray(np.arange(1.0, 21), dims="site")
    yield bias("`area_share`", events.area_share(data, **rule).mean("time"), share, within=CLOSE)
    extent = events.spatial_extent(data, **rule, area=area).mean("time")
    yield bias("`spatial_extent`", extent, 210 * share, within=CLOSE)
    light = events.category_shares(data, cumulative=True).sel(category="light").mean("time")
    yield bias("`category_shares`", light, stats.norm.cdf(-0.8), within=CLOSE)
    # Given the common part, the number of extreme stations is binomial.
    given = stats.norm.cdf(-np.sqrt(2) - stats.norm.ppf((np.arange(4000) + 0.5) / 4000))
    found = events.regional_probability(data, per="step", shares=0.5, **rule)
    yield bias("`regional_probability`", found, stats.binom.sf(9, 20, given).mean(), within=CLOSE)

    # The truth of the rest is counted in 20,000 years.
    years = draw(12, 20_000)
    found = events.regional_probability(data, per="year", shares=0.5, **rule)
    truth = ((years <= -1).sum(axis=-1) >= 10).any(axis=0).mean()
    yield bias("`regional_probability`", found, truth, within=CLOSE)
    worst = np.sort((-1 - years).clip(0).sum(axis=0))[:, -5:].mean(axis=-1)
    curves = events.severity_area_frequency(data, **rule, shares=0.25)
    for period in (2, 10, 20):
        truth = np.quantile(worst, 1 - 1 / period)
        yield bias(
            "`severity_area_frequency`", curves.sel(return_period=period), truth, within=0.15
        )
    deficits = (-1 - draw(months, 300)).clip(0)
    seasons = np.sort(deficits[2:] + deficits[1:-1] + deficits[:-2])[..., -5:].mean(axis=-1) / 3
    found = events.severity_area_duration(data, **rule, durations=[3], shares=0.25)
    yield bias("`severity_area_duration`", found, np.median(seasons.max(axis=0)), within=CLOSE)


def _stretches(rng, steps, members, chance, sites=25, length=1000):
    """Return marks whose correlation at a distance h is exp(-3h/length), and that of neighbours."""
    kept = np.exp(-3 * DEGREE / length)
    drawn = rng.random((steps, members, sites)) < chance
    latest = np.maximum.accumulate((rng.random(drawn.shape) > kept) * np.arange(sites), axis=-1)
    return np.take_along_axis(drawn, latest, -1), kept


@study(climates("years", "dry", "autocorrelated"), repeats=40, quick=10)
def dependence(climate, rng, repeats):
    """Mark 10% of months, or 60% if dry. If autocorrelated, each pattern lasts three months."""
    months, chance = 12 * climate.years, 0.6 if climate.dry else 0.1
    lasts = 3 if climate.autocorrelated else 1
    values, kept = _stretches(rng, months // lasts, repeats, chance)
    marks = on_equator(values.repeat(lasts, axis=0))
    given = chance + (1 - chance) * kept ** np.arange(1, 5)  # at one to four degrees
    found = events.conditional_dependence(marks, radius=4.5 * DEGREE)
    yield bias("`conditional_dependence`", found[:, 12], given.mean(), within=CLOSE)
    pairs = [
        events.co_occurrences(one, radius=1.5 * DEGREE).share.mean()
        for one in marks.transpose("member", ...)
    ]
    yield bias("`co_occurrences`", pairs, given[0] / (2 - given[0]), within=CLOSE)
    least = round(months * chance * given[2])
    found = events.connectedness(marks, radius=4.5 * DEGREE, min_events=least)
    truth = 2 * stats.binom.sf(np.ceil(least / lasts) - 1, months // lasts, chance * given).sum()
    yield bias("`connectedness`", found[:, 4:-4].mean("site"), truth, within=0.15)
    found = events.length_scale(marks, radius=3000).values
    yield bias("`length_scale`", found[np.isfinite(found)], 1000, within=0.15)

    many = _stretches(rng, 100_000, 1, chance, sites=17)[0][:, 0]
    many, rings = many[many[:, 8]].astype(int), np.arange(1, 9)
    enough = np.cumsum(many[:, 9:] + many[:, 7::-1], axis=1) >= rings
    found = events.synchrony_scale(marks, radius=8.5 * DEGREE, lag=0)[:, 12]
    yield bias("`synchrony_scale`", found, DEGREE * (enough * rings).max(1).mean(), within=CLOSE)


@study(climates("warming"), repeats=60, quick=15)
def tracking(climate, rng, repeats):
    """Move discs east across the date line for 10 days each, among scattered extreme cells.

    The scattered cells are 1% of the grid, and 5% with warming.
    """
    lat, lon = np.radians(np.arange(20.5, 70))[:, None], np.radians(np.arange(140.5, 220))
    centre = np.radians(rng.uniform(35, 55, (repeats, 1, 1, 1)))
    east = np.radians(rng.uniform(165, 175, centre.shape) + 2 * np.arange(12)[:, None, None])
    cosine = np.sin(lat) * np.sin(centre) + np.cos(lat) * np.cos(centre) * np.cos(lon - east)
    extreme = (cosine > np.cos(800 / RADIUS)) & (np.arange(12) < 10)[:, None, None]
    extreme |= rng.random(extreme.shape) < (0.05 if climate.warming else 0.01)
    coords = {
        "time": xr.date_range("1961", periods=12 * repeats),
        "lat": np.degrees(lat[:, 0]),
        "lon": (np.degrees(lon) + 180) % 360 - 180,
    }
    data = xr.DataArray(-2.0 * extreme.reshape(-1, *extreme.shape[2:]), coords)
    found = events.track(data, threshold=-1, min_area=3e5).events
    yield bias("`track`", [len(found)], repeats, within=0)
    area = 2 * np.pi * RADIUS**2 * (1 - np.cos(800 / RADIUS))
    for name, truth in {"duration": 10, "mean_area": area, "severity": 20 * area}.items():
        yield bias("`track`", found[name], truth, within=CLOSE)
    yield bias("`track`", found.distance / np.cos(centre.ravel()), 18 * DEGREE, within=CLOSE)

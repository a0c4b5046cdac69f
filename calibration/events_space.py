"""Events in space: areas, curves, dependence between sites, and tracking."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import stats

from calibration.climates import Climate, climates, record, standard_normal
from calibration.findings import Finding, bias, miscount
from calibration.harness import study
from xcompound import events

RADIUS = 6371.0088  # km
DEGREE = np.pi * RADIUS / 180


def on_equator(values: np.ndarray, freq: str = "MS") -> xr.DataArray:
    """Label (time, member, site) values, with the sites a degree apart."""
    time = record(values[:, 0], freq).time
    sites = np.arange(values.shape[-1], dtype=float)
    coords = {"time": time, "lat": ("site", 0 * sites), "lon": ("site", sites)}
    return xr.DataArray(values, coords, ("time", "member", "site"))


@study(
    climates("years", "autocorrelated"),
    rows=[
        "`area_share`",
        "`spatial_extent`",
        "`category_shares`",
        "`regional_probability`",
        "`severity_area_frequency`",
        "`severity_area_duration`",
    ],
    repeats=100,
    quick=30,
)
def areas(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Take monthly values at 20 stations, any two of which have a correlation of 0.5."""
    months = 12 * climate.years
    memory = 0.7 * climate.autocorrelated

    def draw(steps: int, members: int) -> np.ndarray:
        common, local = (standard_normal(rng, (steps, members, n), memory) for n in (1, 20))
        return (common + local) / np.sqrt(2)

    data = on_equator(draw(months, repeats))
    rule = {"threshold": -1, "tail": "lower"}
    share = stats.norm.cdf(-1)
    area = xr.DataArray(np.arange(1.0, 21), dims="site")
    yield bias("`area_share`", events.area_share(data, **rule).mean("time"), share)
    extent = events.spatial_extent(data, **rule, area=area).mean("time")
    yield bias("`spatial_extent`", extent, 210 * share)
    light = events.category_shares(data, cumulative=True).sel(category="light").mean("time")
    yield bias("`category_shares`", light, stats.norm.cdf(-0.8))
    # Given the common part, the number of extreme stations is binomial.
    given = stats.norm.cdf(-np.sqrt(2) - stats.norm.ppf((np.arange(4000) + 0.5) / 4000))
    chance = events.regional_probability(data, per="step", shares=0.5, **rule)
    yield bias("`regional_probability`", chance, stats.binom.sf(9, 20, given).mean())

    # The truth of the rest is counted in 20,000 years.
    years = draw(12, 20_000)
    chance = events.regional_probability(data, per="year", shares=0.5, **rule)
    truth = ((years <= -1).sum(axis=-1) >= 10).any(axis=0).mean()
    yield bias("`regional_probability`", chance, truth)
    worst = np.sort((-1 - years).clip(0).sum(axis=0))[:, -5:].mean(axis=-1)
    curves = events.severity_area_frequency(data, **rule, shares=0.25)
    for period in (2, 10, 20):
        truth = np.quantile(worst, 1 - 1 / period)
        yield bias("`severity_area_frequency`", curves.sel(return_period=period), truth)
    deficits = (-1 - draw(months, 300)).clip(0)
    seasons = np.sort(deficits[2:] + deficits[1:-1] + deficits[:-2])[..., -5:].mean(axis=-1) / 3
    severity = events.severity_area_duration(data, **rule, durations=[3], shares=0.25)
    yield bias("`severity_area_duration`", severity, np.median(seasons.max(axis=0)))


def _stretches(
    rng: np.random.Generator,
    steps: int,
    members: int,
    chance: float,
    sites: int = 25,
    length: float = 1000,
) -> tuple[np.ndarray, float]:
    """Return marks whose correlation at a distance h is exp(-3h/length), and that of neighbours."""
    kept = np.exp(-3 * DEGREE / length)
    drawn = rng.random((steps, members, sites)) < chance
    latest = np.maximum.accumulate((rng.random(drawn.shape) > kept) * np.arange(sites), axis=-1)
    return np.take_along_axis(drawn, latest, -1), kept


@study(
    climates("years", "dry", "autocorrelated"),
    rows=[
        "`conditional_dependence`",
        "`co_occurrences`",
        "`connectedness`",
        "`length_scale`",
        "`synchrony_scale`",
    ],
    repeats=120,
    quick=10,
)
def dependence(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Mark 10% of months, or 60% if dry. If autocorrelated, each pattern lasts three months."""
    months = 12 * climate.years
    chance = 0.6 if climate.dry else 0.1
    lasts = 3 if climate.autocorrelated else 1
    values, kept = _stretches(rng, months // lasts, repeats, chance)
    marks = on_equator(values.repeat(lasts, axis=0))
    given = chance + (1 - chance) * kept ** np.arange(1, 5)  # at one to four degrees
    conditional = events.conditional_dependence(marks, radius=4.5 * DEGREE)
    yield bias("`conditional_dependence`", conditional[:, 12], given.mean())
    pairs = [
        events.co_occurrences(member, radius=1.5 * DEGREE).share.mean()
        for member in marks.transpose("member", ...)
    ]
    yield bias("`co_occurrences`", pairs, given[0] / (2 - given[0]))
    least = round(months * chance * given[2])
    links = events.connectedness(marks, radius=4.5 * DEGREE, min_events=least)
    truth = 2 * stats.binom.sf(np.ceil(least / lasts) - 1, months // lasts, chance * given).sum()
    yield bias("`connectedness`", links[:, 4:-4].mean("site"), truth)
    lengths = events.length_scale(marks, radius=3000).values
    yield bias("`length_scale`", lengths[np.isfinite(lengths)], 1000)

    many = _stretches(rng, 100_000, 1, chance, sites=17)[0][:, 0]
    many = many[many[:, 8]].astype(int)
    rings = np.arange(1, 9)
    enough = np.cumsum(many[:, 9:] + many[:, 7::-1], axis=1) >= rings
    radii = events.synchrony_scale(marks, radius=8.5 * DEGREE, lag=0)[:, 12]
    yield bias("`synchrony_scale`", radii, DEGREE * (enough * rings).max(1).mean())


@study(climates("warming"), rows=["`track`"], repeats=60, quick=15)
def tracking(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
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
    tracks = events.track(data, threshold=-1, min_area=3e5).events
    yield miscount("`track`", len(tracks), repeats, case="count")
    area = 2 * np.pi * RADIUS**2 * (1 - np.cos(800 / RADIUS))
    for name, truth in {"duration": 10, "mean_area": area, "severity": 20 * area}.items():
        yield bias("`track`", tracks[name], truth, case=name)
    yield bias("`track`", tracks.distance / np.cos(centre.ravel()), 18 * DEGREE, case="distance")

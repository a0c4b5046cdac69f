"""The hierarchical model of maxima, on maps whose GEV parameters are known."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import stats

from calibration.climates import Climate
from calibration.findings import Finding, Kind, bias, coverage, size
from calibration.harness import study
from xcompound.attribution import rarity
from xcompound.extremes import max_stable
from xcompound.probability import frequency_analysis
from xcompound.warning import collecting

_SIDE = 14
_DRAWS = 79
_MAPS_A_CALL = 6


class Map(NamedTuple):
    """A kind of map: its places, how far its storms reach in cells, and its roughness."""

    side: int = _SIDE
    storms: float = 0
    stations: bool = False
    roughness: float = 0
    xi: float = 0.1


_MAPS = {
    "Smooth map": Map(),
    "Smooth map, bounded tail": Map(xi=-0.2),
    "Smooth map, small storms": Map(storms=1),
    "Smooth map, wide storms": Map(storms=3),
    "Sixteen cells under one storm": Map(side=4, storms=3),
    "Stations with gaps": Map(stations=True),
    "Rough map": Map(roughness=0.2),
}
_MOVING = {"location": "Smooth map that shifts", "proportional": "Smooth map that scales"}
# The factors of the location and the scale, and the step in the shape.
_EDGES = {
    "Edge of a quarter in the location": (1.25, 1, 0),
    "Edge of a half in location and scale": (1.5, 1.5, 0),
    "Edge that doubles the scale": (1, 2, 0),
    "Edge of 0.3 in the shape": (1, 1, 0.3),
}
_RARITY = "`rarity`, hierarchical"
_MAX_STABLE = "`max_stable`, hierarchical"


def truth_of(kind: Map, rng: np.random.Generator) -> xr.Dataset:
    """Return waves of 20% in the location and the scale, and of 0.06 in the shape, along `site`."""
    x, y = np.indices((kind.side, kind.side)).reshape(2, -1)
    if kind.stations:
        x, y = np.random.default_rng(0).uniform(0, kind.side, (2, x.size))
    east = x / _SIDE
    north = y / _SIDE
    phases = rng.uniform(0, 2 * np.pi, 4)
    factor = np.exp(kind.roughness * rng.standard_normal(x.size))
    fields = {
        "location": factor
        * (40 + 8 * np.sin(4 * east + phases[0]) * np.cos(3 * north + phases[1])),
        "scale": factor * 10 * np.exp(0.2 * np.sin(3 * east + 2 * north + phases[2])),
        "xi": kind.xi + 0.06 * np.sin(3 * north - east + phases[3]),
    }
    positions = {"x": ("site", x, {"units": "km"}), "y": ("site", y, {"units": "km"})}
    return xr.Dataset({name: ("site", field) for name, field in fields.items()}, positions)


def level(truth: xr.Dataset, chance: float | xr.DataArray) -> xr.DataArray:
    """Return the levels that a year passes with this chance."""
    return truth.location + truth.scale * ((-np.log1p(-chance)) ** -truth.xi - 1) / truth.xi


def maxima_of(truth: xr.Dataset, kind: Map, years: int, rng: np.random.Generator) -> xr.DataArray:
    """Draw maxima. Storms have Gaussian profiles, as in Smith's (1990) max-stable process."""
    frechet = 1 / rng.exponential(size=(years, truth.x.size))
    if kind.storms:
        axis = np.arange(-2 * kind.storms, kind.side + 2 * kind.storms, kind.storms)
        x, y = (centres.reshape(-1, 1) for centres in np.meshgrid(axis, axis))
        profiles = stats.norm.pdf(np.hypot(x - truth.x.values, y - truth.y.values) / kind.storms)
        strengths = 1 / rng.exponential(size=(years, x.size, 1))
        frechet = (strengths * profiles / profiles.sum(axis=0)).max(axis=1)
    if kind.stations:
        frechet[np.arange(years)[:, None] < rng.integers(years // 2, size=truth.x.size)] = np.nan
    chances = xr.DataArray(
        -np.expm1(-1 / frechet), {"year": 1961 + np.arange(years)}, ("year", "site")
    )
    return level(truth, chances).transpose("year", "site")


def _mean(row: str, column: str, kind: Kind, of_maps: np.ndarray) -> Finding:
    """Return a mean over maps. They are independent, which the places of one map are not."""
    mean = float(np.mean(of_maps))
    margin = 2 * float(stats.sem(of_maps))
    return Finding(row, column, kind, mean, mean - margin, mean + margin)


def _maps(kind: Map, years: int, rng: np.random.Generator) -> tuple[xr.Dataset, xr.DataArray]:
    """Return the truth and the maxima of the maps that go into one call."""
    truths = [truth_of(kind, rng) for _ in range(_MAPS_A_CALL)]
    maxima = [maxima_of(truth, kind, years, rng) for truth in truths]
    return xr.concat(truths, "map"), xr.concat(maxima, "map")


def _assess(
    truth: xr.Dataset, maxima: xr.DataArray, rng: np.random.Generator, **options: Any
) -> list[float]:
    """Return both squared errors of the 100-year level, the coverage, and the maps with edges."""
    options |= {"return_periods": [100], "simulations": 0}
    draws = {"bootstrap": _DRAWS, "seed": int(rng.integers(2**31))}
    with collecting():
        shared = frequency_analysis(maxima, hierarchical=True, **draws, **options)
        separate = frequency_analysis(maxima, **options).return_level.squeeze()
    lower, estimate, upper = shared.return_level.squeeze()
    expected = level(truth, 0.01)
    errors = [float(((levels / expected - 1) ** 2).mean()) for levels in (estimate, separate)]
    covered = (lower <= expected) & (expected <= upper)
    return [*errors, float(covered.mean()), *shared.at_edge.any("site").values]


def _findings(row: str, assessed: list[list[float]]) -> Iterator[Finding]:
    """Yield the ratio of the errors, whose own error is by the delta method, and the shares."""
    shared, separate, covered, *warned = np.transpose(assessed)
    ratio = np.sqrt(shared.mean() / separate.mean())
    by_call = ratio * (1 + (shared / shared.mean() - separate / separate.mean()) / 2)
    yield _mean(row, "Error", "ratio", by_call)
    yield _mean(row, "Coverage", "coverage", covered)
    yield replace(size(row, 1 - np.ravel(warned)), column="Warned")


@study([Climate()], rows=_MAPS, repeats=120)
def levels(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Estimate the 100-year level. Maps under wide storms differ more, so take more of them."""
    for row, kind in _MAPS.items():
        calls = repeats * (2 if kind.storms > 1 else 1) // _MAPS_A_CALL
        assessed = [_assess(*_maps(kind, climate.years, rng), rng) for _ in range(calls)]
        yield from _findings(row, assessed)


def _warming(years: int) -> xr.DataArray:
    return xr.DataArray(np.linspace(-1, 0, years), {"year": 1961 + np.arange(years)})


@study([Climate(warming=True)], rows=_MOVING.values(), repeats=120)
def moving(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Estimate the last year's level under small storms, after a rise of one scale or of 20%."""
    warming = _warming(climate.years)
    for varying, row in _MOVING.items():
        assessed = []
        for _ in range(repeats // _MAPS_A_CALL):
            truth, maxima = _maps(Map(storms=1), climate.years, rng)
            moved = maxima + 10 * warming if varying == "location" else maxima * 1.2**warming
            assessed.append(_assess(truth, moved, rng, covariate=warming, varying=varying, at=[0]))
        yield from _findings(row, assessed)


@study([Climate()], rows=_EDGES, repeats=60)
def edges(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Cut the map in two. Count the warnings, and the share of the 100-year level's jump kept."""
    for row, (location, scale, xi) in _EDGES.items():
        warned = []
        kept = []
        for _ in range(repeats):
            truth = truth_of(Map(), rng)
            beyond = truth.x >= _SIDE // 2
            truth["location"] *= location**beyond
            truth["scale"] *= scale**beyond
            truth["xi"] += xi * (beyond - 0.5)
            maxima = maxima_of(truth, Map(), climate.years, rng)
            with collecting():
                fit = frequency_analysis(
                    maxima, return_periods=[100], simulations=0, hierarchical=True
                )
            side = 1 * (truth.x == _SIDE // 2) - (truth.x == _SIDE // 2 - 1)
            kept.append(float((side * fit.return_level).sum() / (side * level(truth, 0.01)).sum()))
            warned.append(bool(fit.at_edge.any()))
        yield _mean(row, "Jump kept", "ratio", np.array(kept))
        yield _mean(row, "Warned", "ratio", np.array(warned, float))


@study([Climate(warming=True)], rows=[_RARITY], repeats=200)
def rare_value(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask for the period and the probability ratio of the 50-year level, on 8 by 8 cells."""
    kind = Map(side=8, storms=1)
    warming = _warming(climate.years)
    answers = []
    for seed in range(repeats):
        truth = truth_of(kind, rng)
        maxima = maxima_of(truth, kind, climate.years, rng) + 10 * warming
        site = int(rng.integers(truth.x.size))
        value = level(truth, 0.02)
        with collecting():
            answer = rarity(
                maxima.to_dataset(name="flow"),
                1960 + climate.years,
                high="flow",
                dist="gev",
                covariate=warming,
                then=-1,
                values={"flow": value.where(np.arange(value.size) == site)},
                simulations=0,
                bootstrap=_DRAWS,
                seed=seed,
                hierarchical=True,
            ).isel(site=site, of=0)
        gev = stats.genextreme(-truth.xi[site], truth.location[site] - 10, truth.scale[site])
        ratio = 0.02 / gev.sf(value[site])
        answers.append(
            [answer.return_period.sel(climate="now") / 50, answer.probability_ratio / ratio]
        )
    for case, (lower, estimate, upper) in zip(
        ("period", "ratio"), np.moveaxis(answers, 0, -1), strict=True
    ):
        yield bias(_RARITY, estimate, 1, case=case)
        yield coverage(_RARITY, lower, upper, 1, case=case)


@study([Climate()], rows=[_MAX_STABLE], repeats=160)
def dependence(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Estimate the range of Smith's storms on 6 by 6 cells, which is √2 times their spread."""
    kind = Map(side=6, storms=1.5)
    fits = []
    for _ in range(repeats):
        maxima = maxima_of(truth_of(kind, rng), kind, climate.years, rng)
        with collecting():
            fit = max_stable(maxima, model="smith", hierarchical=True)
        fits.append([fit["range"], fit["range_se"]])
    ranges, errors = np.transpose(fits) / (np.sqrt(2) * kind.storms)
    yield bias(_MAX_STABLE, ranges, 1)
    yield coverage(_MAX_STABLE, ranges - 1.645 * errors, ranges + 1.645 * errors, 1)

"""Probabilities and return periods of indices, and the copulas' tests and Kendall index.

Rain and heat are normal, with a correlation of -0.5 or a Clayton copula. Their indices are fitted
to the record. In a warming climate they are fitted to as many earlier years, which were one
standard deviation colder. Memory is from month to month. The truth is that of the physical value
behind each threshold, from scipy, a formula, or a long simulation.
"""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np
import xarray as xr
from scipy import stats
from scipy.special import ndtr, ndtri

from calibration.climates import Climate, climates, record, standard_normal
from calibration.findings import Finding, bias, coverage, size
from calibration.harness import study
from xcompound import combine, diagnostics, probability

_RHO, _THETA = 0.5, 1.5
_PAIR = stats.multivariate_normal(cov=[[1, _RHO], [_RHO, 1]])
_RESAMPLES = 99
_SLOTS = climates("years", "warming")

_PERIOD = "`return_period`: one index, AND, OR, Kendall, conditional"
_DRY = "`return_period`, mostly dry"
_YEARLY = "`return_period` per year"
_CALIBRATED = "`return_period` per year of a calibrated fit"
_MOST_YEARS = "`return_period` per year of a calibrated fit, for an event of most years"
_EMPIRICAL = "`return_period`, empirical"
_FEW = "`return_period`, empirical, with under three events in the record"
_VINE = "`return_period` by a vine"
_KENDALL_INDEX = '`combine(method="kendall")`: share below -1.5'


def _hazards(rng: np.random.Generator, shape: tuple[int, ...], memory: float = 0) -> np.ndarray:
    """Return two standard normal variables that are both bad when low."""
    first, second = (standard_normal(rng, shape, memory) for _ in range(2))
    return np.array([first, _RHO * first + np.sqrt(1 - _RHO**2) * second])


def _clayton(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    frailty = rng.gamma(1 / _THETA, size=shape)
    return ndtri((1 + rng.exponential(size=(2, *shape)) / frailty) ** (-1 / _THETA))


def _dataset(values: np.ndarray) -> xr.Dataset:
    return xr.Dataset({name: record(x, "MS") for name, x in zip("ab", values, strict=True)})


def _ask(climate: Climate, values: np.ndarray, *limits: float) -> tuple[xr.Dataset, dict]:
    """Return the indices of the later half of (2, month, cell), and physical limits as indices."""
    earlier, later = np.split(values, 2, axis=1)
    fitted = earlier + 1 if climate.warming else later
    last = 1960 + climate.years * (1 + (not climate.warming))
    years = (last - climate.years + 1, last)
    data = _dataset(np.concatenate([fitted, later], axis=1))
    indices = xr.Dataset(
        {k: x.compound.standardize(dist="normal", baseline=years, limit=8) for k, x in data.items()}
    )
    months = fitted.reshape(2, -1, 12, fitted.shape[-1])
    scores = zip("ab", limits, months.mean(axis=1), months.std(axis=1), strict=False)
    below = {k: xr.DataArray((x - m) / s, dims=("slot", "cell")) for k, x, m, s in scores}
    return indices.isel(time=slice(later.shape[1], None)), below


def _period(row: str, period: xr.DataArray, chance: float, case: str) -> Iterator[Finding]:
    lower, estimate, upper = period.values
    yield bias(row, estimate, 1 / chance, case=case)
    yield coverage(row, lower, upper, 1 / chance, case=case)


@cache
def _kendall(kind: str, x: float, y: float) -> float:
    """Return the share of points of a long simulation that are more critical than (x, y)."""
    sign = 1 if kind == "survival-kendall" else -1
    points = sign * _hazards(np.random.default_rng(0), (400_000,))
    # The level curve through the point, from the distribution function on a fine grid.
    grid = np.linspace(-6, 6, 1201)
    inner = ndtr((grid - _RHO * grid[:, None]) / np.sqrt(1 - _RHO**2))
    mass = inner * stats.norm.pdf(grid)[:, None] * (grid[1] - grid[0])
    level = _PAIR.cdf([sign * x, sign * y])
    curve = [np.interp(level, row, grid, right=99) for row in mass.cumsum(axis=0) - mass / 2]
    lower = np.mean(points[1] <= np.interp(points[0], grid, curve))
    return float(lower if sign > 0 else 1 - lower)


@study(
    _SLOTS,
    rows=[
        _PERIOD,
        "`probability`",
        "`likelihood_multiplication_factor`",
        "`conditional_distribution`",
    ],
    repeats=840,
    quick=120,
)
def meta_gaussian(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask the default model about one month."""
    values = _hazards(rng, (24 * climate.years, repeats // 12))
    indices, below = _ask(climate, values, -1.5, -1)
    both = _PAIR.cdf([-1.5, -1])
    each = ndtr([-1.5, -1])
    a, b = ({name: below[name]} for name in "ab")
    spread = np.sqrt(1 - _RHO**2)
    for case, keywords, chance in [
        ("one index", {"below": a}, each[0]),
        ("AND", {"below": below}, both),
        ("OR", {"below": below, "kind": "or"}, each.sum() - both),
        ("given a range", {"below": a, "given_below": b}, both / each[1]),
        ("given a value", {"below": a, "given": b}, ndtr((_RHO - 1.5) / spread)),
    ]:
        period = probability.return_period(indices, **keywords, bootstrap=_RESAMPLES)
        yield from _period(_PERIOD, period, chance, case)
    yield bias("`probability`", probability.probability(indices, below=below), both)
    factor = probability.likelihood_multiplication_factor(indices, below=below)
    yield bias("`likelihood_multiplication_factor`", factor, both / each.prod())
    given = probability.conditional_distribution(indices, "a", given=b, quantiles=[0.05, 0.95])
    # A new physical value, put on the scale of the index.
    new = -_RHO + spread * rng.standard_normal(a["a"].shape)
    unit = _ask(climate, values, -0.5)[1]["a"] - a["a"]
    yield coverage(
        "`conditional_distribution`",
        *given.quantiles.values,
        (a["a"] + (new + 1.5) * unit).values,
    )


@study(_SLOTS, rows=[_PERIOD], repeats=240)
def kendall_periods(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask about both Kendall periods of one month."""
    indices, below = _ask(climate, _hazards(rng, (24 * climate.years, repeats // 12)), -1.5, -1)
    for kind in ("kendall", "survival-kendall"):
        period = probability.return_period(indices, below=below, kind=kind, bootstrap=_RESAMPLES)
        yield from _period(_PERIOD, period, _kendall(kind, -1.5, -1), kind)


@study(_SLOTS, rows=[_VINE], repeats=240)
def vine_periods(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask a vine about variables whose lower tails depend on each other."""
    indices, below = _ask(climate, _clayton(rng, (24 * climate.years, repeats // 12)), -1.5, -1)
    both = ((ndtr([-1.5, -1]) ** -_THETA).sum() - 1) ** (-1 / _THETA)
    for kind, chance in [
        ("and", both),
        ("survival-kendall", both + both * (1 - both**_THETA) / _THETA),
    ]:
        period = probability.return_period(
            indices, below=below, kind=kind, copula="vine", bootstrap=_RESAMPLES
        )
        yield from _period(_VINE, period, chance, kind)


@study(climates("years"), rows=[_EMPIRICAL, _FEW], repeats=2400, quick=600)
def counted_periods(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Count events that a record has often, a few times, and perhaps never."""
    data = _dataset(_hazards(rng, (12 * climate.years, repeats // 12)))
    for limit in (0, -0.5, -1, -1.5):
        chance = _PAIR.cdf([limit, limit])
        lower, _, upper = probability.return_period(
            data, below={"a": limit, "b": limit}, copula="empirical", bootstrap=_RESAMPLES
        ).values
        row = _FEW if chance * climate.years < 3 else _EMPIRICAL
        yield coverage(row, lower, upper, 1 / chance, case=f"below {limit}")


@study([Climate(years, dry=True) for years in (30, 60)], rows=[_DRY], repeats=1920)
def dry_periods(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask about a rainless and hot month, and a wet and cool one, where 60% have no rain."""
    wet, cool = _hazards(rng, (12 * climate.years, repeats // 12))
    amount = stats.gamma(2).ppf
    data = _dataset(np.array([amount((ndtr(wet) - 0.6).clip(0) / 0.4), cool]))
    for conditions, chance in [
        ({"below": {"a": 0, "b": -0.5}}, _PAIR.cdf([ndtri(0.6), -0.5])),
        # About 5 events in 30 years: midway between two counts, their median would be a toss-up.
        ({"above": {"a": amount(0.5), "b": -0.04}}, _PAIR.cdf([ndtri(0.2), 0.04])),
    ]:
        for copula in ("gaussian", "vine", "empirical"):
            dist = None if copula == "empirical" else {"a": "gamma", "b": "normal"}
            period = probability.return_period(
                data, **conditions, copula=copula, dist=dist, bootstrap=_RESAMPLES
            )
            yield from _period(_DRY, period, chance, ", ".join([*conditions, copula]))


@study(climates("years", "autocorrelated", "warming"), rows=[_YEARLY], repeats=2400)
def annual_periods(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask about any month of a year, and of a southern summer, for periods of 2 to 60 years.

    Here warming is a steady trend of one standard deviation, and the truth is that of all years.
    A quarter of the records get an interval.
    """
    memory = 0.7 * climate.autocorrelated
    steps = 12 * climate.years
    values = _hazards(rng, (steps, repeats), memory)
    values[0] -= climate.warming * np.linspace(-0.5, 0.5, steps)[:, None]
    data = _dataset(values)
    a, b = _hazards(rng, (12, 200_000), memory)
    a -= climate.warming * np.linspace(-0.5, 0.5, a.shape[1])
    for keywords, hits, trials in [
        ({"below": {"a": -2.9}}, a <= -2.9, True),
        ({"below": {"a": -2, "b": -2}}, (a <= -2) & (b <= -2), True),
        ({"below": {"a": -2}, "season": "DJF"}, a[:3] <= -2, True),
        (
            {"below": {"a": -1.5}, "given_below": {"b": -1.5}},
            (a <= -1.5) & (b <= -1.5),
            (b <= -1.5).any(axis=0),
        ),
    ]:
        ask = partial(probability.return_period, **keywords, per="year")
        truth = 1 / hits.any(axis=0).mean(where=trials)
        lower, _, upper = ask(data.isel(cell=slice(repeats // 4)), bootstrap=_RESAMPLES).values
        yield bias(_YEARLY, ask(data), truth, case=str(keywords))
        yield coverage(_YEARLY, lower, upper, truth, case=str(keywords))


@study(climates("years"), rows=[_CALIBRATED, _MOST_YEARS], repeats=260)
def fitted_years(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Ask about any day of the years that an index was fitted to, against 60 later years."""
    years = (1961, 1960 + climate.years)
    heat = record(standard_normal(rng, (365 * (climate.years + 60), repeats), 0.7).astype("f4"))
    index = heat.compound.standardize(
        dist="normal", window=1, baseline=years, limit=8, calibrate=True
    ).to_dataset(name="sti")
    later = index.sti.values[365 * climate.years :].reshape(60, 365, -1).max(axis=1)
    for row, limit in ((_MOST_YEARS, 2.5), (_CALIBRATED, 2.8)):
        period = probability.return_period(
            index, above={"sti": limit}, per="year", baseline=years, bootstrap=_RESAMPLES
        )
        yield from _period(row, period, np.mean(later >= limit), f"above {limit}")


@study(climates("years"), rows=[_KENDALL_INDEX], repeats=1440)
def kendall_index(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Count how often the Kendall index of two and of three variables is at or below -1.5."""
    shape = (12 * 2 * climate.years, repeats // 12)
    pair = _hazards(rng, shape)
    third = _RHO * pair[0] + np.sqrt(1 - _RHO**2) * rng.standard_normal(shape)
    indices = [record(x, "MS", name) for x, name in zip([*pair, third], "abc", strict=True)]
    for count in (2, 3):
        index = combine(indices[:count], method="kendall", baseline=(1961, 1960 + climate.years))
        shares = (index[shape[0] // 2 :] <= -1.5).mean("time")
        yield bias(_KENDALL_INDEX, shares, ndtr(-1.5), case=f"{count} variables")


@study(climates("years"), rows=["`goodness_of_fit`"], repeats=480)
def copula_tests(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Test a true family of pair copulas."""
    data = _dataset(_clayton(rng, (12 * climate.years, repeats // 12)))
    tests = diagnostics.goodness_of_fit(list(data.values()), simulations=99)
    for test in ("cvm", "ks"):
        yield size("`goodness_of_fit`", tests.p_value.sel(test=test), case=test)

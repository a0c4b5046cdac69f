"""How often an outlook's range holds the outcome, and its skill's interval the true skill."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

import xcompound
from calibration.climates import Climate, climates
from calibration.findings import Finding, coverage, size
from calibration.harness import study

_MEMBERS = 25
_LEADS = 2
_MODEL = "`outlook` of a biased, over-confident model"
_RANGES = {
    "resampled": "`outlook` from resampled years",
    "regression": _MODEL,
    "mean": f'{_MODEL}, `correction="mean"`',
}
_WARMED = "`outlook` under warming, without a covariate"


def model_world(
    rng: np.random.Generator,
    years: int = 30,
    cells: int = 1,
    correlation: float = 0.6,
    warming: float = 0,
    spread: float = 0.4,
) -> tuple[xr.Dataset, xr.Dataset]:
    """Return synthetic months in which dry ones are hot, and a hindcast from each of them.

    The model knows a signal with some `correlation` to each variable. It is too wet and too cold,
    and its members scatter by `spread` times as much as they should. `warming` is in standard
    deviations over the record, and the model follows it.
    """
    steps = 12 * years + _LEADS
    unknown = (1 - correlation**2) ** 0.5

    def dependent() -> np.ndarray:
        wet, other = rng.standard_normal((2, steps, cells))
        return np.stack([wet, -0.5 * wet + 0.75**0.5 * other])

    signal = correlation * dependent()
    truth = signal + unknown * dependent()
    signal = signal if correlation else 0.6 * rng.standard_normal(signal.shape)
    trend = warming * (np.arange(steps) // 12 / (years - 1))[:, None]
    targets = np.arange(12 * years)[:, None] + np.arange(_LEADS)
    noise = rng.standard_normal((2, _MEMBERS, *targets.shape, cells))
    members = signal[:, None, targets] + spread * unknown * noise

    def weather(
        dims: tuple[str, ...], wet: np.ndarray, heat: np.ndarray, bias: float
    ) -> xr.Dataset:
        rain = (1 + bias / 4) * 60 * (1 + wet / 6).clip(0) ** 3  # close to a gamma distribution
        return xr.Dataset(
            {
                "pr": (dims, rain, {"units": "mm"}),
                "tasmax": (dims, 20 - bias + heat, {"units": "degC"}),
            }
        )

    time = pd.date_range("1961", periods=12 * years, freq="MS")
    observed = weather(("time", "cell"), truth[0], truth[1] + trend, 0).isel(time=slice(time.size))
    hindcast = weather(
        ("member", "issued", "lead", "cell"), members[0], members[1] + trend[targets], 2
    )
    lead = ("lead", np.arange(1, _LEADS + 1), {"step": "month"})
    return observed.assign_coords(time=time), hindcast.assign_coords(issued=time, lead=lead)


@study(climates("years", "warming"), rows=[*_RANGES.values(), _WARMED], repeats=4000)
def ranges(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Issue an outlook in the last year, and see whether its 80% range holds the outcome.

    The range's ends are quantiles at the positions k / (m + 1), which are right for any m members.
    """
    observed, hindcast = model_world(rng, climate.years, repeats, warming=3 * climate.warming)
    hindcast = hindcast.isel(issued=slice(5, None, 12))
    last = 1960 + climate.years
    settings = {"window": 2, "baseline": (1961, last - 1), "limit": 8}
    moving = {"covariate": pd.Series(np.arange(climate.years), range(1961, last + 1))}

    def finding(row: str, name: str, method: str, options: dict) -> Finding:
        fit = observed.compound.fit(name, **settings, **options)
        model = {"forecast": hindcast, "hindcast": hindcast, "correction": method}
        ahead = observed.compound.outlook(
            name,
            horizon=_LEADS,
            issued=f"{last}-06",
            fit=fit,
            **options,
            **({} if method == "resampled" else model),
        )
        truth = getattr(xcompound, name)(observed, fit=fit, **options).sel(time=ahead.time)
        lower, upper = np.quantile(ahead[:, -1], [0.1, 0.9], axis=0, method="weibull")
        return coverage(row, lower, upper, truth[-1].values, case=name)

    for name in ("spi", "sti", "sbi"):
        for method, row in _RANGES.items():
            yield finding(row, name, method, moving if climate.warming else {})
    if climate.warming:
        yield finding(_WARMED, "sti", "resampled", {})


@study(climates("years"), rows=["`skill`", "`triggers` without skill"], repeats=400)
def intervals(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Score a model whose spread is right, with a skill of 1 - √(1 - r²), and one that has none."""
    observed, hindcast = model_world(rng, climate.years, repeats, spread=1)
    hindcast["tasmax"] = hindcast.tasmax.copy(data=hindcast.tasmax + 2)
    scores = xcompound.outlooks.skill(
        observed, "sti", horizon=1, hindcast=hindcast, correction=None, limit=8
    )
    lower, _, upper = scores.crps_skill.sel({"method": "forecast"}).sel(lead=1).values
    yield coverage("`skill`", lower, upper, 0.2)
    observed, hindcast = model_world(rng, climate.years, repeats, correlation=0)
    for correction in ("regression", "mean"):
        action = xcompound.outlooks.triggers(
            observed,
            "spi",
            horizon=1,
            threshold=-0.8,
            return_period=3,
            hindcast=hindcast,
            correction=correction,
        )
        yield size("`triggers` without skill", 1.0 - action.has_skill.values, case=correction)

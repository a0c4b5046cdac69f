"""How often a standardised index passes 2, inside its baseline and outside it."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.special import expit, ndtr
from scipy.stats import gamma

import xcompound  # noqa: F401
from calibration.climates import Climate, climates, record, standard_normal
from calibration.findings import Finding, bias
from calibration.harness import study

GROUP = 10  # cells whose counts make one estimate
_INDICES = ("spi", "sti", "ssmi", "spei", "scdhi", "smi", "sbi", "erhardt_czado")
_WITHOUT_RAIN = ("sti", "ssmi")


def monthly_weather(
    climate: Climate, rng: np.random.Generator, cells: int, shift: float = 1
) -> xr.Dataset:
    """Return a baseline and as many later years, in which dry months are hot.

    Warming adds `shift` standard deviations to the later years. A dry climate has no rain in 60%
    of its months.
    """
    shape = (24 * climate.years, cells)
    wet, heat, soil, demand = (
        standard_normal(rng, shape, 0.5 * climate.autocorrelated) for _ in range(4)
    )
    later = np.arange(shape[0])[:, None] >= shape[0] // 2
    rainless = 0.6 * climate.dry
    values = {
        "pr": (gamma.ppf((ndtr(wet) - rainless).clip(0) / (1 - rainless), 4, scale=15), "mm"),
        "pet": (70 + 10 * demand, "mm"),
        "tasmax": (20 - 0.5 * wet + 0.75**0.5 * heat + shift * climate.warming * later, "degC"),
        "soil_moisture": (expit(-1 + 0.2 * wet + 0.2 * soil), "m3 m-3"),
    }
    return xr.Dataset({k: record(v, "MS").assign_attrs(units=u) for k, (v, u) in values.items()})


def _shares(marked: xr.DataArray) -> dict[str, np.ndarray]:
    halves = marked.values.reshape(2, -1, marked.sizes["cell"] // GROUP, GROUP).mean(axis=(1, 3))
    return dict(zip(("inside", "outside"), halves, strict=True))


def _row(name: str, dry: bool) -> str:
    return f"`{name}`, mostly dry" if dry and name not in _WITHOUT_RAIN else f"`{name}`"


@study(
    climates("years", "dry", "autocorrelated"),
    rows={_row(name, dry) for name in _INDICES for dry in (False, True)},
    repeats=900,
    quick=60,
)
def extremes(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Count those at or below -2, or for SPI when dry at or above 2. SAPEI is SPEI here."""
    weather = monthly_weather(climate, rng, repeats)
    for name in _INDICES:
        options = {"window": 1, "baseline": (1961, 1960 + climate.years)}
        if name == "erhardt_czado":
            options |= {"inputs": ("pr", "-tasmax"), "families": ("gaussian", "frank")}
        for calibrate in (False, True):
            index = getattr(weather.compound, name)(calibrate=calibrate, **options)
            dry_rain = climate.dry and name == "spi"  # which calibration leaves as it is
            shares = _shares(index >= 2 if dry_rain else index <= -2)
            columns = {
                "inside": "Plain, inside",
                "outside": f"Plain, outside {climate.years} years",
            }
            if calibrate and not dry_rain:
                columns = {"inside": "Calibrated, inside", "outside": "Calibrated, outside"}
            for where, column in columns.items():
                yield bias(_row(name, climate.dry), shares[where], ndtr(-2), column=column)


_WARMED = {False: "`sti` after warming", True: "`sti` after warming, calibrated"}


@study(climates("years", "autocorrelated"), rows=_WARMED.values(), repeats=200, quick=60)
def warming(climate: Climate, rng: np.random.Generator, repeats: int) -> Iterator[Finding]:
    """Score a warming of two standard deviations."""
    weather = monthly_weather(climate._replace(warming=True), rng, repeats, 2)
    for calibrate, row in _WARMED.items():
        index = weather.compound.sti(
            baseline=(1961, 1960 + climate.years), calibrate=calibrate, limit=12
        )
        yield bias(row, _shares(index >= 2)["outside"], 0.5, case="share beyond 2")
        yield bias(row, _shares(index)["outside"], 2, case="mean")

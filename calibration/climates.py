"""The synthetic climates that the studies run in."""

from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.signal import lfilter


class Climate(NamedTuple):
    """The length of a record, and what makes it hard. A study says what each means for its data."""

    years: int = 30
    warming: bool = False
    autocorrelated: bool = False
    dry: bool = False

    def __str__(self) -> str:
        traits = [name for name in self._fields[1:] if getattr(self, name)]
        return ", ".join([f"{self.years} years", *traits])


def climates(*varying: str) -> list[Climate]:
    """Return every combination of some of a climate's fields, the plainest first."""
    choices = [(30, 60) if name == "years" else (False, True) for name in varying]
    return [Climate(**dict(zip(varying, values, strict=True))) for values in product(*choices)]


def standard_normal(
    rng: np.random.Generator, shape: tuple[int, ...], memory: float = 0
) -> np.ndarray:
    """Return standard normal values with the lag-1 correlation `memory` along the first axis."""
    noise = rng.standard_normal(shape)
    noise[1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], noise, axis=0)


def record(values: np.ndarray, freq: str = "D", name: str | None = None) -> xr.DataArray:
    """Label (time, cell) values with dates from 1961 on, in years of 365 days."""
    time = xr.date_range("1961", periods=len(values), freq=freq, calendar="noleap")
    return xr.DataArray(values, {"time": time}, ("time", "cell"), name)

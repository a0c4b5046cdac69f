"""Small calls that compile the usual indices' kernels on spare cores, during the first real one."""

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.indices.definitions.single import spi, ssmi
from xcompound.kernels.compiler.processes import USUAL_STEPS
from xcompound.kernels.pairs import clayton, frank, joe
from xcompound.kernels.pairs.loops import TURN


def noise(name: str, cells: int = 1, **attrs: str) -> xr.DataArray:
    """Return 20 years of monthly random numbers, which are always the same for a name."""
    time = pd.date_range("2001", "2020-12", freq="MS")
    values = np.random.default_rng(list(name.encode())).uniform(0.1, 0.5, (time.size, cells))
    return xr.DataArray(values.astype(np.float32), {"time": time}, ("time", "site"), name, attrs)


def vine() -> None:
    """Compile the copulas of SMI. The caller may be at Frank's fit, so that is left to it."""
    u, v, out = np.random.default_rng(0).random((3, 30, TURN))
    tau = np.full(TURN, 0.3)
    for family in clayton, joe:
        theta, _ = family.fit(u, v, tau)
    for family in clayton, joe, frank:
        family.hfunc(u, v, theta, tau > 0, out)


def margins() -> None:
    """Compile what the margins of soil moisture and of precipitation need."""
    ssmi(noise("soil_moisture", units="m3 m-3"))
    rain = noise("pr", units="mm")
    spi(rain.where(rain > 0.15, 0))
    spi(rain)


# What SCDHI and SMI need last comes first, since the process that asked begins with the rest.
USUAL_STEPS.extend([vine, margins])

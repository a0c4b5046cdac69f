"""Small calls that compile the usual indices' kernels on spare cores, during the first real one."""

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.indices.definitions.compound import combine
from xcompound.indices.definitions.single import spi, ssmi
from xcompound.kernels.compiler.processes import USUAL_STEPS


def noise(name: str, cells: int = 1, **attrs: str) -> xr.DataArray:
    """Return 20 years of monthly random numbers, which are always the same for a name."""
    time = pd.date_range("2001", "2020-12", freq="MS")
    values = np.random.default_rng(list(name.encode())).uniform(0.1, 0.5, (time.size, cells))
    return xr.DataArray(values.astype(np.float32), {"time": time}, ("time", "site"), name, attrs)


def vine() -> None:
    """Compile what a vine needs, but for Frank's copula, which the caller may be compiling."""
    combine([noise(name) for name in "abc"], families=["clayton", "joe"])


def margins() -> None:
    """Compile what the margins of soil moisture and of precipitation need."""
    ssmi(noise("soil_moisture", units="m3 m-3"))
    rain = noise("pr", units="mm")
    spi(rain.where(rain > 0.15, 0))
    spi(rain)


# What SCDHI and SMI need last comes first, since the process that asked begins with the rest.
USUAL_STEPS.extend([vine, margins])

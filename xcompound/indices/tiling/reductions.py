"""The series that are made of several variables step by step: PET and soil moisture.

They need no more than one step at a time, so they can be worked out before an archive is turned
into tiles. Only they are then copied to scratch, and not the many variables behind them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import xarray as xr

from xcompound.inputs.weather import Weather
from xcompound.meteorology import pet

SOIL_MOISTURE = "soil moisture"


class Reduction(NamedTuple):
    """`SOIL_MOISTURE` or a method of PET, and the user's choice of variables as text."""

    quantity: str
    variables: str

    def compute(self, weather: Weather) -> xr.DataArray:
        """Work the series out from its variables."""
        if self.quantity == SOIL_MOISTURE:
            return weather["soil_moisture"]
        return pet.evaporation(weather, self.quantity)


@dataclass(frozen=True)
class Reductions:
    """Supplies the series of one computation. Those that are `given` have been worked out."""

    given: Mapping[Reduction, xr.DataArray] = field(default_factory=dict)

    def series(self, quantity: str, weather: Weather) -> xr.DataArray:
        """Return `SOIL_MOISTURE`, or PET by a method."""
        reduction = Reduction(quantity, repr(weather.variables))
        if reduction in self.given:
            return self.given[reduction]
        return self._derive(reduction, weather)

    def _derive(self, reduction: Reduction, weather: Weather) -> xr.DataArray:
        return reduction.compute(weather)

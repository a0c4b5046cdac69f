"""The `.compound.plot` accessors, which have each figure as a method of the data it draws."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from xcompound.errors import SettingError, listing
from xcompound.methods import Method
from xcompound.plot import (
    ahead,
    changes,
    choices,
    extremes,
    fits,
    maps,
    periods,
    rarity,
    regions,
    series,
    sheet,
    skill,
    synthesis,
)


class _Plots:
    def __init__(self, data: xr.DataArray | xr.Dataset) -> None:
        self._data = data

    @classmethod
    def _figures(cls) -> dict[str, Callable[..., Any]]:
        return {name: getattr(cls, name) for name in vars(cls) if not name.startswith("_")}

    def __call__(self, *args: Any, **kwargs: Any) -> None:
        """Say that a figure has to be chosen."""
        names = [*self._figures()]
        raise SettingError(
            f"Choose a figure, as in .compound.plot.{names[0]}(). There are {listing(names)}."
        )

    def __repr__(self) -> str:
        figures = self._figures()
        width = max(map(len, figures))
        summaries = ((n, str(f.__doc__).splitlines()[0]) for n, f in figures.items())
        return "\n".join([str(self.__doc__), *(f"  {n:{width}}  {s}" for n, s in summaries)])


class DataArrayPlots(_Plots):
    """Figures of an index or a statistic."""

    area = Method(lambda: regions.area)
    calendar = Method(lambda: series.calendar)
    chances = Method(lambda: ahead.chances)
    fan = Method(lambda: ahead.fan)
    map = Method(lambda: maps.map)
    series = Method(lambda: series.series)
    severity_area = Method(lambda: regions.severity_area)


class DatasetPlots(_Plots):
    """Figures of several indices, of a fit, of a change, or of skill."""

    change = Method(lambda: changes.change)
    change_distribution = Method(lambda: changes.change_distribution)
    chi = Method(lambda: extremes.chi)
    clic = Method(lambda: extremes.clic)
    copula = Method(lambda: fits.copula)
    extremal_coefficient = Method(lambda: extremes.extremal_coefficient)
    families = Method(lambda: choices.families)
    overview = Method(lambda: sheet.overview)
    qq = Method(lambda: fits.qq)
    rarity = Method(lambda: rarity.rarity)
    reliability = Method(lambda: skill.reliability)
    return_periods = Method(lambda: periods.return_periods)
    roots = Method(lambda: choices.roots)
    skill = Method(lambda: skill.skill)
    synthesis = Method(lambda: synthesis.synthesis)


def plots_of(data: xr.DataArray | xr.Dataset) -> DataArrayPlots | DatasetPlots:
    """Return the figures that can be drawn of the data."""
    return DatasetPlots(data) if isinstance(data, xr.Dataset) else DataArrayPlots(data)

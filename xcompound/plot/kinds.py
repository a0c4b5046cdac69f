"""The `.compound.plot` accessors, which have each figure as a method of the data it draws."""

from collections.abc import Callable
from types import MethodType
from typing import Any

import xarray as xr

from xcompound.errors import SettingError, listing
from xcompound.plot import changes, choices, fits, maps, periods, regions, series, sheet


class _Figure:
    """A function as a method, with its own signature and docstring."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __get__(self, plots: "_Plots | None", owner: type) -> Callable[..., Any]:
        return self._function if plots is None else MethodType(self._function, plots._data)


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

    area = _Figure(regions.area)
    calendar = _Figure(series.calendar)
    map = _Figure(maps.map)
    series = _Figure(series.series)
    severity_area = _Figure(regions.severity_area)


class DatasetPlots(_Plots):
    """Figures of several indices, of a fit, or of a change."""

    change = _Figure(changes.change)
    change_distribution = _Figure(changes.change_distribution)
    copula = _Figure(fits.copula)
    families = _Figure(choices.families)
    overview = _Figure(sheet.overview)
    qq = _Figure(fits.qq)
    return_periods = _Figure(periods.return_periods)
    roots = _Figure(choices.roots)


def plots_of(data: xr.DataArray | xr.Dataset) -> DataArrayPlots | DatasetPlots:
    """Return the figures that can be drawn of the data."""
    return DatasetPlots(data) if isinstance(data, xr.Dataset) else DataArrayPlots(data)

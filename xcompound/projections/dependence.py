"""A future in which only the dependence between an index's variables changes."""

from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from xcompound.calendars.timeline import time_dim
from xcompound.calendars.years import Years
from xcompound.indices import calibration
from xcompound.indices.evaluate import prepare
from xcompound.indices.record import Index
from xcompound.indices.steps import Steps

DEPENDENCE = "dependence"


@dataclass
class _GivenMargins(Steps):
    """Steps whose copula joins scores that are given."""

    scores: xr.Dataset | None = None

    def joined_margins(self) -> list[xr.DataArray]:
        assert self.scores is not None
        return list(self.scores.values())


def own_scores(
    index: Index, weather: xr.Dataset, period: Years, settings: dict[str, Any]
) -> xr.Dataset:
    """Return the indices that the copula joins, each fitted to this period and missing before it.

    Such scores have lost any change of their margins, and do not tie where a warm future lies
    beyond the reference's distributions.
    """
    plain: dict[str, Any] = settings | {"baseline": period, "calibrate": False}
    steps = replace(prepare(index, weather, **plain), keeps_fit=False)
    scores = xr.Dataset({margin.name: margin for margin in steps.joined_margins()})
    return scores.where(scores[time_dim(scores)].dt.year >= period[0])


def for_own_scores(
    index: Index, fit: xr.Dataset, past: xr.Dataset, scores: xr.Dataset, settings: dict[str, Any]
) -> xr.Dataset:
    """Return the reference's fit, calibrated for values that are new to its copula alone."""
    if not settings["calibrate"]:
        return fit
    steps = _GivenMargins(**vars(prepare(index, past, **settings)), scores=scores)
    calibration.calibrate(steps)
    outside = steps.parts["calibration"]["outside"].variable
    stored = fit["calibration_outside"]
    return fit.assign(calibration_outside=stored.copy(data=outside.transpose(*stored.dims).data))


def joined(
    index: Index, fit: xr.Dataset, later: xr.Dataset, scores: xr.Dataset, settings: dict[str, Any]
) -> xr.DataArray:
    """Return the index of scores that lie on the time axis of `later`."""
    steps = _GivenMargins(**vars(prepare(index, later, fit=fit, **settings)), scores=scores)
    steps.keeps_fit = False
    return calibration.calibrate(steps) if settings["calibrate"] else steps.build()

"""An index in the steps ahead, as an ensemble."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcompound.chunking.tiles import Output
from xcompound.inputs.forecasts import OBSERVED_SHARE, PRESENT
from xcompound.kernels import Array
from xcompound.outlooks.correction import Correction
from xcompound.outlooks.ensemble import Ensemble, map_ensembles, member_count
from xcompound.outlooks.issues import Date, Issues, YearsChoice
from xcompound.outlooks.keywords import with_keywords
from xcompound.outlooks.observations import Observations
from xcompound.outlooks.planning import Plan, plan_outlook
from xcompound.outlooks.resampling import SOIL
from xcompound.progress import shows_progress
from xcompound.warning import WarnOnce


@shows_progress
@with_keywords
def outlook(
    data: xr.Dataset | xr.DataArray,
    index: str,
    *,
    horizon: int,
    issued: Date | None = None,
    years: YearsChoice = None,
    forecast: xr.Dataset | xr.DataArray | None = None,
    hindcast: xr.Dataset | xr.DataArray | None = None,
    correction: Correction = "regression",
    **settings: Any,
) -> xr.DataArray:
    """Return an index in the steps ahead, for each of many ways that the weather may go.

    Each member joins possible weather to the observations, and is scored with their fit. Without
    a `forecast` it takes the weather of one other year from the same date on, the same year for
    all variables and cells.

    Parameters
    ----------
    horizon : int
        The steps ahead. They are the data's own, but months for an index that is monthly.

    Returns
    -------
    DataArray
        The index along ``member``, the coming ``time`` and the cells. Members that are years are
        labelled by them. ``lead`` counts each step from 1, and ``observed_share`` is the share of
        its longest window that is observed. ``issued`` is the date of lead 1, and ``present`` the
        index at the last observed step.

    Notes
    -----
    With a covariate, each year is first moved to the climate of the issue. Soil moisture gains the
    difference between the observed start and the member's own, times the record's autocorrelation.

    A variable that the model lacks, and any gap before its issue, come from resampled years, with
    a warning.

    Examples
    --------
    >>> ahead = ds.compound.outlook("scdhi", horizon=60, issued="2018-06-01")
    >>> ahead.sizes
    Frozen({'member': 29, 'time': 60, 'lat': 2, 'lon': 3})
    """
    observed = Observations.of(data, index, settings)
    plan = plan_outlook(observed, horizon, issued, years, forecast, hindcast, correction)
    (issues,) = plan.groups
    dim = observed.line.dim
    present = present_index(observed, issues)
    members = Output(sizes={"member": member_count(plan, issues), dim: horizon}, dtype=np.float32)
    task = partial(
        _members, issues=issues, has_model=bool(plan.models), check=LastStep.of(observed, issues)
    )
    ahead = map_ensembles(plan, task, {"values": members})["values"].rename(present.name)
    ahead.attrs = present.attrs | {"outlook": "forecast" if plan.models else "resampled"}
    if plan.models:
        ahead.attrs["correction"] = correction or "none"
    coords = {"member": _labels(plan, forecast), **time_coords(observed, issues)}
    ahead = ahead.assign_coords(coords | present_coordinate(present))
    variables = observed.steps.weather.dataset.data_vars.values()
    order = max(variables, key=lambda array: array.ndim).dims
    return ahead.transpose("member", *order, ..., missing_dims="ignore")


def present_index(observed: Observations, issues: Issues) -> xr.DataArray:
    """Return the index at the last observed step."""
    start = int(issues.starts[0])
    # One more step tells the time step of a window of one.
    index = observed.index_at(np.arange(start - observed.history - 1, start))
    return index.isel({observed.line.dim: -1}, drop=True)


def present_coordinate(present: xr.DataArray) -> dict[str, xr.Variable]:
    """Return the index at the last observed step as a coordinate."""
    attrs = {"long_name": "index at the last observed step", "units": "1"}
    return {PRESENT: xr.Variable(present.dims, present.data, attrs)}


def time_coords(observed: Observations, issues: Issues) -> dict[str, xr.Variable]:
    """Return the coordinates of an outlook's steps."""
    dim = observed.line.dim
    stamps = observed.stamps(issues.targets[:, 0])
    lead = np.arange(1, issues.horizon + 1, dtype=np.int32)
    return {
        dim: xr.Variable(dim, stamps),
        "lead": xr.Variable(dim, lead, lead_attrs(observed)),
        OBSERVED_SHARE: observed_share(observed, dim, issues.gap + lead),
        "issued": xr.Variable(dim, stamps, {"long_name": "date of lead 1"})[0],
    }


def observed_share(observed: Observations, dim: str, unobserved: Array) -> xr.Variable:
    """Return the share of the window that is observed, if it ends in so many `unobserved` steps."""
    share = (1 - unobserved / observed.window).clip(0)
    return xr.Variable(dim, share, {"long_name": "observed share of the window", "units": "1"})


def lead_attrs(observed: Observations) -> dict[str, str]:
    """Return the attributes of `lead`."""
    return {"long_name": f"{observed.step.unit}s from the issue", "step": observed.step.name}


def _labels(plan: Plan, forecast: Any) -> xr.Variable:
    (issues,) = plan.groups
    attrs = {"standard_name": "realization"}
    if plan.models and plan.correction != "regression":
        labels = forecast["member"].values if "member" in forecast.dims else [0]
        return xr.Variable("member", labels, attrs)
    starts = issues.years if issues.verified is None else issues.verified - issues.gap
    years = plan.observed.line.year[starts[:, 0]]
    return xr.Variable("member", years, attrs | {"long_name": "resampled year"})


@dataclass(frozen=True)
class LastStep:
    """Warns of cells that lack the last step before the issue, as a record's end often does."""

    position: Array
    date: str
    warn: WarnOnce

    @classmethod
    def of(cls, observed: Observations, issues: Issues) -> "LastStep":
        """Return the check of one outlook."""
        position = issues.starts - 1
        return cls(position, observed.label(int(position[0])), WarnOnce("last observed step"))

    def __call__(self, ensemble: Ensemble) -> None:
        """Look at the weather whose windows reach back to that step."""
        for margin in ensemble.record.scorer.margins:
            window = margin.window
            is_needed = (window.length > 1 and window.min_coverage == 1) or SOIL in margin.roles
            for role in margin.roles if is_needed else ():
                if np.isnan(ensemble.record.at(role, self.position)).any():
                    self.warn(
                        f"{role!r} has a gap on {self.date}, the last step before the issue, so "
                        "the first leads are missing in some cells. Cut the record at its last "
                        "complete step, or give an earlier issued=."
                    )


def _members(
    ensemble: Ensemble, *, issues: Issues, has_model: bool, check: LastStep
) -> dict[str, Array]:
    check(ensemble)
    return {"values": ensemble.index(issues, by_model=has_model)[:, :, 0]}

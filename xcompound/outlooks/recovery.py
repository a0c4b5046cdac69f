"""The rain that would bring an index back to a target, and the chance of so much."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcompound.chunking.tiles import Output
from xcompound.errors import SettingError, check_choice, check_count, check_range
from xcompound.kernels import Array
from xcompound.outlooks.ahead import LastStep, present_coordinate, present_index, time_coords
from xcompound.outlooks.correction import Correction
from xcompound.outlooks.ensemble import Ensemble, map_ensembles
from xcompound.outlooks.issues import Date, Issues, YearsChoice
from xcompound.outlooks.keywords import with_keywords
from xcompound.outlooks.observations import Observations
from xcompound.outlooks.planning import plan_outlook
from xcompound.outlooks.resampling import mean_of
from xcompound.progress import shows_progress

_ASSUMED = {"spi": "", "spei": "PET", "sapei": "PET", "scdhi": "PET and maximum temperature"}
_RANGE = (1e-6, 1e6)  # of the amounts that are searched, as multiples of the members' mean, plus 1
_HALVINGS = 30


@shows_progress
@with_keywords
def rain_needed(
    data: xr.Dataset | xr.DataArray,
    index: str = "spi",
    *,
    within: int,
    target: float = -0.5,
    issued: Date | None = None,
    years: YearsChoice = None,
    forecast: xr.Dataset | xr.DataArray | None = None,
    hindcast: xr.Dataset | xr.DataArray | None = None,
    correction: Correction = "regression",
    **settings: Any,
) -> xr.Dataset:
    """Return the rain that would end a drought, and its probability (after Karl et al. 1987).

    SPEI, SAPEI and SCDHI depend on more than rain. Their PET and temperature are taken to be the
    mean of the outlook's members, which without a forecast is normal for the time of year. A hotter
    season needs more.

    Parameters
    ----------
    index : {"spi", "spei", "sapei", "scdhi"}
        The index's name.
    within : int
        The steps ahead, at the last of which the index is to reach the target. Where they are more
        than the window, only the rain of that last window counts.
    target : float
        The value of the index at which the drought is over.

    Returns
    -------
    Dataset
        ``amount`` is the least total, in mm, and 0 where the target is reached without rain. It is
        missing where no rain is enough. ``probability`` is the share of the members of `outlook`
        that bring at least so much. The attribute ``assumes`` says what is assumed of the rest.

    Examples
    --------
    >>> needed = ds.compound.rain_needed("spi", window=90, within=30, issued="2018-06-01")
    >>> needed.amount.attrs["units"], needed.probability.dims
    ('mm', ('lat', 'lon'))
    """
    check_choice("index", index, _ASSUMED)
    check_count("within", within, 1)
    check_range("target", target, -1e30, 1e30)
    observed = Observations.of(data, index, settings)
    if abs(target) >= (limit := observed.steps.settings["limit"]):
        raise SettingError(
            f"target={target:g} must lie within ±{limit:g}, to which {index} is clipped. Choose a "
            "value such as -0.5, or a wider limit=."
        )
    plan = plan_outlook(observed, within, issued, years, forecast, hindcast, correction)
    (issues,) = plan.groups
    present = present_index(observed, issues)
    units = observed.part(observed.margins[0].label)["parameters"].attrs.get("input_units")
    outputs = {
        "amount": Output(
            f"precipitation that brings {index} to {target:g}", units, dtype=np.float32
        ),
        "probability": Output("chance of at least that precipitation", dtype=np.float32),
    }
    task = partial(
        _needed,
        issues=issues,
        target=target,
        has_model=bool(plan.models),
        check=LastStep.of(observed, issues),
    )
    dim = observed.line.dim
    last = xr.Dataset(coords=time_coords(observed, issues)).isel({dim: -1})
    result = map_ensembles(plan, task, outputs).assign_coords(last.coords)
    result = result.assign_coords(present_coordinate(present))
    result.attrs = {key: present.attrs[key] for key in ("frequency", "window", "baseline")}
    result.attrs |= {"outlook_of": index, "target": target, "within": within}
    if assumed := _ASSUMED[index]:
        source = "the forecast's members" if plan.models else "the resampled years"
        result.attrs["assumes"] = (
            f"{assumed} at the mean of {source}. A hotter season needs more rain."
        )
        result["amount"].attrs["comment"] = f"Assumes {result.attrs['assumes']}"
    return result


def _needed(
    ensemble: Ensemble, *, issues: Issues, target: float, has_model: bool, check: LastStep
) -> dict[str, Array]:
    check(ensemble)
    record = ensemble.record
    margins = record.scorer.margins
    members = ensemble.forecast(issues) if has_model else ensemble.resampled(issues)
    counted = min(issues.horizon, margins[0].window.length)
    totals = members["pr"][:, -counted:].sum(axis=1, keepdims=True)
    usual = {role: mean_of(values)[None] for role, values in members.items()}

    def last_windows(rain: float) -> list[Array]:
        usual["pr"][:, -counted:] = rain / counted
        return [ensemble.windows(issues, margin, usual)[:, -1:].copy() for margin in margins]

    dry, *others = last_windows(0)
    gain = last_windows(1)[0] - dry  # which passes 1 where a window with gaps is scaled up

    def index_with(rain: Array) -> Array:
        windows = [dry + gain * rain, *(window.copy() for window in others)]
        return record.scorer(record.arrays, windows, issues.targets[-1:])

    low, high = (bound * (1 + mean_of(totals)[None]) for bound in _RANGE)
    is_possible = index_with(high) >= target
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        is_enough = index_with(middle) >= target
        low = np.where(is_enough, low, middle)
        high = np.where(is_enough, middle, high)
    without_rain = index_with(np.zeros_like(high))
    amount = np.where(without_rain >= target, 0, np.where(is_possible, high, np.nan))
    probability = mean_of(np.where(np.isnan(totals + without_rain), np.nan, totals >= amount))
    return {"amount": amount[0, 0, 0], "probability": probability[0, 0]}

"""Goodness-of-fit tests of the copula of an index, or of columns of an event table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import xarray as xr

from xcompound.aliases import also_takes
from xcompound.calendars.timeline import Timeline, slot_labels
from xcompound.copulas.bootstrap import TESTS, Bootstrap
from xcompound.copulas.vine import VineModel
from xcompound.diagnostics.false_discovery import adjust_p_values
from xcompound.diagnostics.series import on_same_cells
from xcompound.errors import SettingError, check_choice, check_count, check_range, check_switch
from xcompound.grid.crs import keeps_crs
from xcompound.indices.catalogue import RECORDS
from xcompound.indices.copula_step import copula_model
from xcompound.indices.evaluate import Data, prepare
from xcompound.indices.steps import Steps
from xcompound.kernels import Array
from xcompound.slots.apply import SLOT, fit_slots
from xcompound.slots.layout import FEWEST_VALUES, Layout
from xcompound.warning import warn

_JOINED = {name: own for name, own in RECORDS.items() if "copula_estimator" in own.defaults}


@also_takes(replicates="simulations")
@keeps_crs
def goodness_of_fit(
    data: Data,
    index: Literal["combine", "scdhi", "smi", "sbi"] = "combine",
    *,
    slots: Sequence[int] | None = None,
    simulations: int = 999,
    seed: int = 0,
    level: float = 0.05,
    fdr: bool = False,
    **settings: Any,
) -> xr.Dataset:
    r"""Test an index's pair copula or vine in each cell, by a parametric bootstrap.

    If the model is right, the Rosenblatt transform E of the baseline's ranks is independent. With
    Dₙ its empirical distribution and Π the independence copula, the Cramér-von Mises statistic is
    n ∫ (Dₙ - Π)², and the Kolmogorov-Smirnov one √n maxᵢ \|Dₙ(Eᵢ) - Π(Eᵢ)\| (Genest et al. 2009).
    Each simulation is drawn from the fitted model, and selected and fitted as the data were. The
    tests need independent values, so with ``pool=`` they take only the slot's own, one a year.
    They reject too often with windows of several years, and too seldom where most values tie.

    Parameters
    ----------
    data : Dataset, or list of DataArray
        What the index itself takes.
    index : {"combine", "scdhi", "smi", "sbi"}
        The index whose copula is tested.
    slots : list of int, optional
        Month × 100 + day, or months. By default the 15th of each month, or every month.
    simulations : int
        The number B of samples drawn. No p-value is below 1 / (B + 1).
    seed : int
        A cell's result depends only on this and on its own sample.
    level : float
        The level of each test, or with ``fdr`` the false discovery rate of each map.
    fdr : bool
        Adjust the p-values over the cells of each slot and test (Benjamini and Hochberg 1995).
    **settings
        The index's own, such as ``families`` and ``baseline``.

    Returns
    -------
    Dataset
        By cell, ``slot`` and ``test`` (``"cvm"``, ``"ks"``): ``statistic``, ``p_value``, with
        ``fdr`` ``p_adjusted``, and ``rejected``, which is 1, 0, or NaN where ``status`` says that
        there is no fit. It is lazy when the data are.

    Examples
    --------
    >>> tests = xcompound.diagnostics.goodness_of_fit(ds, "scdhi", simulations=99, fdr=True)
    >>> tests["rejected"].mean(["lat", "lon"]).sizes
    Frozen({'slot': 12, 'test': 2})
    """
    check_choice("index", index, _JOINED)
    simulations, seed = check_count("simulations", simulations, 1), check_count("seed", seed, 0)
    level, fdr = check_range("level", level, 0, 0.5), check_switch("fdr", fdr)
    if level * (simulations + 1) < 1:
        raise SettingError(
            f"With {simulations} simulations no p-value can reach level={level:g}. Use at least "
            f"{int(np.ceil(1 / level)) - 1}."
        )
    if "fit" in settings:
        raise SettingError(
            "A test fits the baseline anew, so it takes no fit=. Pass the data and the settings "
            "that the fit was made with."
        )
    on_same_cells(data)
    steps = _steps_to_copula(index, data, settings)
    model = copula_model(steps.settings, [str(own.name) for own in steps.joined], steps.engine)
    if not isinstance(model, VineModel):
        raise SettingError("The empirical copula is the sample itself. Test fitted families.")
    wanted = _wanted(slots, steps.layout.timeline)
    test = Bootstrap(model, simulations, seed, tuple(wanted.tolist()))
    sizes = steps.weather.dataset.sizes
    members = math.prod(sizes[dim] for dim in steps.layout.sampling.sample_dims)
    result = fit_slots(test, steps.joined, _unpooled(steps.layout, members)).isel({SLOT: wanted})
    p = result["p_value"]
    if fdr:
        p = adjust_p_values(p, [dim for dim in p.dims if dim not in (SLOT, "test")])
        # A step of its own: dask.compute loses a variable that it has fused into another.
        kept = p.clip(max=1)
        result["p_adjusted"] = kept.assign_attrs(long_name="p-value adjusted for false discoveries")
    rejected = (p <= level).astype(np.float32).where(p.notnull()).drop_attrs(deep=False)
    result["rejected"] = rejected.assign_attrs(long_name="the model is rejected")
    result.attrs = {"index": index, "families": " ".join(model.selection.families)}
    result.attrs |= {"replicates": simulations, "seed": str(seed), "level": level, "fdr": int(fdr)}
    return result.assign_coords(test=np.array(TESTS, object))


@dataclass
class _UpToCopula(Steps):
    """Steps that keep the indices which the copula would join."""

    joined: list[xr.DataArray] = field(default_factory=list)

    def copula(self, indices: Sequence[xr.DataArray]) -> xr.DataArray:
        self.joined = list(indices)
        return indices[0]


def _steps_to_copula(index: str, data: Data, given: dict[str, Any]) -> _UpToCopula:
    steps = _UpToCopula(**vars(prepare(index, data, **given)))
    steps.index.build(steps)
    return steps


def _unpooled(layout: Layout, members: int) -> Layout:
    """Leave out the neighbouring slots, whose values depend on the slot's own."""
    own = Layout(layout.timeline, replace(layout.sampling, pool=0))
    if layout.sampling.pool and members * (len(own.sample) - 1) < FEWEST_VALUES:
        warn(
            f"With {len(own.sample)} years the tests need the values that pool= adds. Those depend "
            "on each other, so a true model is rejected too often. Use a longer baseline=."
        )
        return layout
    return own


def _wanted(slots: Sequence[int] | None, timeline: Timeline) -> Array:
    labels = slot_labels(timeline.slots)
    if slots is None:
        return np.asarray((labels % 100 == 15) | (timeline.frequency == "monthly"))
    asked = np.ravel(slots).tolist()
    if not asked or not set(asked) <= set(labels.tolist()):
        raise SettingError(
            f"slots must be among the data's own, {labels[0]}, {labels[1]} and so on to "
            f"{labels[-1]}, but found {slots!r}."
        )
    return np.isin(labels, asked)

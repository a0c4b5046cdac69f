"""Goodness-of-fit tests of the copula of an index, or of columns of an event table."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, cast

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.aliases import also_takes
from xcompound.calendars.timeline import Timeline, slot_labels
from xcompound.chunking.tiles import Output, apply_tiles
from xcompound.copulas.bootstrap import TESTS, Bootstrap
from xcompound.copulas.vine import VineModel
from xcompound.diagnostics.series import on_same_cells
from xcompound.diagnostics.tables import Table, as_table, summarize_rows
from xcompound.diagnostics.tracing import TracedSteps
from xcompound.errors import (
    InputError,
    SettingError,
    check_choice,
    check_count,
    check_range,
    check_switch,
    listing,
)
from xcompound.grid.crs import keeps_crs
from xcompound.indices.catalogue import RECORDS
from xcompound.indices.copula_step import copula_model
from xcompound.indices.evaluate import Data, prepare
from xcompound.indices.settings import resolve
from xcompound.kernels import Array
from xcompound.progress import shows_progress
from xcompound.slots.apply import SLOT, fit_slots
from xcompound.slots.dates import Slot, slot_label
from xcompound.slots.layout import FEWEST_VALUES, Layout
from xcompound.warning import warn

_JOINED = [name for name, own in RECORDS.items() if "copula_estimator" in own.defaults]
_PAIR_SETTINGS = ("families", "rotations", "criterion", "copula_estimator", "independence_test")
_TABLE_SETTINGS = (*_PAIR_SETTINGS, "vine", "order", "engine")


@shows_progress
@also_takes(replicates="simulations")
@keeps_crs
def goodness_of_fit(
    data: Data | Table,
    index: Literal["combine", "scdhi", "smi", "sbi"] = "combine",
    *,
    slots: Sequence[Slot] | None = None,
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
    data : Dataset, list of DataArray, DataFrame, or list of pandas.Series
        What the index itself takes. Or the chosen columns of an event table, whose rows are one
        sample: they take the copula's settings of `combine`, and the result has no ``slot``.
    index : {"combine", "scdhi", "smi", "sbi"}
        The index whose copula is tested.
    slots : list of str, date or int, optional
        Times of year, such as ``"15 July"``, in any form that `at_date` takes. By default
        the 15th of each month, or every month.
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

    Notes
    -----
    Thirty values reveal only gross misfit. Each simulated sample is given the ties of the real one.
    With `fdr`, 999 simulations and a level of 0.05, a map shows nothing unless at least 2% of its
    cells are rejected, because no p-value is below 1 / (B + 1).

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
    if (table := as_table(data)) is None:
        model, result = _test_slots(data, index, slots, settings, simulations, seed)
    elif index != "combine" or slots is not None or settings.keys() - {*_TABLE_SETTINGS}:
        raise SettingError(
            f"A table has no index and no slots, and takes only {listing(_TABLE_SETTINGS)}."
        )
    else:
        model = _table_model(table, **settings)
        result = summarize_rows(Bootstrap(model, simulations, seed), table)
    p = result["p_value"]
    if fdr:
        p = _adjusted(p)
        # A step of its own: dask.compute loses a variable that it has fused into another.
        kept = p.clip(max=1)
        result["p_adjusted"] = kept.assign_attrs(
            long_name="p-value adjusted for false discoveries", units="1"
        )
    rejected = (p <= level).astype(np.float32).where(p.notnull()).drop_attrs(deep=False)
    result["rejected"] = rejected.assign_attrs(long_name="the model is rejected", units="1")
    result.attrs = {"index": index, "families": " ".join(model.selection.families)}
    result.attrs |= {"replicates": simulations, "seed": str(seed), "level": level, "fdr": int(fdr)}
    return result.assign_coords(test=np.array(TESTS, object))


def _test_slots(
    data: Any, index: str, slots: Any, settings: dict[str, Any], simulations: int, seed: int
) -> tuple[VineModel, xr.Dataset]:
    on_same_cells(data)
    steps = TracedSteps.of(prepare(RECORDS[index], data, **settings))
    model = _vine_model(steps.settings, [str(own.name) for own in steps.joined], steps.engine)
    wanted = _wanted(slots, steps.layout.timeline)
    test = Bootstrap(model, simulations, seed, tuple(wanted.tolist()))
    sizes = steps.weather.dataset.sizes
    members = math.prod(sizes[dim] for dim in steps.layout.sampling.sample_dims)
    result = fit_slots(test, steps.joined, _unpooled(steps.layout, members))
    return model, result.isel({SLOT: wanted})


def _table_model(table: pd.DataFrame, engine: str = "auto", **given: Any) -> VineModel:
    whole = table.dropna()
    if len(whole) >= FEWEST_VALUES and (constant := [*whole.columns[whole.nunique() == 1]]):
        raise InputError(f"{listing(constant)} is constant, so it has no copula. Leave it out.")
    settings = resolve(RECORDS["combine"], given, None, "daily")
    settings["families"] = settings["families"] or RECORDS["smi"].defaults["families"]
    return _vine_model(settings, list(table), engine)


def _vine_model(settings: dict[str, Any], names: list[str], engine: str) -> VineModel:
    if settings["families"] == ("empirical",):
        raise SettingError("The empirical copula is the sample itself. Test fitted families.")
    return cast(VineModel, copula_model(settings, names, engine))


def _adjusted(p_values: xr.DataArray) -> xr.DataArray:
    """Return Benjamini and Hochberg's (1995) adjusted p-values over the cells, lazily."""
    cells = [dim for dim in p_values.dims if dim not in (SLOT, "test")]
    output = Output(sizes={dim: p_values.sizes[dim] for dim in cells}, dtype=p_values.dtype)
    adjust = partial(_adjust_known, axes=len(cells))
    (adjusted,) = apply_tiles(adjust, [p_values.variable], cells, [output])
    return p_values.copy(data=adjusted.transpose(*p_values.dims).data).drop_attrs(deep=False)


def _adjust_known(p_values: Array, axes: int) -> Array:
    from scipy.stats import false_discovery_control

    maps = np.array(p_values).reshape(math.prod(p_values.shape[: p_values.ndim - axes]), -1)
    for one in maps:
        one[~np.isnan(one)] = false_discovery_control(one[~np.isnan(one)])
    return maps.reshape(p_values.shape)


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


def _wanted(slots: Any, timeline: Timeline) -> Array:
    labels = slot_labels(timeline.slots)
    if slots is None:
        mid_months = 100 * np.arange(1, 13) + 15
        starts = timeline.step.slot_starts(timeline.calendar)
        return np.isin(np.arange(labels.size), np.searchsorted(starts, mid_months, "right") - 1)
    asked = list(slots if isinstance(slots, list | tuple) else np.ravel(slots)) or [slots]
    return np.isin(labels, [slot_label(slot, labels, "each of slots") for slot in asked])

"""The common checks find every public function, and each of them can fail."""

import warnings
from dataclasses import replace
from functools import wraps

import numpy as np
import pytest
import xarray as xr

import xcompound
from tests.contract.cases import CASES, EXEMPT, FUNCTIONS, WITHOUT_A_CASE, public_functions
from tests.contract.checks import CHECKS
from xcompound import InputError, XCompoundWarning, events
from xcompound.accessor import DatasetAccessor
from xcompound.methods import Method

BY_NAME = {case.name: case for case in CASES}


def without_an_entry(functions):
    return functions.keys() - {name.split()[0] for name in BY_NAME} - WITHOUT_A_CASE.keys()


def test_every_public_function_has_an_entry():
    assert not without_an_entry(FUNCTIONS), "Add a line to CASES in tests/contract/cases.py."
    assert len(BY_NAME) == len(CASES)
    assert WITHOUT_A_CASE.keys() <= FUNCTIONS.keys()
    assert all(name in BY_NAME and check in CHECKS for name, check in EXEMPT)


def test_a_new_function_or_method_is_found(monkeypatch):
    monkeypatch.setattr(events, "__all__", [*events.__all__, "new"])
    monkeypatch.setattr(events, "new", lambda data: data, raising=False)
    monkeypatch.setattr(DatasetAccessor, "newer", Method(lambda: without_an_entry), raising=False)
    assert without_an_entry(public_functions()) == {"events.new", "newer"}


# Each fault takes the true function and its arguments.


def computes(function, data, **options):
    return function(data.compute(), **options)


def takes_time_as_sorted(function, data, **options):
    return function(data.assign_coords(time=np.sort(data.time)), **options)


def labels_its_input(function, data, **options):
    data.attrs["seen"] = "yes"
    return function(data, **options)


def centres_on_all_cells(function, data, **options):
    return function(data - data.mean(), **options)


def takes_kelvin_for_celsius(function, data, **options):
    return function(data, **options) + (data.tasmax.mean() > 100)


def strips_units(key):
    def fault(function, data, **options):
        if isinstance(options[key], xr.DataArray):
            options[key] = options[key].item()
        return function(data, **options)

    return fault


def averages_unknown_rain(function, data, **options):
    return function(data, how=None if "pr" in data else "mean")


def always_lower(function, data, **options):
    return function(data, **options | {"tail": "lower"})


def lower_by_default(function, data, **options):
    return function(data, **{"tail": "lower"} | options)


def counts_masked_steps(function, data, **options):
    return function(data, events_per_year=data.time.size / 40, **options)


def takes_gaps_for_calm(function, data, **options):
    whole = xr.date_range(data.time.values[0], data.time.values[-1], freq="MS")
    return function(data.reindex(time=whole).fillna(0), **options)


def refuses(is_refused):
    def fault(function, data, **options):
        if is_refused(data):
            raise InputError("Refused.")
        return function(data, **options)

    return fault


def ignores_boxes(function, data, region=None, **options):
    return function(data, region=None if isinstance(region, tuple) else region, **options)


def drops_at_the_bound(function, data, **options):
    periods = function(data, **options)
    return periods.where(periods < 300, 30)


def always_warns(function, data, **options):
    warnings.warn("A change!", XCompoundWarning, stacklevel=1)
    return function(data, **options)


def doubles_dry_futures(function, data, **options):
    change = function(data, **options)
    return change.assign(frequency_future=change.frequency_future * (1 + (data.pr == 0).mean()))


def is_silent(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", XCompoundWarning)
        return function(*arguments, **options).compute()


def with_attrs(**attrs):
    return lambda function, data, **options: function(data, **options).assign_attrs(attrs)


SHARE, STATS = "events.area_share", "events.event_stats"
FAULTS = {
    "lazy": (STATS, computes),
    "order": (STATS, takes_time_as_sorted),
    "untouched": (STATS, labels_its_input),
    "alone": (STATS, centres_on_all_cells),
    "units_of_data": ("sti", takes_kelvin_for_celsius),
    "units_of_threshold": (STATS, strips_units("threshold")),
    "units_of_covariate": ("attribution.rarity", strips_units("then")),
    "names": ("monthly", averages_unknown_rain),
    "other_tail": (STATS, always_lower),
    "high_hazard": ("categories", lower_by_default),
    "season": ("extremes.widespread_return_period", counts_masked_steps),
    "gaps_in_cells": (STATS, takes_gaps_for_calm),
    "absent_steps": (STATS, takes_gaps_for_calm),
    "days": (SHARE, refuses(lambda data: data.time.size > 480)),
    "shorter_steps": (SHARE, refuses(lambda data: data.time.size > 480)),
    "years": (SHARE, refuses(lambda data: data.time.size < 480)),
    "calendar": (SHARE, refuses(lambda data: data.time.dtype == object)),
    "one_map": (SHARE, refuses(lambda data: "time" not in data.dims)),
    "region": (SHARE, ignores_boxes),
    "rarer": ("probability.return_period", drops_at_the_bound),
    "unchanging": (STATS, always_warns),
    "unchanging_and_dry": ("projections.change", doubles_dry_futures),
    "plain_tails": ("probability.return_period per year", is_silent),
    "far_question": ("probability.probability", is_silent),
    "rejected_fit": ("probability.frequency_analysis", is_silent),
    "described": (SHARE, with_attrs(units="")),
    "crs": ("categories", with_attrs(grid_mapping="lost")),
    "stored": (SHARE, with_attrs(season=None)),
}


@pytest.mark.parametrize("check", CHECKS)
def test_a_check_fails_a_function_that_breaks_its_row(check):
    name, fault = FAULTS[check]
    case = BY_NAME[name]

    @wraps(case.function)
    def faulty(*arguments, **options):
        return fault(case.function, *arguments, **options)

    expected = {"stored": TypeError} | dict.fromkeys(
        ["days", "shorter_steps", "years", "calendar", "one_map"], xcompound.InputError
    )
    with pytest.raises(expected.get(check, AssertionError)):
        CHECKS[check](replace(case, function=faulty))

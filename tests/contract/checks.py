"""The rows of the contract that every public function keeps, each as checks of a `Case`.

A check applies wherever the function's keywords and its ordinary result show that it makes sense,
so no case has to ask for it. Otherwise it raises `DoesNotApplyError`.
"""

import tempfile
from functools import cache
from pathlib import Path

import cf_units
import dask
import numpy as np
import pytest
import shapely
import xarray as xr
from geopandas import GeoDataFrame

from tests.contract import records
from tests.contract.cases import event_set
from tests.contract.records import FIRST, LAST, with_attrs, with_values
from tests.contract.results import (
    aligned,
    assert_alike,
    assert_same,
    is_labelled,
    numeric,
    outcome_of,
)
from xcompound import XCompoundError

CHECKS = {}
_THRESHOLDS = ("threshold", "dry", "wet", "levels", "below", "above", "given")
_SIGNED = (
    "peak",
    "location",
    "return_level",
    "sample",
    "value",
    "first",
    "second",
    "point_mass",
    "location_slope",
    "value_now",
)
_OTHER_TAIL = {"lower": "upper", "upper": "lower"}
_OTHER_KEYWORD = {"below": "above", "above": "below", "low": "high", "high": "low"}
_OF_ONE_STEP = (
    "pdsi",
    "scpdsi",
    "erhardt_czado",
    "diagnostics.order_sensitivity",
    "projections.downscale",
)
_MANY = (8, 10)
_ROUNDED = 2e-3  # what float32 and the end of a search leave of an answer


class DoesNotApplyError(Exception):
    pass


def check(function):
    CHECKS[function.__name__] = function
    return function


def applies_if(condition):
    if not condition:
        raise DoesNotApplyError


def start_of(case, **settings):
    """Return a case's ordinary record. A few functions are about daily data alone."""
    if case.name in ("aggregate", "monthly", "projections.downscale"):
        settings.setdefault("steps", "days")
    return case.takes(**settings)


def call(case, record, options=None, **more):
    options = (case.options if options is None else options) | more
    return outcome_of(lambda: case.function(*case.feed(record), **options))


@cache
def ordinary(case):
    return call(case, start_of(case))


def assert_ordinary(case, numbers, tolerance=1e-5):
    if case.random:
        assert_alike(numbers, ordinary(case).numbers)
    else:
        assert_same(numbers, ordinary(case).numbers, tolerance)


def answer_of(case, outcome):
    return outcome.numbers[case.answer or next(iter(numeric(outcome.numbers)))]


def with_thresholds(options, change):
    """Change each threshold, wherever it stands among the options."""

    def changed(value):
        if isinstance(value, dict):
            return {name: change(level) for name, level in value.items()}
        return change(np.array(value) if isinstance(value, list) else value)

    return options | {key: changed(options[key]) for key in _THRESHOLDS if key in options}


def has_thresholds(case):
    return case.takes is records.indices and any(key in case.options for key in _THRESHOLDS)


def rarities(numbers, name):
    """Return each return period of a result, and one over each probability of an extreme."""
    periods = {key: v for key, v in numeric(numbers).items() if v.attrs.get("units") == "year"}
    if "spectrum" in name or "event_stats" in name:
        return {}
    if name.split()[0].endswith("probability"):
        return {"values": 1 / numbers["values"]}
    return periods


# Lazy for eager input; other chunks; another order of dimensions or time.


@check
def lazy(case):
    record = start_of(case).chunk(time=100 if start_of(case).time.size < 1000 else 5000, lon=2)
    arguments = outcome_of(
        lambda: xr.Dataset(attrs={"arguments": case.feed(record)})
    ).result.arguments
    fed_lazily = any(map(dask.is_dask_collection, arguments))

    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    def build():
        stays_lazy = fed_lazily and is_labelled(ordinary(case).result)
        with dask.config.set(scheduler=refuse if stays_lazy else "synchronous"):
            return case.function(*arguments, **case.options)

    with dask.config.set(scheduler="synchronous"):
        assert_same(outcome_of(build).numbers, ordinary(case).numbers)


@check
def order(case):
    record = start_of(case)
    shuffled = record.isel(time=np.random.default_rng(0).permutation(record.time.size))
    assert_ordinary(case, call(case, shuffled.transpose("lon", "time", "lat")).numbers, _ROUNDED)


@check
def untouched(case):
    applies_if(not case.is_figure)
    arguments = case.feed(start_of(case).copy(deep=True))
    labelled = [argument for argument in arguments if is_labelled(argument)]
    applies_if(labelled)
    before = [argument.copy(deep=True) for argument in labelled]
    outcome_of(lambda: case.function(*arguments, **case.options))
    for argument, original in zip(labelled, before, strict=True):
        xr.testing.assert_identical(argument, original)


# One cell alone, or among others.


@check
def alone(case):
    """A function that joins its cells gets one member alone, or beside another."""
    numbers = ordinary(case).numbers
    applies_if(is_labelled(ordinary(case).result) and (case.spatial or "lat" in numbers.dims))
    if case.spatial:
        members = xr.concat([start_of(case, seed=1), start_of(case)], "member")
        actual = call(case, members).numbers.isel(member=1)
        return assert_ordinary(case, actual, 0.1 if case.feed is event_set else 1e-5)
    cell = {"lat": [1], "lon": [2]}
    actual = call(case, start_of(case).isel(cell)).numbers
    (assert_alike if case.random else assert_same)(actual, numbers.isel(cell))


# Other units for the data, a threshold or a covariate.


def _converted(array, units):
    values = cf_units.Unit(array.units).convert(array.values.astype(float), cf_units.Unit(units))
    return array.copy(data=values).assign_attrs(units=units)


def _same_or_refused(attempt, *units):
    try:
        attempt()
    except XCompoundError as error:
        assert all(unit in str(error) for unit in units), error  # noqa: PT017


@check
def units_of_data(case):
    applies_if(case.takes is records.weather and not case.is_figure)
    record = start_of(case)
    other = {"degC": "K", "mm": "m", "mm d-1": "m s-1", "kPa": "hPa", "m s-1": "km h-1"}
    converted = {n: _converted(v, other[v.units]) for n, v in record.items() if v.units in other}
    numbers = call(case, record.assign(converted)).numbers
    for name, expected in numeric(ordinary(case).numbers).items():
        if numbers[name].attrs.get("units") != expected.attrs.get("units"):
            numbers[name] = _converted(numbers[name], expected.units)
    assert_same(numbers, ordinary(case).numbers, 0.02, [answer_of(case, ordinary(case)).name])


@check
def units_of_threshold(case):
    applies_if(has_thresholds(case))
    kelvin = with_values(start_of(case), lambda z: 290 + 2 * z).assign_attrs(scale=(290, 2))
    kelvin = with_attrs(kelvin, index=None, units="K", long_name="heat")
    options = case.options | {"tail": "lower"} if "tail" in case.keywords else case.options
    if "dist" in case.keywords and "years" not in case.options:
        options = options | {"dist": "normal"}
    numbers = with_thresholds(options, lambda level: 290 + 2 * level)
    expected = call(case, kelvin, numbers).numbers

    def labelled(units, offset):
        arrays = with_thresholds(
            numbers, lambda x: xr.DataArray(x - offset, attrs={"units": units})
        )
        return (
            arrays | {"threshold": numbers["threshold"]}
            if "years" in numbers and "threshold" in numbers
            else arrays
        )

    def in_celsius():
        assert_same(call(case, kelvin, labelled("degC", 273.15)).numbers, expected)

    def in_metres():
        call(case, kelvin, labelled("m", 0))
        raise AssertionError("a threshold in metres was compared with kelvin")

    _same_or_refused(in_celsius, "degC", "K")
    _same_or_refused(in_metres, "'m'", "'K'")


@check
def units_of_covariate(case):
    applies_if("covariate" in case.options)
    options = case.options | {"covariate": _converted(case.options["covariate"], "K")}
    for key in options.keys() & {"then", "at"}:
        options[key] = xr.DataArray(options[key], attrs={"units": "degC"})
    answer = [answer_of(case, ordinary(case)).name]

    def attempt():
        numbers = call(case, start_of(case), options).numbers
        assert_same(numbers, ordinary(case).numbers, _ROUNDED, answer)

    _same_or_refused(attempt, "degC", "K")


# Another usual name for a variable.


@check
def names(case):
    applies_if(case.takes is records.weather and not case.is_figure)
    for usual in ({"pr": "prcp", "tasmax": "tmax"}, {"pr": "rainfall", "tasmax": "max_temp"}):

        def renamed(value, usual=usual):
            if isinstance(value, list):
                return [*map(renamed, value)]
            is_name = isinstance(value, str) and value.lstrip("-") in usual
            return value.replace(value.lstrip("-"), usual[value.lstrip("-")]) if is_name else value

        record = with_attrs(start_of(case), standard_name=None, long_name=None, cell_methods=None)
        options = {key: renamed(value) for key, value in case.options.items()}
        try:
            numbers = call(case, record.rename(usual).assign_attrs(names=usual), options).numbers
        except XCompoundError:
            continue
        numbers = numbers.rename({new: old for old, new in usual.items() if new in numbers})
        assert_same(numbers, ordinary(case).numbers, names=[answer_of(case, ordinary(case)).name])


# Negated data and the other tail; an index whose hazard is high.


def _mirrored_options(options):
    mirrored = with_thresholds(options, np.negative)
    mirrored = {_OTHER_KEYWORD.get(key, key): value for key, value in mirrored.items()}
    if "tail" in mirrored:
        mirrored["tail"] = _OTHER_TAIL[mirrored["tail"]]
    if "tails" in mirrored:
        mirrored["tails"] = {name: _OTHER_TAIL[tail] for name, tail in mirrored["tails"].items()}
    return mirrored


def _assert_mirrored(case, numbers):
    expected = ordinary(case).numbers
    if case.is_figure:
        return assert_same(
            abs(numbers.sortby(abs(numbers.curves))),
            abs(expected.sortby(abs(expected.curves))),
            names=["classes"],
        )
    for name in numeric(numbers):
        if name.endswith(_SIGNED) and not name.endswith("p_value"):
            numbers[name] = -numbers[name]
    if "parameter" in numbers.dims:
        numbers["parameters"] = numbers.parameters * xr.where(
            numbers.parameter == "location", -1, 1
        )
    assert_same(numbers, expected, _ROUNDED)


def _negated(case, **attrs):
    return with_attrs(with_values(start_of(case), np.negative), **attrs).assign_attrs(side=1)


@check
def other_tail(case):
    sided = case.keywords & {"tail", "below", "low"} or "tails" in case.options
    applies_if(case.takes is records.indices and sided)
    options = _mirrored_options(case.options)
    if "tail" in case.keywords:
        options["tail"] = "upper"
    _assert_mirrored(case, call(case, _negated(case), options).numbers)


@check
def high_hazard(case):
    """With the tail left out, STI mirrors SPI. Neither is taken by its harmless side in silence."""
    applies_if(case.takes is records.indices and case.keywords & {"tail", "scale", "dry"})
    options = {key: value for key, value in case.options.items() if key != "tail"}
    heat = call(case, _negated(case, index="sti"), _mirrored_options(options))
    _assert_mirrored(case, heat.numbers)
    drought = call(case, start_of(case), options)
    if not any("tail='lower'" in message for message in drought.warnings):
        assert_same(drought.numbers, ordinary(case).numbers)


# A season by `season=`, by selecting its steps, or by masking the rest.


@check
def season(case):
    units = {array.attrs.get("units") for array in ordinary(case).numbers.values()}
    applies_if(not case.is_figure and ("season" in case.keywords or units & {"year", "year-1"}))
    record = start_of(case)
    winter = record.time.dt.month.isin([11, 12, 1, 2, 3, 4])
    options = case.options | ({"per": "year"} if "per" in case.options else {})
    if "future" in options:
        options["calibrate"] = False  # calibration pools whatever months there are
    selected = call(case, record.isel(time=winter), options).numbers
    others = [call(case, with_values(record, lambda x: x.where(winter)), options).numbers]
    if "season" in case.keywords:
        others.append(call(case, record, options, season=(11, 4)).numbers)
    compared = [name for name in numeric(selected) if name not in ("truncated", "sample")]
    for numbers in others:
        numbers = numbers.reindex_like(selected.drop_dims("step", errors="ignore"))
        assert_same(
            numbers, selected, _ROUNDED, [name for name in compared if name != "run_length"]
        )


# Gaps at random, more in one period than in another.


@cache
def _larger(case):
    """Return a record that shows a bias: many cells, or many members where cells are joined."""
    if (
        case.spatial
        and is_labelled(ordinary(case).result)
        and answer_of(case, ordinary(case)).size <= 9
    ):
        return xr.concat([start_of(case, seed=seed) for seed in range(8)], "member")
    return start_of(case, shape=(3, 3) if case.spatial else (4, 5))


@cache
def _without_gaps(case):
    return answer_of(case, call(case, _larger(case)))


def _assert_unbiased(case, record):
    outcome = call(case, record)
    if any("gap" in message.lower() for message in outcome.warnings):
        return
    gappy, complete = answer_of(case, outcome), _without_gaps(case)
    if "row" in gappy.dims or case.random:
        gappy, complete = abs(gappy).mean(), abs(complete).mean()
    values, truth = map(np.abs, aligned(*xr.align(gappy, complete)))
    both = np.isfinite(values) & np.isfinite(truth)
    if not both.any():
        return  # a missing answer is no wrong one
    values, truth = values[both], truth[both]
    if answer_of(case, ordinary(case)).attrs.get("units") == "year":
        values, truth = np.log(values), np.log(truth)
        allowed = 0.1
    else:
        allowed = 0.1 * truth.mean()
    error = (values - truth).std() / np.sqrt(min(values.size, 20))
    assert abs(values.mean() - truth.mean()) <= allowed + 2 * error


def _gaps(record, dims, share):
    draws = np.random.default_rng(0).random([record.sizes[dim] for dim in dims])
    return (xr.DataArray(draws, dims=dims) < share) & (record.time.dt.year <= 2000)


@check
def gaps_in_cells(case):
    applies_if(not case.is_figure)
    record = _larger(case)
    gaps = _gaps(record, tuple(record.sizes), 0.25)
    _assert_unbiased(case, with_values(record, lambda x: x.where(~gaps)))


@check
def absent_steps(case):
    applies_if(not case.is_figure)
    record = _larger(case)
    _assert_unbiased(case, record.isel(time=~_gaps(record, ("time",), 0.3)))


# Days, pentads, weeks, dekads, months or years; any calendar; one map with no time.


def _assert_answered(case, record):
    numbers = call(case, record).numbers
    assert any(np.isfinite(array).any() for array in numeric(numbers).values())


@check
def days(case):
    """In the calendar of 360 days, which has the least in common with the usual one."""
    applies_if(not case.is_figure or case.takes is records.indices)
    record = start_of(case, steps="days", calendar="360_day", shape=(2, 2))
    _assert_answered(case, record.isel(time=slice(3600)) if case.name == "events.track" else record)


def assert_takes_step(case, step):
    """A method of days or of months alone refuses the step, and says which it needs."""
    applies_if(case.name not in ("aggregate", "monthly"))
    record = start_of(case, steps=step, shape=(2, 2))
    if case.name in _OF_ONE_STEP:
        with pytest.raises(XCompoundError, match=r"defined for months|needs daily data"):
            call(case, record)
    else:
        _assert_answered(case, record)


@check
def shorter_steps(case):
    """Each case takes its turn with one step. `test_steps.py` gives each all of them."""
    applies_if(not case.is_figure)
    turn = sum(case.name.encode()) % len(records.SHORTER_STEPS)
    assert_takes_step(case, records.SHORTER_STEPS[turn])


@check
def years(case):
    applies_if(case.takes is records.indices or "year" in case.keywords)
    options = {key: value for key, value in case.options.items() if key != "min_duration"}
    record = start_of(case, steps="years")
    numbers = call(case, record, options).numbers
    assert numeric(numbers)


@check
def calendar(case):
    record = start_of(case, calendar="noleap")
    if case.takes is records.weather or case.is_figure:
        return _assert_answered(case, record)
    numbers = call(case, record).numbers
    expected = ordinary(case).numbers
    assert_same(numbers.drop_indexes("time", errors="ignore"), expected, 0.02)


@check
def one_map(case):
    """A function whose answer at a step needs no other step takes a map without dates."""
    expected = ordinary(case).numbers
    record = start_of(case)
    applies_if(expected.sizes.get("time") == record.time.size and not case.random)
    last = expected.isel(time=[-1])
    try:
        assert_same(call(case, record.isel(time=[-1])).numbers, last)
    except (AssertionError, XCompoundError):
        raise DoesNotApplyError from None
    for drop in (False, True):
        assert_same(call(case, record.isel(time=-1, drop=drop)).numbers, last.isel(time=0))


# `region=` as a box, polygon, frame or file.


@check
def region(case):
    """A cell counts by the area that it shares with the region, whether or not its centre does."""
    applies_if(keyword := next(iter(case.keywords & {"region", "regions"}), None))
    record = start_of(case)
    box = (0, 40, 9.5, 46.6)  # the first two rows, without the centres of the last column
    frame = GeoDataFrame(geometry=[shapely.box(*box)], crs=4326)

    def within(region, record=record):
        return (
            call(case, record, **{keyword: region})
            .numbers.squeeze()
            .drop_vars("region", errors="ignore")
        )

    def with_others_in(cells):
        return with_values(record, lambda x: x.where(~cells, start_of(case, seed=1)[x.name]))

    expected = within(box)
    with tempfile.TemporaryDirectory() as folder:
        frame.to_file(path := Path(folder) / "region.geojson")
        for form in (shapely.box(*box), frame, path):
            assert_same(within(form), expected)
    if not case.random and "of events" not in case.name:
        assert_same(within(box, with_others_in(record.lat > 47)), expected)
        assert not within(box, with_others_in(record.lon > 9)).equals(expected)


# A more extreme event or threshold.


@check
def rarer(case):
    applies_if(rarities(ordinary(case).numbers, case.name))
    record = start_of(case)
    if "year" in case.options:
        name = case.options.get("high") or case.options["low"]
        push = (1 if "high" in case.options else -1) * record[name].std("time") / 2
        event = record.time.dt.year == case.options["year"]
        pushed = (record[name].where(~event, record[name] + k * push) for k in range(8))
        outcomes = [
            call(case, record.assign({name: x.assign_attrs(record[name].attrs)}), simulations=0)
            for x in pushed
        ]
    else:
        applies_if(has_thresholds(case))
        fixed = {"threshold": case.options["threshold"]} if "characteristic" in case.options else {}
        each = (with_thresholds(case.options, lambda x, k=k: x - 0.4 * k) | fixed for k in range(6))
        outcomes = [call(case, record, options) for options in each]
    for name in rarities(outcomes[0].numbers, case.name):
        periods = np.array([rarities(outcome.numbers, case.name)[name] for outcome in outcomes])
        assert not (periods[1:] < periods[:-1] * (1 - 1e-6)).any()


# An unchanging climate, also a mostly dry one.


def _assert_no_change(outcome):
    assert not outcome.warnings
    numbers = outcome.numbers
    for name in [name.removesuffix("_future") for name in numbers if name.endswith("_future")]:
        ratio = numbers[f"{name}_future"].mean() / numbers[f"{name}_reference"].mean()
        assert abs(ratio - 1) < 0.15, name
    if "probability_ratio" in numbers:
        assert abs(np.log(numbers.probability_ratio).median()) < 0.3


@check
def unchanging(case):
    is_change = "future" in case.options  # which is noise in a few cells
    _assert_no_change(call(case, start_of(case, shape=_MANY)) if is_change else ordinary(case))


@check
def unchanging_and_dry(case):
    applies_if(case.takes is records.weather and not case.is_figure)
    record = start_of(case, shape=_MANY if "future" in case.options else (3, 3))
    is_wet = np.random.default_rng(0).random(record.pr.shape) > 0.6
    options = {"window": 3} if "future" in case.options else {}
    _assert_no_change(
        call(case, record.assign(pr=record.pr.copy(data=record.pr.values * is_wet)), **options)
    )


# A plain index on its own baseline, asked about its tails.


@check
def plain_tails(case):
    numbers = ordinary(case).numbers
    about_tails = (
        rarities(numbers, case.name) or "shape" in numbers or "return_period" in numbers.dims
    )
    applies_if(case.takes is records.indices and about_tails)
    options = case.options
    for calibrate, baseline, warns in (
        ("false", f"{FIRST}-{LAST}", True),
        ("false", "1951-1980", False),
        ("true", f"{FIRST}-{LAST}", False),
    ):
        if "return_periods" in options and "tails" in options and calibrate == "true":
            continue
        index = with_attrs(start_of(case), baseline=baseline, calibrate=calibrate)
        messages = call(case, index, options).warnings
        assert any("calibrate=True" in message for message in messages) == warns, calibrate


# A question far outside the data, or a fit that its own test rejects.


@check
def far_question(case):
    fitted = "events." not in case.name and not case.is_figure
    questions = []
    if has_thresholds(case) and fitted:
        fixed = {"threshold": case.options["threshold"]} if "characteristic" in case.options else {}
        questions.append(with_thresholds(case.options, lambda level: level - 12) | fixed)
    if "return_periods" in case.options:
        questions.append(case.options | {"return_periods": [1e5]})
    questions += [case.options | {key: -287.0} for key in case.options.keys() & {"then", "at"}]
    applies_if(questions)
    for options in questions:
        assert call(case, start_of(case), options).warnings, options


@check
def rejected_fit(case):
    """Years of two kinds, which no distribution with one hump fits. A figure shares the doubt."""
    tests = {"fit_p_value", "anderson_darling_p_value"} & set(ordinary(case).numbers)
    applies_if(tests or case.name == "plot.rarity")
    record = start_of(case).isel(lat=[0], lon=[0])
    name = "first" if "first" in record else "tasmax"
    is_extreme = record[name] < -0.8 if name == "first" else True
    humps = record[name] - 12 * is_extreme * (record.time.dt.year % 2)
    record = record.assign({name: humps.assign_attrs(record[name].attrs)})
    for data in (record, record.chunk()):
        outcome = call(case, data)
        said = outcome.numbers.attrs["texts"] if case.is_figure else " ".join(outcome.warnings)
        assert "rejects" in said


# Any result.


@check
def described(case):
    applies_if(is_labelled(ordinary(case).result))
    numbers = ordinary(case).numbers
    for name, array in numeric(numbers).items():
        attrs = array.attrs
        assert attrs.get("long_name"), name
        is_flag = "flag_values" in attrs or array.dtype == bool
        has_several = "units" in numbers.coords or str(name).endswith("parameters")
        assert is_flag or has_several or attrs.get("units"), name
        if (
            name in ("shape", "xi")
            or "shape" in array.coords.get("parameter", ())
            or "gev" in attrs
        ):
            assert "heavy tail" in attrs.get("convention", ""), name
    if "shape" in numbers:
        sign = 1 if numbers["shape"].convention.startswith("positive") else -1
        np.testing.assert_array_equal(numbers["xi"], sign * numbers["shape"])


@check
def crs(case):
    numbers = ordinary(case).numbers
    maps = [array for array in numbers.values() if {"lat", "lon"} <= set(array.dims)]
    applies_if(maps)
    assert all(array.attrs.get("grid_mapping") in numbers.coords for array in maps)


@check
def stored(case):
    applies_if(is_labelled(ordinary(case).result))
    numbers = ordinary(case).numbers
    with tempfile.TemporaryDirectory() as folder:
        numbers.to_netcdf(netcdf := Path(folder) / "result.nc")
        numbers.to_zarr(store := Path(folder) / "result.zarr", consolidated=False)
        copies = (
            xr.load_dataset(netcdf),
            xr.open_zarr(store, chunks=None, consolidated=False).load(),
        )
    for copy in copies:
        xr.testing.assert_equal(copy.set_coords(list(numbers.coords)), numbers)
        assert copy.attrs.keys() == numbers.attrs.keys()
        assert all(copy[name].attrs.keys() >= array.attrs.keys() for name, array in numbers.items())

"""An ordinary call of each public function, and the few checks that one is exempt from."""

import inspect
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import xarray as xr

import xcompound
from tests.contract import records
from tests.contract.records import COVARIATE, EARLY, FIRST, LAST, LATE
from xcompound import events, extremes, projections
from xcompound.accessor import DataArrayAccessor, DatasetAccessor, DataTreeAccessor
from xcompound.plot.kinds import DataArrayPlots, DatasetPlots


def public_functions():
    """Return each public function by its first name, from every `__all__` and every accessor."""
    functions = {}
    for name in xcompound.__all__:
        public = getattr(xcompound, name)
        if inspect.ismodule(public):
            functions |= {f"{name}.{inner}": getattr(public, inner) for inner in public.__all__}
        elif inspect.isfunction(public):
            functions[name] = public
    first_names = {function: name for name, function in reversed(functions.items())}
    functions = {name: function for function, name in reversed(first_names.items())}
    owners = {DatasetAccessor: "", DataArrayAccessor: "", DataTreeAccessor: ""}
    owners |= {DatasetPlots: "plot.", DataArrayPlots: "plot."}
    for owner, prefix in owners.items():
        known = {inspect.unwrap(function) for function in functions.values()}
        methods = {name: getattr(owner, name) for name in dir(owner) if not name.startswith("_")}
        for name, method in methods.items():
            if inspect.isfunction(method) and inspect.unwrap(method) not in known:
                functions[prefix + name] = method
    return functions


FUNCTIONS = public_functions()


@dataclass(frozen=True, eq=False)
class Case:
    """A call. `feed` turns a record of the kind that it `takes` into the positional arguments.

    `answer` is the variable that a user is after, if not the first. A function that is `spatial`
    joins its cells, and one that is `random` returns draws.
    """

    name: str
    takes: Callable
    feed: Callable
    options: dict = field(default_factory=dict)
    answer: str | None = None
    spatial: bool = False
    random: bool = False
    function: Callable | None = None

    def __post_init__(self):
        if self.function is None:
            object.__setattr__(self, "function", FUNCTIONS[self.name.split()[0]])

    @property
    def keywords(self):
        return {*inspect.signature(self.function).parameters, *self.options}

    @property
    def is_figure(self):
        return self.name.startswith("plot.")


# Feeds of weather.


def whole(record):
    return (record,)


def heat(record):
    return (record[_named(record, "tasmax")],)


def rain(record):
    return (record[_named(record, "pr")],)


def _named(record, role):
    return record.attrs.get("names", {}).get(role, role)


def fitted(index="smi", **settings):
    return lambda record: (record.compound.fit(index, **settings),)


def two_fits(record):
    return ({family: record.compound.fit("sbi", families=family) for family in ("frank", "joe")},)


def in_july(record):
    return record.compound.fit("spi"), "15 July"


def changes(record):
    return (projections.change(record, "sti", **_PERIODS, threshold=1),)


def changes_by_model(record):
    (change,) = changes(record)
    return (xr.concat([change, 2 * change, 4 * change], "model"),)


def attributions_by_model(record):
    """Return intervals that are multiples of a change, for three models."""
    (change,) = changes(record)
    multiples = xr.DataArray([[1, 2, 4], [2, 4, 5], [7, 8, 20]], dims=["model", "interval"])
    values = (1 + change.frequency_future) / (1 + change.frequency_reference) * multiples / 4
    values = values.drop_attrs(deep=False).assign_attrs(confidence=0.9)
    return (xr.Dataset({"probability_ratio": values, "spread": values}),)


def over_the_globe(record):
    """Spread the heat's rows and columns over the whole globe."""
    (tas,) = heat(record)
    for name, span in {"lat": 180, "lon": 360}.items():
        shares = (tas[name].values.argsort().argsort() + 0.5) / tas.sizes[name]
        tas = tas.assign_coords({name: span * (shares - 0.5)}).rename("tas")
    return (tas.drop_attrs(deep=False).assign_attrs(units=tas.units),)


def model_and_observations(record):
    names = [_named(record, "tasmax")]
    observed = record[names].sel(time=record.time.dt.year < FIRST + 6)
    return record[names].sel(time=record.time.dt.year < FIRST + 12), observed


def in_a_file(record):
    path = Path(tempfile.mkdtemp(dir=_FOLDER.name)) / "weather.nc"
    record.drop_attrs(deep=False).to_netcdf(path)
    return (path,)


def one_cell(feed):
    return lambda record: feed(record.isel(lat=0, lon=0))


def fit_and_cell(*more):
    return one_cell(lambda cell: (cell.compound.fit("smi"), cell, *more))


def chances_ahead(record):
    return (xcompound.outlooks.chances(record.compound.outlook("spi", **_AHEAD), **_DRY),)


def answer_of_rarity(record):
    return (
        record.compound.rarity(
            **_HOT_DRY | {"low": _named(record, "pr"), "high": _named(record, "tasmax")}
        ),
    )


# Feeds of indices. A record's attribute "side" is the sign of its hazardous values.


def first(record):
    return (record["first"],)


def pair(record):
    return record["first"], record["second"]


def _rule(record, level=0.8):
    side = record.attrs["side"]
    mean, spread = record.attrs.get("scale", (0, 1))
    return {"threshold": mean + side * level * spread, "tail": "upper" if side > 0 else "lower"}


def marks(record, name="first"):
    marked = record.attrs["side"] * record[name] >= 0.8
    return (marked.where(record[name].notnull()).drop_attrs(deep=False).rename("occurrence"),)


def two_marks(record):
    return *marks(record), *marks(record, "second")


def table(record):
    return (events.events(record["first"], **_rule(record)),)


def maxima(record):
    years = record["first"].sortby("time").resample(time="YS")
    return (years.max() if record.attrs["side"] > 0 else years.min(),)


def four_maxima(record):
    return (maxima(record)[0].isel(lat=[0, 1], lon=[0, 1]),)


def two_maxima(record):
    return (maxima(record)[0].isel(lat=[0], lon=[0, 1]),)


def _max_stable(record, **settings):
    return extremes.max_stable(*maxima(record), _GRID, tail=_rule(record)["tail"], **settings)


def max_stable_fit(record):
    return (_max_stable(record),)


def max_stable_fits(record):
    return ([_max_stable(record, model=model) for model in ("brown-resnick", "smith")],)


def event_set(record):
    fit = extremes.multivariate_pareto(
        *first(record), _GRID, quantile=0.7, tail=_rule(record)["tail"]
    )
    return (extremes.simulate(fit, 4000),)


def members(record):
    return (xr.concat([record["first"], record["second"]], "member").assign_attrs(limit=8),)


def last_map(record):
    return (record["first"].sortby("time").isel(time=-1),)


def result_of(name, feed, **options):
    return lambda record: (FUNCTIONS[name](*feed(record), **options),)


_FOLDER = tempfile.TemporaryDirectory()
_GRID = ("lat", "lon")
_PERIODS = {"reference": EARLY, "future": LATE}
_AHEAD = {"horizon": 3, "window": 2}
_ACTION = {"threshold": -0.8, "false_alarm_ratio": 0.5}
_ATTRIBUTED = xr.Dataset(
    dict.fromkeys(["probability_ratio", "spread"], ("interval", [0.7, 1.0, 1.3])),
    attrs={"confidence": 0.9},
)
_HOT_DRY = {"year": 2015, "low": "pr", "high": "tasmax", "simulations": 39}
_DRY = {"threshold": -0.8}
_SPELLS = {"threshold": -0.8, "min_duration": 2}
_BOTH = {"below": {"first": -0.8, "second": -0.8}}
_RARE = {"below": {"first": -1.3, "second": -1.3}}
_SWINGS = {"dry": -0.8, "wet": 0.8, "buffer": 70}
_SITES = {"dim": _GRID, "tail": "lower"}
_TABLE = {"years": (FIRST, LAST), "by": ["lat", "lon"]}
_LEVELS = {"return_periods": [10], "levels": [-2.0], "simulations": 19}


def _weather(name, feed=whole, answer=None, **options):
    return Case(name, records.weather, feed, options, answer)


def _indices(name, feed=first, answer=None, **options):
    return Case(name, records.indices, feed, options, answer)


def _spatial(name, feed=first, answer=None, **options):
    return Case(name, records.indices, feed, options, answer, spatial=True)


CASES = [
    *(_weather(name) for name in ("spi", "sti", "ssmi", "sapei", "spei", "eddi")),
    *(_weather(name) for name in ("scdhi", "smi", "sbi", "pdsi", "scpdsi", "pet", "vpd")),
    _weather("sti with a covariate", covariate=COVARIATE),
    _weather("erhardt_czado", families="frank"),
    _weather("standardize", heat),
    _weather("standardize with a covariate", rain, covariate=COVARIATE),
    _weather("indices", names=["spi", "sti"]),
    _weather("fit", answer="copula_parameters", index="sbi", families="frank", dist={"sti": "gev"}),
    _weather("at_date", in_july, "spi_parameters"),
    _weather("aggregate", step="dekad"),
    _weather("monthly"),
    _weather("open", in_a_file),
    _indices("combine", whole),
    _indices("categories"),
    _indices("events.events", answer="duration", **_SPELLS),
    _indices("events.event_stats", **_SPELLS),
    _indices("events.occurrence", **_DRY),
    _indices("events.concurrent_events", whole, "duration", **_BOTH),
    _indices("events.concurrent_stats", whole, **_BOTH),
    _indices("events.concurrence", whole, **_BOTH),
    _indices("events.seesaws", answer="dry_duration", **_SWINGS),
    _indices("events.seesaw_stats", **_SWINGS),
    _weather("events.percentile_threshold", heat, percentile=80),
    _weather("events.standardized_anomalies", heat),
    _indices("events.verify", two_marks),
    _spatial("events.area_share", **_DRY),
    _spatial("events.spatial_extent", **_DRY),
    _spatial("events.category_shares"),
    _spatial("events.exposure"),
    _spatial("events.regional_probability", threshold=-1.3, per="year", shares=[0.5]),
    _spatial("events.regional_mean", regions=(0, 40, 12, 50)),
    _spatial("events.severity_area_frequency", threshold=-1.3),
    _spatial("events.severity_area_duration", durations=[3], **_DRY),
    _spatial("events.track", answer="duration", **_DRY),
    _spatial("events.co_occurrences", marks, "share", radius=900),
    _spatial("events.connectedness", marks, radius=900, min_events=50),
    _spatial("events.conditional_dependence", marks, radius=900),
    _spatial("events.synchrony_scale", marks, radius=900, lag=0),
    _spatial("events.length_scale", marks, radius=2000),
    _indices("events.consecutive_counts", marks, freq=None),
    _indices("events.transition_probabilities", marks),
    _indices("events.dispersion_index", marks),
    _indices("events.ripley_k", marks, lags=[3]),
    _indices("events.occurrence_rate", marks, bandwidth=5),
    _indices("events.scan_statistic", marks, window=12, simulations=9),
    _indices("events.hurst_exponent", scales=[4, 6, 9]),
    _indices("events.power_spectrum", segment=6),
    _indices("events.trend", maxima, "p_value"),
    _indices("probability.probability", whole, **_BOTH),
    _indices("probability.probability counted", whole, copula="empirical", **_RARE),
    _indices("probability.likelihood_multiplication_factor", whole, **_BOTH),
    _indices(
        "probability.conditional_distribution",
        lambda record: (record, "second"),
        "spread",
        given={"first": -0.8},
    ),
    _indices("probability.return_period", whole, per="slot", **_BOTH),
    _indices("probability.return_period per year", whole, per="year", **_RARE),
    _indices(
        "probability.design_level",
        whole,
        tails={"first": "lower", "second": "lower"},
        per="year",
        return_periods=[10],
    ),
    _indices("probability.frequency_analysis", answer="return_period", tail="lower", **_LEVELS),
    _indices(
        "probability.frequency_analysis with a covariate",
        tail="lower",
        covariate=COVARIATE,
        at=[1.0],
        **_LEVELS,
    ),
    _spatial(
        "probability.frequency_analysis by a hierarchy",
        answer="return_period",
        tail="lower",
        hierarchical=True,
        **_LEVELS,
    ),
    _indices(
        "probability.frequency_analysis of peaks",
        table,
        "return_period",
        characteristic="peak",
        threshold=-0.8,
        **_TABLE | _LEVELS,
    ),
    _indices("probability.event_return_period", table, below={"peak": -2.0}, **_TABLE),
    _weather(
        "attribution.rarity", answer="return_period", covariate=COVARIATE, then=0.0, **_HOT_DRY
    ),
    _weather(
        "attribution.rarity with a changing dependence",
        answer="return_period",
        covariate=COVARIATE,
        then=0.0,
        dependence="changing",
        **_HOT_DRY,
    ),
    _indices(
        "attribution.rarity by a GEV", whole, year=2015, low="first", window=1, simulations=39
    ),
    _spatial(
        "attribution.rarity by a hierarchy",
        whole,
        year=2015,
        low="first",
        window=1,
        simulations=0,
        hierarchical=True,
    ),
    Case("probability.simulate", records.indices, whole, {"size": 200}, random=True),
    Case("probability.phase_randomize", records.indices, first, {"size": 2}, random=True),
    Case("probability.generate", records.weather, whole, {"years": 40}, random=True),
    Case(
        "probability.generate by blocks",
        records.weather,
        heat,
        {"years": 40, "method": "bootstrap"},
        random=True,
    ),
    _spatial("extremes.bivariate_gev", two_maxima, "location", **_SITES),
    _spatial("extremes.max_stable", maxima, "location", **_SITES),
    _spatial("extremes.heffernan_tawn", answer="location", quantile=0.7, **_SITES),
    _spatial("extremes.multivariate_pareto", answer="chi", quantile=0.7, **_SITES),
    _spatial("extremes.fisher_copula", answer="chi", nu=10, **_SITES),
    _spatial("extremes.skew_t", two_maxima, "correlation", nu=10, **_SITES),
    _spatial("extremes.factor_copula", four_maxima, "parameter", model="gaussian", **_SITES),
    _spatial("extremes.chi", quantiles=[0.8, 0.9], **_SITES),
    _spatial("extremes.extremal_coefficient", maxima, "extremal_coefficient", bins=3, **_SITES),
    _spatial("extremes.compare", max_stable_fits, "clic"),
    Case(
        "extremes.simulate",
        records.indices,
        max_stable_fit,
        {"simulations": 2000},
        spatial=True,
        random=True,
    ),
    _spatial("extremes.widespread_probability", threshold=-1.3, shares=0.5, **_SITES),
    _spatial("extremes.widespread_return_period", threshold=-1.3, counts=4, **_SITES),
    _spatial("extremes.widespread_return_period of events", event_set, threshold=-1.5, counts=4),
    _weather("projections.change", index="spi", threshold=-0.3, min_duration=2, **_PERIODS),
    _weather("projections.attribute", threshold=-0.8, window=1, **_PERIODS),
    _weather("projections.ensemble_summary", changes_by_model),
    Case(
        "projections.global_warming",
        records.weather,
        over_the_globe,
        {"baseline": EARLY},
        spatial=True,
    ),
    _weather("projections.synthesis", attributions_by_model, observed=_ATTRIBUTED),
    _weather("projections.rating", attributions_by_model, observed=_ATTRIBUTED),
    _weather("projections.downscale", model_and_observations, baseline=(FIRST, FIRST + 5)),
    _weather("outlooks.outlook", index="sbi", families="frank", **_AHEAD),
    _weather("outlooks.skill", index="spi", threshold=-0.8, **_AHEAD),
    _weather("outlooks.triggers", answer="roc_area", index="spi", **_ACTION, **_AHEAD),
    _weather("outlooks.rain_needed", window=3, within=2),
    _indices("outlooks.chances", members, **_DRY),
    _indices("diagnostics.correlation", pair),
    _indices("diagnostics.tail_dependence", pair, share=0.1),
    _indices("diagnostics.multivariate_normality", whole, "kurtosis"),
    _weather(
        "diagnostics.goodness_of_fit",
        answer="p_value",
        index="sbi",
        families="frank",
        slots=["15 July"],
        simulations=19,
    ),
    _weather(
        "diagnostics.compare_margins", answer="shapiro", index="spi", dist=["gamma", "normal"]
    ),
    _weather("diagnostics.order_sensitivity", families="frank", inputs=["pr", "-tasmax"]),
    _weather("diagnostics.summary", fitted(), "share"),
    _weather("diagnostics.vinecop", one_cell(fitted(families="frank")), slot="15 July"),
    _weather("diagnostics.vine_roots", fitted(order="dissmann"), "share"),
    _weather("diagnostics.common_families", fitted(), "share", dim=()),
    _weather("diagnostics.compare_copulas", two_fits, "share"),
    _indices("plot.series", one_cell(first)),
    _indices("plot.calendar", one_cell(first)),
    _indices("plot.return_periods", one_cell(whole)),
    _spatial("plot.map", last_map),
    _spatial("plot.area"),
    _spatial("plot.overview", whole),
    _spatial("plot.severity_area", result_of("events.severity_area_frequency", first, **_DRY)),
    _spatial("plot.chi", result_of("extremes.chi", first, quantiles=[0.6, 0.7], **_SITES)),
    _spatial(
        "plot.extremal_coefficient", result_of("extremes.extremal_coefficient", maxima, **_SITES)
    ),
    _spatial("plot.clic", result_of("extremes.compare", max_stable_fits)),
    _weather("plot.qq", fit_and_cell(), slot="15 July"),
    _weather("plot.copula", fit_and_cell(), slot="15 July"),
    _weather("plot.families", fitted()),
    _weather("plot.roots", fitted(order="dissmann")),
    _weather("plot.change", changes),
    _weather("plot.change_distribution", changes),
    _weather("plot.fan", one_cell(result_of("outlooks.outlook", whole, index="spi", **_AHEAD))),
    _weather("plot.chances", chances_ahead),
    _weather("plot.skill", result_of("outlooks.skill", whole, index="spi", **_AHEAD)),
    _weather("plot.reliability", result_of("outlooks.skill", whole, index="spi", **_DRY, **_AHEAD)),
    _weather("plot.rarity", one_cell(answer_of_rarity)),
    _weather("plot.synthesis", one_cell(result_of("projections.synthesis", attributions_by_model))),
]

# Functions that have no case, and why.
WITHOUT_A_CASE = {
    "synthetic_weather": "It takes no data. It makes the weather of every other case.",
    "open_forecast": "It takes files of forecasts, which tests/inputs/seasonal reads by hand too.",
    "open_ensemble": "It takes a folder, and reads each run with `open`.",
    "write_bulletin": "It writes files. tests/bulletin holds its table to arithmetic.",
    "run": "It takes files and a cluster. tests/batch holds its stores to the functions' answers.",
}

# (case, check): why the check does not hold.
EXEMPT = {
    ("probability.frequency_analysis by a hierarchy", "rejected_fit"): "Refused: it has one cell.",
    ("attribution.rarity by a hierarchy", "region"): "Refused: a mean has no neighbours.",
    ("attribution.rarity by a hierarchy", "rarer"): "The event is fitted, and lengthens the tail.",
    ("projections.global_warming", "gaps_in_cells"): "Refused: a part of the globe is not global.",
    ("projections.global_warming", "absent_steps"): "Refused: the baseline needs whole years.",
    ("open", "one_map"): "It gives a lone date its dimension, so that files can be joined.",
    ("probability.probability", "plain_tails"): "Corrected: its margins are standard normal.",
    ("probability.return_period", "plain_tails"): "Corrected: so are those of one slot.",
    ("probability.frequency_analysis of peaks", "crs"): "A table of events has no CRS.",
    ("probability.event_return_period", "crs"): "A table of events has no CRS.",
}

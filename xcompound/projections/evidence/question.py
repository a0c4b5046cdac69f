"""The question of an attribution study, and the answer of one dataset or one model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from xcompound.attribution import rarity
from xcompound.attribution.dimensions import CLIMATE, JOINT, NOW, OF, THEN, YEAR
from xcompound.attribution.sample import NoEventError
from xcompound.attribution.sentences import failure_words
from xcompound.attribution.trends import covariate_table, directions
from xcompound.attribution.variables import AS_GIVEN
from xcompound.calendars.seasons import season_name
from xcompound.calendars.years import Years, is_yearly, parse_years, with_dates
from xcompound.errors import InputError, SettingError, listing
from xcompound.fits.status import Status, is_usable
from xcompound.inputs.covariate_sets import COVARIATE_NAME, Climates
from xcompound.inputs.ensemble import MEMBER
from xcompound.projections.evidence import covariates
from xcompound.projections.evidence.covariates import Forcing, years_of
from xcompound.projections.evidence.quantities import PERIOD_NOW, RATIO
from xcompound.warning import collecting, warn

_ENOUGH_YEARS = 30  # to rate a model
_MOST_SHORTFALL = 0.2  # of the range of a model's covariate, by which a future may lie beyond it


class Record(NamedTuple):
    """The weather of a dataset or a model at the place, or around a `region` to average over.

    `whole` is a model's weather before the place was selected, and `forcing` its own covariate.
    """

    weather: xr.Dataset
    region: Any = None
    whole: xr.Dataset | None = None
    forcing: Forcing | None = None


class ModelResult(NamedTuple):
    """A model's fit to the observed years, its attribution, and the covariates that it borrowed.

    It has no answer for the future climates that its years leave `unreached`.
    """

    evaluation: xr.Dataset
    attribution: xr.Dataset
    borrowed: list[str]
    unreached: list[str]


@dataclass(frozen=True)
class Question:
    """The question that all sources are asked. `climates` has all covariates of now and of each.

    The `future` ones lie beyond the observed covariate, so that only the models answer for them.
    """

    covariate: pd.DataFrame
    climates: pd.DataFrame
    future: list[str]
    year: int
    baseline: Years | None
    event: dict[str, Any]
    settings: dict[str, Any]

    @classmethod
    def of(
        cls, *, covariate: Any, then: Any, year: int, baseline: Any = None, **settings: Any
    ) -> "Question":
        """Read the keywords of `rarity`."""
        if covariate is None or then is None or not settings.get("bootstrap"):
            raise SettingError("A study with models needs --covariate, --then and --bootstrap.")
        table = covariates.yearly_table(covariate)
        _check_year(table, year, "The covariate")
        given = Climates.parse(then if isinstance(then, list) else [then], [*table], THEN).values
        now = table.loc[year].to_dict()
        rows = {NOW: now} | {label: now | values for label, values in given.items()}
        climates = pd.DataFrame(rows, dtype=float).T
        # Each forced covariate is turned so that it rises with time.
        signs = directions(table)
        is_ahead = climates[signs.index] * signs > (table[signs.index] * signs).max()
        future = climates.index[is_ahead.any(axis=1)].tolist()
        if len(future) == len(given):
            raise SettingError(
                "Every --then lies beyond the observed covariate, so the observations say nothing "
                "of it. Add one of the past, such as the covariate's mean over 1880-1900."
            )
        event = {key: settings.pop(key, None) for key in ("return_periods", "values")}
        baseline = None if baseline is None else parse_years(baseline)
        return cls(table, climates, future, year, baseline, event, settings)

    @property
    def past(self) -> list[str]:
        """The climates that observations speak of too."""
        return [label for label in self.climates.index[1:] if label not in self.future]

    def climate_covariate(self) -> dict[str, xr.DataArray]:
        """Return the covariates of all climates, as a variable of the synthesis."""
        labels = {CLIMATE: self.climates.index, COVARIATE_NAME: self.climates.columns}
        coords = {dim: index.to_numpy(object) for dim, index in labels.items()}
        attrs = {"long_name": "observed covariate of each climate"}
        return {"climate_covariate": xr.DataArray(self.climates.to_numpy(), coords, attrs=attrs)}

    def observe(self, record: Record) -> xr.Dataset:
        """Return the answer of one dataset of observations."""
        result = self._ask(record, self.covariate, self.past, self.baseline, **self.event)
        for name in result["of"].values:
            if not is_usable((part := result.sel(of=name))["status"].values):
                error = NoEventError if part["status"] == Status.NO_DATA else InputError
                raise error(
                    f"There is no answer for {name} in {self.year}, since {failure_words(part)}. "
                    "An event that the record lacks can be given by --value or --return-period."
                )
        return result

    def simulate(
        self, record: Record, observed: xr.Dataset, periods: dict[str, float]
    ) -> ModelResult:
        """Fit a model to the observed years, to all up to their end, and to all for the future."""
        whole = record.weather if record.whole is None else record.whole
        table, borrowed = covariates.model_covariates(whole, record.forcing, self.covariate)
        _check_year(table, self.year, "Its covariate")
        first_observed, last_observed = self._observed_span(observed)
        first = max(table.index[0], years_of(record.weather)[0])
        if self.baseline:
            first = max(first, self.baseline[0])
        last = table.index[-1]
        end_of_past = min(last, last_observed if self.baseline else max(last_observed, self.year))

        def ask(climates: Sequence[str], years: Years) -> xr.Dataset:
            shared = {"sample_dims": MEMBER} if MEMBER in record.weather.dims else {}
            fit = self._ask(
                record, table, climates, years, return_periods=periods, simulations=0, **shared
            )
            return _with_period_now(fit)

        attribution = ask(self.past, (first, end_of_past))
        self._check_like(attribution, observed)
        evaluation = attribution
        if first < first_observed or end_of_past > last_observed:
            with collecting():  # only its spread, shape and dependence are used
                evaluation = ask(self.past, (max(first, first_observed), min(last, last_observed)))
        _check_long_enough(evaluation, observed)
        if not self.future:
            return ModelResult(evaluation, attribution, borrowed, [])
        with collecting() as doubts:
            future = ask(self.future, (first, last))
        unreached = self._unreached(future)
        if unreached != self.future:
            for topic, doubt in doubts.items():
                warn(doubt, topic)
        return ModelResult(evaluation, _joined(attribution, future, unreached), borrowed, unreached)

    def _observed_span(self, observed: xr.Dataset) -> Years:
        """Return the first and the last year of the baseline in which a dataset has values."""
        values = observed["yearly_value"].drop_sel({OF: JOINT})
        if self.baseline:
            values = values.sel({YEAR: slice(*self.baseline)})
        first, last = values.dropna(YEAR, how="all")[YEAR].values[[0, -1]].tolist()
        return first, last

    def _unreached(self, result: xr.Dataset) -> list[str]:
        """Name the climates that a model's covariate does not come near, while it has weather."""
        values = result["yearly_value"].drop_sel(of=JOINT)
        has_weather = values.notnull().all(OF).any(set(values.dims) - {OF, YEAR})
        signs = directions(self.covariate)
        yearly = covariate_table(result["covariate"].where(has_weather), YEAR)[signs.index] * signs
        climates = covariate_table(result["climate_covariate"], CLIMATE).drop(NOW)
        furthest = yearly.max() + _MOST_SHORTFALL * (yearly.max() - yearly.min())
        return list(climates.index[(climates[signs.index] * signs > furthest).any(axis=1)])

    def _ask(
        self,
        record: Record,
        table: pd.DataFrame,
        climates: Sequence[str],
        baseline: Years | None,
        **keywords: Any,
    ) -> xr.Dataset:
        """Compare now with climates that are as far from it as they are in the observations."""
        moved = self.climates.loc[list(climates)] - self.climates.loc[NOW] + table.loc[self.year]
        settings = self.settings | keywords
        if is_yearly(with_dates(record.weather)):
            settings |= {"season": None, "window": None}
        result = rarity(
            record.weather,
            self.year,
            region=record.region,
            covariate=table,
            then=moved.to_dict("index"),
            baseline=baseline,
            **settings,
        )
        cells = result["status"].isel(of=0)
        if cells.size > 1:
            raise InputError(
                f"A study is of one place, but the data have {dict(cells.sizes)}. Choose one with "
                "--point, --select, or a --region that has one polygon."
            )
        result = result.squeeze(cells.dims).compute()
        if self.settings.get("season") is not None:  # which a yearly series does not record
            result.attrs["season"] = season_name(self.settings["season"])
        return result

    def _check_like(self, result: xr.Dataset, observed: xr.Dataset) -> None:
        """Refuse a model without a fit, or whose yearly values are another statistic."""
        if not is_usable(result["status"].values).all():
            raise InputError("It has no fit at this place: its values are missing or too few.")
        statistics = [part["statistic"].values[:-1].tolist() for part in (result, observed)]
        is_yearly_series = [AS_GIVEN in texts for texts in statistics]
        seasons_differ = result.attrs["season"] != observed.attrs["season"]
        is_unknown = len(set(is_yearly_series)) > 1 and self.settings.get("season") is None
        if is_unknown or seasons_differ:
            raise SettingError(
                "Nothing says that its season is that of the observations. Give --season, which "
                "for the whole year is 1 12."
            )
        if not any(is_yearly_series) and statistics[0] != statistics[1]:
            raise InputError(
                f"It gives {listing(statistics[0])}, but the observations "
                f"{listing(statistics[1])}. Give both the same time step."
            )


def _joined(past: xr.Dataset, future: xr.Dataset, unreached: list[str]) -> xr.Dataset:
    """Return the answers of a model's two fits, with the event of the first.

    The fits differ on the joint period now, so each climate keeps the one that its ratio rests on.
    """
    names = [name for name in past if THEN in past[name].dims]
    ahead = future[names].where(~future[THEN].isin(unreached))
    answers = xr.concat([past[names], ahead], THEN, coords="minimal", compat="override")
    periods = future["return_period"].where(~future[CLIMATE].isin(unreached))
    periods = xr.concat([past["return_period"], periods.drop_sel({CLIMATE: NOW})], CLIMATE)
    return answers.assign(return_period=periods, value=past["value"])


def _with_period_now(fit: xr.Dataset) -> xr.Dataset:
    """Add the period now that lies behind the ratio of each other climate."""
    periods = fit["return_period"].sel({CLIMATE: NOW}, drop=True).broadcast_like(fit[RATIO])
    name = "return period now, by the fit that answers for that climate"
    return fit.assign({PERIOD_NOW: periods.assign_attrs(long_name=name)})


def _check_long_enough(evaluation: xr.Dataset, observed: xr.Dataset) -> None:
    """Refuse a model whose intervals would overlap the observed ones only for being so wide."""
    years = int(evaluation["sample_size"].min())
    needed = min(_ENOUGH_YEARS, int(observed["sample_size"].min()) * 2 // 3)
    if years < needed:
        raise InputError(
            f"It has {years} years of the observed {observed.attrs['baseline']}, but a rating "
            f"needs {needed}. Add its historical run."
        )


def _check_year(table: pd.DataFrame, year: int, subject: str) -> None:
    if year not in table.index:
        raise InputError(f"{subject} has no value for {year}, the event's year. Extend it.")

"""How rare one year's event was, and how much likelier a changing climate has made it."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import xarray as xr

from xcompound.attribution import results
from xcompound.attribution.climates import ClimateCovariates, check_climates
from xcompound.attribution.dependence import competing_copulas
from xcompound.attribution.doubts import checked
from xcompound.attribution.event import Event
from xcompound.attribution.given import given_on_cells, how_given
from xcompound.attribution.hierarchy import check_hierarchy, shared_hazards
from xcompound.attribution.regions import over_regions, region_name
from xcompound.attribution.sample import Sample, check_in_record, fitted_years, member_sizes
from xcompound.attribution.seasons import Seasons, as_dated, season_of
from xcompound.attribution.variables import Variable, parse_signs, read_variables
from xcompound.calendars.seasons import Season
from xcompound.doubts.baseline import OwnBaseline, warn_of_own_baseline
from xcompound.errors import check_count, check_switch
from xcompound.grid.crs import with_crs
from xcompound.grid.polygons import Region
from xcompound.inputs.covariate_sets import Climate, Covariates
from xcompound.inputs.weather import Weather
from xcompound.margins.moving.varying import VaryingOrScale
from xcompound.methods import check_kind
from xcompound.probability.bootstrap import Bootstrap
from xcompound.probability.keywords import with_keywords
from xcompound.probability.models.extremes_check import ExtremesCheck
from xcompound.progress import shows_progress
from xcompound.slots.apply import shared_coords
from xcompound.slots.limit import Limit

Dist: TypeAlias = Literal["normal", "gamma", "log-normal", "gev"]


@shows_progress
@with_keywords
def rarity(
    data: xr.Dataset,
    year: int,
    *,
    season: Season | None = None,
    low: str | Sequence[str] | None = None,
    high: str | Sequence[str] | None = None,
    window: int | Mapping[str, int] | None = None,
    region: Region | None = None,
    covariate: Covariates | None = None,
    then: Climate | Sequence[Climate] | None = None,
    dist: Dist | Mapping[str, Dist] | None = None,
    varying: VaryingOrScale | Mapping[str, VaryingOrScale] | None = None,
    families: str | Sequence[str] = ("gaussian", "clayton", "gumbel", "frank", "joe"),
    dependence: Literal["constant", "changing"] = "constant",
    baseline: tuple[Any, Any] | None = None,
    sample_dims: str | Sequence[str] = (),
    include_event: bool | None = None,
    return_periods: Mapping[str, float | xr.DataArray] | xr.DataArray | None = None,
    values: Mapping[str, float | xr.DataArray] | xr.DataArray | None = None,
    simulations: int = 199,
    bootstrap: int = 0,
    confidence: float = 0.9,
    seed: int = 0,
    hierarchical: bool = False,
) -> xr.Dataset:
    """Say how rare one year's season was, and how much likelier it has become (Philip et al. 2020).

    Each variable has one value a year, whose distribution follows the covariates g, and a copula
    joins the residuals. With P(g) the chance in a year of the event's values or more extreme ones,
    the return period is 1 / P, and the probability ratio P(now) / P(then).

    The margins are fitted by maximum likelihood, adjusted for the fitted means (Cox and Reid 1987)
    and against a sharply bounded tail. A total of 0 has a chance of its own, whose log-odds follow
    g. Years are taken to be independent. A spread or a dependence that follows g, where the fit
    holds it constant, warns.

    Parameters
    ----------
    data : Dataset
        Variables at any time step, or indices with ``limit=8``. Any dimensions beside time are
        cells. A season that lacks any step is left out. One value a year, along time or ``year``,
        is taken as it is, without `season` or `window`.
    year : int
        The event's year, whose climate is "now". A season that crosses the new year has that of its
        last month. With `values` or `return_periods`, only the covariate needs to reach it.
    season : str, int or list of int, optional
        Months, such as "JJA", or the first and the last, such as (11, 3). By default all the
        months that the data have. Lazy data that are masked to a season must name it.
    low : str or list of str, optional
        The variables that were extremely low. Precipitation and evapotranspiration are summed over
        the season, in mm. All else is averaged, temperature in °C.
    high : str or list of str, optional
        Those that were extremely high. Both together name one to three.
    window : int or dict, optional
        Take the season's worst run of so many time steps, for all variables or by name. Each
        variable has its own worst run, so they need not coincide.
    region : GeoDataFrame, path, polygon or (west, south, east, north), optional
        Ask about the `regional_mean`, in place of each cell. A frame or a vector file, in any CRS,
        gives one answer for each row, along ``region``. A gap in one cell is a gap in the mean.
    then : float, DataArray, dict or list, optional
        The covariate's value in the climate to compare with. It may differ between models. Of
        several covariates, ``{"gmst": -0.2}`` moves those that it names, and holds the others at
        the event's year. A list gives several climates, such as ``[-0.2, 2.0]``. So does a dict of
        climates by name: ``{"past": -0.2, "future": 2.0}``, or with several covariates
        ``{"past": {"gmst": -0.2}, "neutral": {"nino34": 0}}``. A climate far beyond the covariates
        of the fitted years warns.
    dist : {"normal", "gamma", "log-normal", "gev"} or dict, optional
        For all variables or by name. By default "gamma" for precipitation and "normal" for the
        rest; with a window "gev", except for low precipitation.
    varying : {"location", "location-scale", "proportional"} or dict, optional
        As for `frequency_analysis`. By default precipitation scales, and all else shifts. A gamma
        or log-normal distribution can only scale.
    families : list of str
        The pair copulas, which compete by AIC in all their rotations. Three variables make a
        C-vine about the first. Where two fit about as well, a small change in the data can switch
        between them, and change a long joint period severalfold.
    dependence : {"constant", "changing"}
        With "changing" the copula is Gaussian, and Fisher's z of each correlation is linear in the
        covariates. That leaves out any closer dependence in the tails, and widens the intervals.
        It needs about 60 years, as `varying` "location-scale" does: 30 make periods too long.
    baseline : (first year, last year), optional
        The years to fit, both included. By default all. `include_event` decides on the event's own.
    sample_dims : str or list of str
        Dimensions, such as the members of one model, whose years share one fit. The event must
        then be given by `return_periods` or `values`. If each member has its own covariate, now
        and then are the members' means.
    include_event : bool, optional
        Whether the event's own year is fitted. It was picked for being extreme, so that makes it
        seem commoner. By default it is fitted for a GEV distribution, whose bound the other years
        may put just beyond the event, and for no other. It is fitted in any case where the other
        years would rule it out.
    return_periods : dict, or DataArray along ``of``, optional
        Ask about the values that have these periods now, by name, in place of the year's own. That
        puts an observed event to a model, whose weather in that year is unrelated.
    values : dict, or DataArray along ``of``, optional
        Ask about these values, by name, in place of the year's own. A number is like the result's
        ``yearly_value``: a total in mm, or a mean, of temperature in °C. A DataArray is converted
        from its own units.
    simulations : int
        Samples from the fit, each fitted again, for its tests. A fit that they reject warns. With
        0 there are none.
    bootstrap : int
        Draws for a confidence interval, along a new dimension ``interval``: "lower", "estimate" and
        "upper". Each takes the margins' parameters from their sampling uncertainty (Weerahandi
        1993), and the copula from a resample of the years, so the interval allows for the choice
        of family. By default none.
    hierarchical : bool
        Whether neighbouring cells share the parameters of each variable that has a GEV
        distribution, as in `frequency_analysis`. Other variables and the copula are fitted cell by
        cell. A cell's answer then depends on which others are given.

    Returns
    -------
    Dataset
        Along ``of``, each variable and "joint", for all at once. Lazy when the input is.

        - ``return_period`` in years, along ``climate``: "now" and, with a covariate, "then".
        - With a covariate, ``probability_ratio``, and ``intensity_change``: the value now less the
          one that was as rare then. What was impossible then has an infinite period and ratio.
          Their lower limits are finite, since they allow for a GEV tail that goes on exponentially
          beyond the record's reach. An event that is impossible both now and then warns.
        - ``intensity_change_percent``: that change as a share of the value then. It is missing for
          a temperature, and for a variable that has negative values.
        - With several climates, ``climate`` has "now" and their labels, and those three variables
          run along ``then``. Each is still now against then. So heat that will be 4 times likelier
          in a future climate has a ratio of 0.25, and a negative change.
        - ``location_slope`` and ``log_scale_slope``, for a unit of the covariate. One that is not
          fitted is missing. Several covariates run along ``covariate_name``.
        - ``spread`` now: the scale of a variable that shifts, or the dispersion of one that scales,
          as ``spread_kind`` says. That is the scale over the location, or of a gamma or log-normal
          distribution the coefficient of variation.
        - Kendall's ``tau`` of each ``pair``, positive if their extremes come together. A changing
          dependence has that of now, and ``climate_tau``.
        - ``changing_spread_p_value`` and ``changing_dependence_p_value``, of the tests that warn.
        - ``value``, ``yearly_value``, and ``yearly_value_now``, in which each year is moved to the
          climate of now. The coordinate ``units`` has their units.
        - ``status``, ``sample_size``, ``event_in_fit``, and ``fit_p_value``: of the
          Anderson-Darling test for a variable, and of a Cramér-von Mises test for the copula.
        - The margins' ``parameters``, with the location in the data's own sign, and for a GEV
          distribution ``xi``, which is positive for a heavy tail. ``xi_interval`` has its interval.
        - The ``copula_family``, ``copula_rotation`` and ``copula_parameters`` of the variables'
          chances.
        - The ``covariate`` of each year, and the ``climate_covariate`` now and then.

    Examples
    --------
    >>> hot = xcompound.synthetic_weather((1961, 2020), (1, 1), warming=2).squeeze()
    >>> gmst = xr.DataArray(np.linspace(0, 1, 60), {"year": np.arange(1961, 2021)})
    >>> result = hot.compound.rarity(
    ...     2018, season=(6, 8), low="pr", high="tasmax", covariate=gmst, then=0
    ... )
    >>> result.of.values.tolist(), bool(result.probability_ratio.sel(of="tasmax") > 2)
    (['pr', 'tasmax', 'joint'], True)
    """
    check_kind("rarity", data, xr.Dataset)
    moving = covariate is not None
    signs = parse_signs(low, high)
    check_climates(then, varying, moving=moving)
    selection = competing_copulas(families, dependence, len(signs), moving=moving)
    given_by = how_given(return_periods, values)
    year = check_count("year", year, 0)

    data, yearly = as_dated(data, season, window)
    weather = Weather(data, tiled=False)
    variables = read_variables(weather, signs, window, dist, varying, moving=moving, yearly=yearly)
    hazards = [variable.hazard for variable in variables]
    if check_switch("hierarchical", hierarchical):
        check_hierarchy(hazards, region, leaves_out_event=include_event is False and not given_by)
    if season is None and not yearly:
        season = season_of([variable.series for variable in variables])
    seasons = Seasons.of(weather.timeline, 1 if yearly else season)
    if given_by is None:
        check_in_record(year, seasons.years, season)
    fitted = fitted_years(variables, seasons.years, year, baseline, include_event, given_by, season)

    yearly_values = _yearly_values(variables, seasons, data, region)
    members = member_sizes(sample_dims, yearly_values, given=given_by is not None)
    sample = Sample(seasons.years, year, fitted, members)
    _warn_of_own_baselines(variables, sample)
    cells = shared_coords(yearly_values).to_dataset()
    covariates = ClimateCovariates.unchanging(seasons.years.size)
    if covariate is not None:
        covariates = ClimateCovariates.of(covariate, then, sample, cells)
        covariates.check_not_among(list(signs))
    of_years = [sample.for_each_member(array) for array in (*yearly_values, covariates.yearly)]
    given = given_on_cells(return_periods, values, variables, cells, list(members))
    inputs = [*of_years, covariates.climates, *given]
    form = results.Form(covariates.labels, covariates.listed, covariates.names, sample.sizes)

    shared_attrs: dict[str, str] = {}
    posteriors: list[xr.DataArray] = []
    if hierarchical:
        hazards, posteriors, shared_attrs = shared_hazards(
            hazards, of_years, sample, is_observed=given_by is None
        )
    places = form.count_places(inputs)
    event = Event(
        names=list(signs),
        hazards=hazards,
        has_percent=[variable.has_percent for variable in variables],
        selection=selection,
        changing_dependence=dependence == "changing",
        given_by=given_by,
        row=next(iter(sample.event_rows), None),
        fitted=sample.fitted_rows,
        places=places,
        resampling=Bootstrap(bootstrap, confidence, seed),
        simulations=check_count("simulations", simulations, 0),
        check=ExtremesCheck(places * len(form.climates) * len(variables), Limit()),
    )
    fields = results.evaluate(event, [*inputs, *posteriors], form)
    fields |= covariates.fields() if moving else {}
    labels = results.coordinates(variables, seasons, form, resampled=bootstrap > 0)
    results.check_names_free(yearly_values, [*fields, *labels])
    attrs = results.attributes(event, sample, season) | shared_attrs
    result = checked(results.as_dataset(fields, labels, inputs, attrs), event)
    if region is None:
        return with_crs(result, data)
    return result.assign_attrs(region=region_name(region))


def _yearly_values(
    variables: Sequence[Variable], seasons: Seasons, data: xr.Dataset, region: Region | None
) -> list[xr.DataArray]:
    """Return each variable's value in each season, of the cells or of the regions."""
    series = [variable.series for variable in variables]
    if region is not None:
        series = over_regions(series, data, region)
    return [
        seasons.reduce(
            array, summed=variable.summed, window=variable.window, sign=variable.hazard.sign
        )
        for variable, array in zip(variables, series, strict=True)
    ]


def _warn_of_own_baselines(variables: Sequence[Variable], sample: Sample) -> None:
    baselines = [
        OwnBaseline.of(variable.name, variable.series.attrs, sample.span) for variable in variables
    ]
    warn_of_own_baseline(*((baseline, None) for baseline in baselines))

"""Fitting a model to each batch of a sample: the margins, the statuses and the warnings."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import stdtr

from xcompound.chunking.cells import Columns
from xcompound.chunking.tiles import Output
from xcompound.doubts.baseline import warn_of_own_baseline
from xcompound.errors import InputError, check_switch
from xcompound.extremes.dependence import Field, Joined, Model, NoFitError
from xcompound.extremes.estimation.sandwich import block_starts
from xcompound.extremes.format import GIVEN, STEP, STEPS_PER_YEAR, Settings, assemble
from xcompound.extremes.margins import SCALES, Given, Margins, Maxima, probabilities
from xcompound.extremes.sample import RATE, Sample, known_rate
from xcompound.fits.status import (
    SAMPLE_SIZE,
    SPATIAL_STATUS,
    STATUS,
    SpatialStatus,
    Status,
    size_status,
)
from xcompound.grid.crs import with_crs
from xcompound.grid.distances import Places
from xcompound.indices.tails import Tail, tail_sign
from xcompound.kernels import Array
from xcompound.kernels.extremes.checks import block_trend
from xcompound.kernels.lanes import extent, is_constant
from xcompound.margins import conventions
from xcompound.margins.ties import point_mass
from xcompound.slots.layout import FEWEST_VALUES
from xcompound.slots.limit import Limit, piled_share
from xcompound.warning import WarnOnce

RUN_LENGTH = "run_length"

_FALSE_ALARM = 0.001  # of the test for a trend, in a whole call
_PILED = 0.1, 4  # fitted values at an index's limit that warn: such a share, and so many
_TIED = 0.2
# A fitted GEV misses if its probabilities are this far from the ranks', and so far times √n.
_MISS, _SCALED_MISS = 0.05, 1.1
_MISSING_SITES = 0.1  # the share of the sites that may miss without a warning


def margins_of(model: Model, settings: Settings) -> Margins:
    """Return the margins that a model has with these settings."""
    sign = tail_sign(settings.tail)
    return Given(model.scale, sign) if settings.standardized else model.margins(sign)


def fields_of(model: Model, margins: Margins, units: str | None = None) -> dict[str, Field]:
    """Describe the parameters of the margins and of the model."""
    if margins.family is None:
        return model.fields()
    return {
        "location": Field(f"location of the {margins.family}", 1, units),
        "scale": Field(f"scale of the {margins.family}", 1, units),
        "shape": Field(f"shape of the {margins.family}, positive if heavy", 1),
    } | {
        name: field._replace(units=units) if name in ("location_se", "scale_se") else field
        for name, field in model.fields().items()
    }


def fit_model(model: Model, sample: Sample, tail: Tail | None, standardized: bool) -> xr.Dataset:
    """Fit each batch, lazily if the data are."""
    of_event_sets = (RUN_LENGTH, RATE)
    coords = {name: one for name, one in sample.coords.items() if name not in of_event_sets}
    data = (
        sample.data.drop_vars(of_event_sets, errors="ignore")
        if RATE in sample.coords
        else sample.data
    )
    sample = replace(
        sample, data=data, coords=coords, rate=sample.rate or (1.0 if model.maxima else None)
    )
    tail = sample.tail(tail, maxima=model.maxima)
    name = None if sample.data.name is None else str(sample.data.name)
    standardized = check_switch("standardized", standardized)
    settings = Settings(list(sample.dims), tail, standardized, name, dict(vars(model)))
    margins = margins_of(model, settings)
    if sample.sites < 2 or sample.steps < FEWEST_VALUES:
        raise InputError(
            f"A fit needs 2 sites and {FEWEST_VALUES} steps, but found {sample.sites} and "
            f"{sample.steps}. Use more of the data."
        )
    _check_sites(model, sample.sites, 4, "in all")  # a grid may be mostly sea
    sample.check_free([GIVEN, STEP, "sample", "xi"])
    if margins.family:
        warn_of_own_baseline((sample.own_baseline, None))
    places = Places.of(sample.data, sample.dims) if model.spatial else None
    fields = fields_of(model, margins, sample.data.attrs.get("units"))
    sizes = [{}, sample.sizes, {GIVEN: sample.sites, **sample.sizes}]
    outputs = {name: Output(f.long_name, f.units, sizes[f.rank]) for name, f in fields.items()}
    outputs |= {
        RUN_LENGTH: Output("mean number of steps in a row in a site's most extreme tenth"),
        RATE: STEPS_PER_YEAR,
        "status": SPATIAL_STATUS,
        "site_status": STATUS._replace(long_name="whether a site is used", sizes=sample.sizes),
        "sample_size": SAMPLE_SIZE._replace(sizes=sample.sizes),
    }
    batches = sample.data.size // (sample.sites * sample.steps)
    fitting = _Fitting(model, margins, places, Limit.of(sample.data), batches, sample.step_counter)
    variables = sample.summarize(fitting, outputs)
    variables |= _with_conventions(variables)
    rate = known_rate(variables[RATE], sample.rate)
    attrs = {"method": model.name, RATE: rate, "distance": places.kind if places else None}
    return with_crs(assemble(variables, sample, settings, **attrs), sample.data)


def _with_conventions(variables: dict[str, xr.Variable]) -> dict[str, xr.Variable]:
    """Say which sign the margins' shape has, and return it as `xi` too."""
    if "shape" not in variables:
        return {}
    variables["shape"].attrs |= conventions.HEAVY_IF_POSITIVE
    xi = {"xi": xr.Variable(variables["shape"].dims, variables["shape"].data + 0, conventions.XI)}
    if "shape_se" in variables:
        attrs = {"long_name": "standard error of xi", "units": "1"}
        xi["xi_se"] = xr.Variable(variables["shape"].dims, variables["shape_se"].data + 0, attrs)
    return xi


def _check_sites(model: Model, sites: int, factor: int, which: str) -> None:
    if sites > factor * model.most_sites:
        raise InputError(
            f"{model.name} has parameters for each pair of sites, and takes at most "
            f"{factor * model.most_sites} sites {which}, but found {sites}. Select or coarsen "
            "them, or use max_stable."
        )


@dataclass(frozen=True, eq=False)
class _Fitting:
    """Fits one of so many `batches`, given as (step, site)."""

    model: Model
    margins: Margins
    places: Places | None
    limit: Limit
    batches: int
    steps_per_year: Callable[[Array], float]
    warn: dict[str, WarnOnce] = field(
        default_factory=lambda: {
            topic: WarnOnce(f"extremes: {topic}")
            for topic in ("sites", "failure", "doubt", "trend", "ties", "margins")
        }
    )

    def __call__(self, data: Array) -> dict[str, Any]:
        if isinstance(self.margins, Given):
            self.margins.check(data)
        size, least, greatest = extent(data)
        status = size_status(size)
        status[(size >= FEWEST_VALUES) & is_constant(least, greatest)] = Status.CONSTANT
        found: dict[str, Any] = {"sample_size": size, "site_status": status}
        if not size.any():
            return found
        found[RATE] = self.steps_per_year(data)
        try:
            joined, sites = self._usable(self.margins.turned(data), status)
            fitted = joined.parameters | self.model.fit(joined)
        except NoFitError as failure:
            self.warn["failure"](f"{self.model.name} found no fit: {failure}. See its status.")
            return found | {"status": SpatialStatus(failure.status)}
        if "location" in fitted:
            fitted["location"] = self.margins.turned(fitted["location"])
        left_out = int(np.count_nonzero(size) - sites.size)
        self._check(joined, fitted, left_out)
        if sites.size < size.size:
            fitted = {name: _scattered(one, sites, size.size) for name, one in fitted.items()}
        outcome = SpatialStatus.SITES_LEFT_OUT if left_out else SpatialStatus.OK
        return found | fitted | {RUN_LENGTH: run_length(joined.standard), "status": outcome}

    def _usable(self, values: Array, status: Array) -> tuple[Joined, Array]:
        """Fit the margins, and return the sites that remain. `status` is told why others fail."""
        sites = _at_least_two(status)
        _check_sites(self.model, sites.size, 1, "with values")
        values = values.take(sites, axis=1)
        parameters = self.margins.fit(values)
        standard = self.margins.standard(values, parameters)
        kept = self.model.informative(standard).sum(axis=0) >= FEWEST_VALUES
        if not kept.all():
            status[sites[~kept]] = Status.TOO_FEW_VALUES
            status[sites[np.isnan(standard).all(axis=0)]] = Status.NO_SOLUTION
            sites = _at_least_two(status)
            values, standard = values.compress(kept, axis=1), standard.compress(kept, axis=1)
            parameters = {name: one[kept] for name, one in parameters.items()}
        places = self.places.select(sites) if self.places else None
        return Joined(values, standard, self.margins, parameters, places), sites

    def _check(self, joined: Joined, fitted: Columns, left_out: int) -> None:
        if left_out:
            self.warn["sites"](
                f"The fit leaves out {left_out} of the sites, as constant or with under "
                f"{FEWEST_VALUES} values or exceedances. site_status says which; drop them."
            )
        if doubt := self.model.doubt(fitted):
            self.warn["doubt"](doubt)
        below = SCALES[self.model.scale].below(joined.standard)
        if _trend_chance(below) * self.batches < _FALSE_ALARM:
            self.warn["trend"](
                "The sites share a plain trend, which a fit takes for dependence between them. Its "
                "events describe neither the first years nor the last. Remove the trend, or "
                "select a shorter span."
            )
        if isinstance(self.margins, Maxima) and (missed := _missed(below)) > _MISSING_SITES:
            self.warn["margins"](
                f"The GEV distribution misses the values at {missed:.0%} of the sites, as when "
                "minima pile up near 0, so the events will too. Fit sums of longer periods, or "
                "use fisher_copula, which takes ranks."
            )
        if self.margins.family:
            self._check_ties(
                np.where(self.model.informative(joined.standard), joined.values, np.nan)
            )

    def _check_ties(self, fitted: Array) -> None:
        size = extent(fitted)[0]
        if piled_share(self.limit.holds(fitted).sum(axis=0), size, *_PILED):
            self.warn["ties"](
                self.limit.message("and many extremes lie there, so its tail is unknown")
            )
        elif np.any(np.sum(fitted == point_mass(fitted), axis=0) > _TIED * size):
            self.warn["ties"](
                f"Over {_TIED:.0%} of a site's fitted values are equal, as dry spells are, but the "
                "model takes them to be continuous. Fit sums or maxima of longer periods."
            )


def _at_least_two(status: Array) -> Array:
    sites = np.flatnonzero(status == Status.OK)
    if sites.size < 2:
        cause = Status(max(status.max(), Status.TOO_FEW_VALUES))
        raise NoFitError(
            cause,
            f"it needs 2 sites that vary and have {FEWEST_VALUES} values or exceedances each, but "
            f"found {sites.size}. Use more of the data",
        )
    return sites


def _scattered(values: Any, used: Array, sites: int) -> Array:
    """Put values along the used sites, on each of their axes, among all the sites."""
    rank = np.ndim(values)
    if not rank:
        return values
    whole = np.full([sites] * rank, np.nan)
    whole[np.ix_(*[used] * rank)] = values
    return whole


def run_length(values: Array) -> float:
    """Return how many steps in a row a site stays in its top tenth: 1.1 if they are independent."""
    places = (0.9 * (extent(values)[0] - 1)).astype(int)
    high = values > np.sort(values, axis=0)[places, np.arange(places.size)]
    steps = int(np.count_nonzero(high))
    return steps / max(steps - int(np.count_nonzero(high[1:] & high[:-1])), 1)


def _missed(below: Array) -> float:
    """Return the share of the sites whose fitted probabilities are plainly not uniform."""
    gaps = np.nanmax(np.abs(below - probabilities(below)), axis=0)
    return float(np.mean(gaps > np.maximum(_MISS, _SCALED_MISS / np.sqrt(extent(below)[0]))))


def _trend_chance(below: Array) -> float:
    """Return the p-value of a slope in the means of blocks, over all the sites."""
    t, blocks = block_trend(below, block_starts(len(below)))
    return 1 if blocks < FEWEST_VALUES else float(2 * stdtr(blocks - 2, -abs(t)))

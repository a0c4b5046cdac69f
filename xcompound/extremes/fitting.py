"""Fitting a model to each batch of a sample: the margins, the statuses and the warnings."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from xcompound.chunking.cells import Columns
from xcompound.chunking.tiles import Output
from xcompound.doubts.baseline import warn_of_own_baseline
from xcompound.errors import InputError, check_switch
from xcompound.extremes.adequacy import gev_doubt, ties_doubt, trend_doubt
from xcompound.extremes.dependence import Model, NoFitError, Observations, fields_of, margins_of
from xcompound.extremes.format import GIVEN, STEP, STEPS_PER_YEAR, Settings, assemble
from xcompound.extremes.margins import SCALES, Given, Margins, Maxima
from xcompound.extremes.sample import (
    OF_THE_FIT,
    RATE,
    RUN_LENGTH,
    Sample,
    known_rate,
    mean_run_length,
    screen_sites,
)
from xcompound.fits.status import (
    SAMPLE_SIZE,
    SPATIAL_STATUS,
    STATUS,
    SpatialStatus,
    Status,
)
from xcompound.grid.crs import with_crs
from xcompound.grid.distances import Places
from xcompound.indices.tails import Tail
from xcompound.kernels import Array
from xcompound.margins import conventions
from xcompound.slots.layout import FEWEST_VALUES
from xcompound.slots.limit import Limit
from xcompound.warning import WarnOnce

_CELLS_PER_SITE = 4  # how many more sites a model accepts in all, since a grid may be mostly sea
_WARNING_TOPICS = ("sites", "failure", "doubt", "trend", "ties", "margins")


def fit_model(model: Model, sample: Sample, tail: Tail | None, standardized: bool) -> xr.Dataset:
    """Fit the margins and the model to each batch, lazily if the data are."""
    sample = _without_event_timing(sample)
    if model.maxima and not sample.rate:
        sample = replace(sample, rate=1.0)  # undated maxima are annual
    settings = Settings(
        dims=list(sample.dims),
        tail=sample.tail(tail, maxima=model.maxima),
        standardized=check_switch("standardized", standardized),
        variable=None if sample.data.name is None else str(sample.data.name),
        options=dict(vars(model)),
    )
    margins = margins_of(model, settings)
    if sample.sites < 2 or sample.steps < FEWEST_VALUES:
        raise InputError(
            f"A fit needs 2 sites and {FEWEST_VALUES} steps, but found {sample.sites} and "
            f"{sample.steps}. Use more of the data."
        )
    _check_site_count(model, sample.sites, _CELLS_PER_SITE * model.most_sites, "in all")
    sample.check_free([GIVEN, STEP, "sample", "xi"])
    if margins.family:
        warn_of_own_baseline((sample.own_baseline, None))

    places = Places.of(sample.data, sample.dims) if model.spatial else None
    batches = sample.data.size // (sample.sites * sample.steps)
    limit = Limit.of(sample.data)
    fit_batch = _BatchFitter(model, margins, places, limit, batches, sample.step_counter)
    variables = sample.summarize(fit_batch, _outputs(model, margins, sample))
    _add_xi(variables)
    attrs = {
        "method": model.name,
        RATE: known_rate(variables[RATE], sample.rate),
        "distance": places.kind if places else None,
    }
    return with_crs(assemble(variables, sample, settings, **attrs), sample.data)


def _without_event_timing(sample: Sample) -> Sample:
    """Drop the coordinates that an event set has from its fit, since a new fit has its own."""
    coords = {name: coord for name, coord in sample.coords.items() if name not in OF_THE_FIT}
    data = (
        sample.data.drop_vars(OF_THE_FIT, errors="ignore") if RATE in sample.coords else sample.data
    )
    return replace(sample, data=data, coords=coords)


def _outputs(model: Model, margins: Margins, sample: Sample) -> dict[str, Output]:
    """Describe the variables that are computed for each batch."""
    fields = fields_of(model, margins, sample.data.attrs.get("units"))
    sizes_by_rank = [{}, sample.sizes, {GIVEN: sample.sites, **sample.sizes}]
    estimates = {
        name: Output(long_name, units, sizes_by_rank[rank])
        for name, (long_name, rank, units) in fields.items()
    }
    return estimates | {
        RUN_LENGTH: Output("mean number of steps in a row in a site's most extreme tenth"),
        RATE: STEPS_PER_YEAR,
        "status": SPATIAL_STATUS,
        "site_status": STATUS._replace(long_name="whether a site is used", sizes=sample.sizes),
        "sample_size": SAMPLE_SIZE._replace(sizes=sample.sizes),
    }


def _add_xi(variables: dict[str, xr.Variable]) -> None:
    """Record the sign convention of the margins' shape, and copy the shape as `xi`."""
    if "shape" not in variables:
        return
    shape = variables["shape"]
    shape.attrs |= conventions.HEAVY_IF_POSITIVE
    variables["xi"] = xr.Variable(shape.dims, shape.data + 0, conventions.XI)
    if "shape_se" in variables:
        attrs = {"long_name": "standard error of xi", "units": "1"}
        variables["xi_se"] = xr.Variable(shape.dims, variables["shape_se"].data + 0, attrs)


def _check_site_count(model: Model, sites: int, most: float, which: str) -> None:
    if sites > most:
        raise InputError(
            f"{model.name} has parameters for each pair of sites, and takes at most {most} sites "
            f"{which}, but found {sites}. Select or coarsen them, or use max_stable or "
            "factor_copula."
        )


@dataclass(frozen=True, eq=False)
class _BatchFitter:
    """Fits one batch at a time, given as (step, site), and warns once for all the `batches`."""

    model: Model
    margins: Margins
    places: Places | None
    limit: Limit
    batches: int
    steps_per_year: Callable[[Array], float]
    warn: dict[str, WarnOnce] = field(
        default_factory=lambda: {topic: WarnOnce(f"extremes: {topic}") for topic in _WARNING_TOPICS}
    )

    def __call__(self, data: Array) -> dict[str, Any]:
        if isinstance(self.margins, Given):
            self.margins.check(data)
        sample_size, site_status = screen_sites(data)
        summary: dict[str, Any] = {"sample_size": sample_size, "site_status": site_status}
        if not sample_size.any():
            return summary
        summary[RATE] = self.steps_per_year(data)
        try:
            observed, used = self._fit_margins(self.margins.turned(data), site_status)
            estimates = observed.marginal_parameters | self.model.fit(observed)
        except NoFitError as failure:
            self.warn["failure"](f"{self.model.name} found no fit: {failure}. See its status.")
            return summary | {"status": SpatialStatus(failure.status)}

        if "location" in estimates:
            estimates["location"] = self.margins.turned(estimates["location"])
        left_out = int(np.count_nonzero(sample_size) - used.size)
        self._warn_of_doubts(observed, estimates, left_out)
        sites = site_status.size
        if used.size < sites:
            estimates = {
                name: _among_all_sites(estimate, used, sites)
                for name, estimate in estimates.items()
            }
        summary[RUN_LENGTH] = mean_run_length(observed.standard)
        summary["status"] = SpatialStatus.SITES_LEFT_OUT if left_out else SpatialStatus.OK
        return summary | estimates

    def _fit_margins(self, values: Array, site_status: Array) -> tuple[Observations, Array]:
        """Fit the margins, and return the usable sites' observations and positions.

        The reason why any further site is unusable is written into `site_status`.
        """
        used = _usable_sites(site_status)
        _check_site_count(self.model, used.size, self.model.most_sites, "with values")
        values = values.take(used, axis=1)
        places = self.places.select(used) if self.places else None
        parameters = self.margins.among(places).fit(values)
        standard = self.margins.standard(values, parameters)
        enough = self.model.informative(standard).sum(axis=0) >= FEWEST_VALUES
        if not enough.all():
            site_status[used[~enough]] = Status.TOO_FEW_VALUES
            site_status[used[np.isnan(standard).all(axis=0)]] = Status.NO_SOLUTION
            used = _usable_sites(site_status)
            values = values.compress(enough, axis=1)
            standard = standard.compress(enough, axis=1)
            parameters = {name: parameter[enough] for name, parameter in parameters.items()}
            places = self.places.select(used) if self.places else None
        return Observations(values, standard, self.margins.among(places), parameters, places), used

    def _warn_of_doubts(self, observed: Observations, estimates: Columns, left_out: int) -> None:
        if left_out:
            self.warn["sites"](
                f"The fit leaves out {left_out} of the sites, as constant or with under "
                f"{FEWEST_VALUES} values or exceedances. site_status says which; drop them."
            )
        uniform = SCALES[self.model.scale].below(observed.standard)
        doubts = {"doubt": self.model.doubt(estimates), "trend": trend_doubt(uniform, self.batches)}
        if isinstance(self.margins, Maxima):
            tested = self.margins.tested(observed.values, observed.standard)
            doubts["margins"] = gev_doubt(SCALES[self.model.scale].below(tested))
        if self.margins.family:
            informative = self.model.informative(observed.standard)
            doubts["ties"] = ties_doubt(np.where(informative, observed.values, np.nan), self.limit)
        for topic, doubt in doubts.items():
            if doubt:
                self.warn[topic](doubt)


def _usable_sites(site_status: Array) -> Array:
    """Return the positions of the usable sites, or raise `NoFitError` if there are under two."""
    used = np.flatnonzero(site_status == Status.OK)
    if used.size < 2:
        cause = Status(max(site_status.max(), Status.TOO_FEW_VALUES))
        raise NoFitError(
            cause,
            f"it needs 2 sites that vary and have {FEWEST_VALUES} values or exceedances each, but "
            f"found {used.size}. Use more of the data",
        )
    return used


def _among_all_sites(estimate: Any, used: Array, sites: int) -> Array:
    """Spread a vector or matrix of the `used` sites over all the sites, with NaN at the others."""
    rank = np.ndim(estimate)
    if not rank:
        return estimate
    padded = np.full([sites] * rank, np.nan)
    padded[np.ix_(*[used] * rank)] = estimate
    return padded

"""Hazards whose GEV parameters are shared between neighbouring cells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xcompound.attribution.dimensions import YEAR
from xcompound.attribution.sample import Sample
from xcompound.errors import SettingError, listing
from xcompound.fits.status import Status, is_usable
from xcompound.inputs.covariate_sets import COVARIATE_NAME
from xcompound.kernels import Array
from xcompound.margins.hierarchical.model import Hierarchy
from xcompound.margins.hierarchical.posterior import Posterior
from xcompound.margins.moving.hazard import Hazard, HazardFit
from xcompound.margins.moving.margin import MovingFit


@dataclass(frozen=True)
class SharedHazard(Hazard):
    """A hazard whose posterior is the one with this `number` among those of an event."""

    number: int = 0

    def shared_fit(self, sample: Array, covariates: Array, table: Array) -> HazardFit:
        """Fit each lane's zeros, and take the rest from its `Posterior.table`."""
        separate = self.fit(sample, covariates)
        continuous = self._continuous(table, covariates)
        status = continuous.status(self._continuous_part(sample), np.sum(~np.isnan(sample), axis=0))
        status[separate.status == Status.OUTSIDE_SUPPORT] = Status.OUTSIDE_SUPPORT
        table = np.where(is_usable(status), table, np.nan)
        return HazardFit(sample, continuous.where(is_usable(status)), separate.zeros, status, table)

    def draw(self, fit: HazardFit, covariates: Array, scores: Array, noise: Array) -> HazardFit:
        """Draw from one lane's posterior, by scores that correlate as the variables do."""
        assert fit.posterior is not None
        continuous = self._continuous(fit.posterior, covariates, -scores)
        return fit._replace(continuous=continuous, zeros=fit.zeros.draw(noise))

    def p_value(self, fit: HazardFit, covariates: Array, simulations: int, seed: int) -> Array:
        """Test whether any GEV distribution suits a cell, by a fit to that cell alone."""
        return super().p_value(self.fit(fit.sample, covariates), covariates, simulations, seed)

    def _continuous(self, table: Array, covariates: Array, noise: Array | None = None) -> MovingFit:
        """Return the estimate or the draws. An unchanging climate has one covariate, of zeros."""
        moving = self.margin.varying is not None
        posterior = Posterior.of_table(table, len(covariates) * moving)
        fit = posterior.fit(self.scales, None if noise is None else noise[: len(posterior.mean)])
        if moving:
            return fit
        zeros = np.zeros((1, fit.shape.size))
        return fit._replace(location_slopes=zeros, log_scale_slopes=zeros, centres=zeros)

    def fitted_values(self, values: xr.Variable) -> xr.Variable:
        """Return the values that the GEV distribution describes, turned so that they are high."""
        return self.sign * (values.where(values > 0) if self.has_zeros else values)


def check_hierarchy(hazards: Sequence[Hazard], region: object, *, leaves_out_event: bool) -> None:
    """Refuse the settings that a hierarchical fit cannot follow."""
    if region is not None:
        raise SettingError("hierarchical=True is for a map, but region= asks for a mean. Drop one.")
    if not any(hazard.margin.dist == "gev" for hazard in hazards):
        dists = listing({hazard.margin.dist for hazard in hazards})
        raise SettingError(
            f"hierarchical=True shares the parameters of GEV distributions, but found {dists}. Ask "
            "about a worst run with window=, pass dist='gev' for yearly extremes, or drop it."
        )
    if leaves_out_event:
        raise SettingError(
            "hierarchical=True needs the event's year in the fit, since the other years may rule "
            "it out. Drop include_event=False."
        )


def shared_hazards(
    hazards: Sequence[Hazard],
    yearly: Sequence[xr.DataArray],
    sample: Sample,
    *,
    is_observed: bool,
) -> tuple[list[Hazard], list[xr.DataArray], dict[str, str]]:
    """Return the hazards, the posterior of each that has a GEV distribution, and attributes.

    `yearly` has each variable's values, and then the covariates. The event `is_observed` unless it
    is given.
    """
    sample_dims = list(sample.sizes)
    event_rows = sample.event_rows if is_observed else []
    *variables, covariates = (array.variable.to_base_variable() for array in yearly)
    count = covariates.sizes.get(COVARIATE_NAME, 1)
    separate = [
        covariates.isel({COVARIATE_NAME: place}, missing_dims="ignore") for place in range(count)
    ]
    hazards = list(hazards)
    posteriors: list[xr.DataArray] = []
    for row, hazard in enumerate(hazards):
        if hazard.margin.dist != "gev":
            continue
        varying = hazard.margin.varying
        hierarchy = Hierarchy.of(yearly[row], YEAR, varying)
        if pooled := hierarchy.sizes.keys() & set(sample_dims):
            raise SettingError(
                f"sample_dims= pools the places along {listing(pooled)} into one fit, which leaves "
                "nothing for hierarchical=True. Drop one."
            )
        shared = SharedHazard(hazard.sign, hazard.margin, hazard.has_zeros, len(posteriors))
        maxima = shared.fitted_values(variables[row].where(xr.Variable(YEAR, sample.fitted[row])))
        tables = hierarchy.tables(maxima, separate if varying else [], sample_dims, event_rows)
        posteriors.append(xr.DataArray(tables))
        hazards[row] = shared
    return hazards, posteriors, hierarchy.attrs

"""The covariate of an index: its values in the data's years, and those that a fit keeps."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from dask.base import tokenize

from xcompound.doubts.extrapolation import is_far_covariate
from xcompound.errors import FitError, InputError, listing
from xcompound.fits.format import COVARIATE, read_settings
from xcompound.inputs.covariate import Covariate, covariate_by_year
from xcompound.inputs.weather import Weather
from xcompound.kernels import Array
from xcompound.kernels.lanes import is_constant
from xcompound.slots.layout import Layout

YEAR = "covariate_year"

_PREFIX = "covariate_"
ROUNDING = 1e-3  # the share of its range by which a covariate may differ from the fit's


@dataclass(frozen=True, eq=False)
class MovingClimate:
    """A covariate in each year from the data's first to their last, and in the fitted years.

    Years that the time axis skips are NaN. In `fitted`, the dimensions that joined the sample are
    named as the fit's own.
    """

    values: xr.DataArray
    fitted: xr.Variable
    labels: dict[Hashable, xr.Variable]  # of the fit's own dimensions

    @classmethod
    def of(
        cls, covariate: Covariate, weather: Weather, layout: Layout, fit: xr.Dataset | None
    ) -> "MovingClimate":
        """Read a covariate at the data's cells. With a saved fit, refuse any but the fit's own."""
        line = weather.timeline
        data = weather.dataset
        values = covariate_by_year(covariate, np.unique(line.year[line.position]), data)
        if foreign := [dim for dim in values.dims[:-1] if dim not in data.dims]:
            raise InputError(
                f"covariate= runs along {listing(foreign)}, but the data do not. Select the one "
                "series that belongs to them."
            )
        if fit is None:
            fitted = _in_baseline(values, layout)
        else:
            fitted = _kept(fit)
            _check_same(covariate, _as_series(fitted), data)
        years = layout.timeline.year
        values = values.reindex(year=np.arange(years[0], years[-1] + 1)).rename(year=YEAR)
        labels = {
            dim: fitted[dim].variable for dim in _sample_dims(fitted.dims) if dim in fitted.coords
        }
        return cls(values, fitted.variable.to_base_variable(), labels)

    @property
    def coords(self) -> dict[Hashable, xr.Variable]:
        """What a fit keeps. As coordinates they are at hand even where its variables are lazy."""
        return {COVARIATE: self.fitted, **self.labels}

    @cached_property
    def departure(self) -> xr.Variable:
        """The covariate less its mean in the fitted years."""
        mean = self.fitted.mean(_sample_dims(self.fitted.dims))
        return self.values.variable - mean

    @cached_property
    def excess(self) -> xr.Variable:
        """How far the squared departure passes its fitted mean, outside the fitted years."""
        fitted_years = self.labels[YEAR].values
        outside = xr.Variable(YEAR, ~np.isin(self.values[YEAR].variable, fitted_years))
        excess = self.departure**2 - self.fitted.var(_sample_dims(self.fitted.dims))
        return excess.fillna(0).clip(0) * outside

    @cached_property
    def token(self) -> str:
        """A key that tells one covariate from another."""
        return tokenize(self.departure, self.excess)

    def doubt(self) -> str | None:
        """Return a warning's text if the data reach far beyond the covariate's fitted range."""
        is_far = is_far_covariate(self.values.variable, self.fitted, _sample_dims(self.fitted.dims))
        is_far = is_far & (self.excess > 0)
        far = is_far.any([dim for dim in is_far.dims if dim != YEAR]).values
        if not far.any():
            return None
        return (
            f"The covariate lies far beyond its range in the baseline in {far.sum()} years, first "
            f"in {self.values[YEAR].values[far][0]}. The slope's own error then shifts the index, "
            "and extremes are over-counted. Fit on a longer baseline=, such as the whole record, "
            "or allow for that error with calibrate=True."
        )


def baseline_covariate(fit: xr.Dataset, years: Array) -> xr.DataArray | None:
    """Return a fit's covariate, if any, to rebuild its sample. Other years get stand-ins."""
    if "covariate" not in read_settings(fit):
        return None
    fitted = _as_series(_kept(fit))
    return fitted.reindex(year=np.union1d(years, fitted.year), method="nearest")


def _sample_dims(dims: Sequence[Hashable]) -> list[Hashable]:
    """Return those dimensions of a fit's covariate that make up the fitted sample."""
    return [dim for dim in dims if str(dim).startswith(_PREFIX)]


def _kept(fit: xr.Dataset) -> xr.DataArray:
    if COVARIATE not in fit.variables:
        raise FitError(f"The fit lacks {COVARIATE!r}. Pass it whole, as it was saved.")
    return fit[COVARIATE].reset_coords(drop=True).compute()


def _as_series(fitted: xr.DataArray) -> xr.DataArray:
    return fitted.rename({dim: str(dim).removeprefix(_PREFIX) for dim in _sample_dims(fitted.dims)})


def _in_baseline(values: xr.DataArray, layout: Layout) -> xr.DataArray:
    first, last = layout.years
    fitted = values.sel(year=slice(first, last)).drop_attrs()
    if fitted.year.size > 1 and is_constant(fitted.values.min(-1), fitted.values.max(-1)).any():
        raise InputError(
            f"covariate= does not vary in the baseline, {first}-{last}, so it can have no slope. "
            "Choose another baseline=, or leave the covariate out."
        )
    pooled = [dim for dim in fitted.dims if dim in (*layout.sampling.sample_dims, "year")]
    # Labels are objects, since zarr has no specification for text of a fixed width.
    texts = {dim: fitted[dim].astype(object) for dim in pooled if fitted[dim].dtype.kind == "U"}
    fitted = fitted.assign_coords(texts).rename({dim: f"{_PREFIX}{dim}" for dim in pooled})
    return fitted.assign_attrs(long_name="covariate in the fitted years")


def _check_same(covariate: Covariate, fitted: xr.DataArray, data: xr.Dataset) -> None:
    years = fitted.year.values
    advice = (
        f"Pass the series that the fit was made with, carried on to later years; the fit keeps it "
        f"as {COVARIATE!r}. After a revision of the series, fit again."
    )
    try:
        passed = covariate_by_year(covariate, years, data).variable
        kept = covariate_by_year(fitted, years, data).variable
    except InputError as error:
        raise FitError(
            f"covariate= must cover the fit's years, {years[0]}-{years[-1]}, and its members, to "
            f"show that it is the same series: {str(error).split('. ')[0]}. {advice}"
        ) from error
    gap = passed - kept
    if (abs(gap) > ROUNDING * (kept.max("year") - kept.min("year"))).any():
        raise FitError(
            f"covariate= differs from the fit's in {years[0]}-{years[-1]}, by "
            f"{float(gap.mean()):.3g} on average and up to {float(abs(gap).max()):.3g}. It may "
            f"have another reference period, unit or smoothing. {advice}"
        )

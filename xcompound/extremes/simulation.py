"""Event sets, simulated from a fit."""

import math
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from xcompound.chunking.batches import Tile, fill_tiles
from xcompound.chunking.cells import Columns
from xcompound.chunking.tiles import Output
from xcompound.errors import FitError, check_count
from xcompound.extremes.dependence import Model, Observations, fields_of, margins_of
from xcompound.extremes.estimation.misfit import MISSED
from xcompound.extremes.format import (
    GIVEN,
    align_given,
    check_whole,
    read_settings,
    sample_of,
    upgraded,
)
from xcompound.extremes.margins import Margins
from xcompound.extremes.models import model_of
from xcompound.extremes.sample import (
    INDEPENDENT_STEPS,
    RATE,
    RUN_LENGTH,
    TIME,
    independent_steps,
    known_rate,
)
from xcompound.fits.status import Status, is_usable
from xcompound.grid.crs import keeps_crs
from xcompound.grid.distances import Places
from xcompound.inputs.floor import floor_of, is_water
from xcompound.kernels import Array
from xcompound.progress import Tracked, shows_progress
from xcompound.warning import WarnOnce, collecting

# Attributes of an event set: the dimensions of its sites, the fitted record's length, and how it
# was fitted.
SITE_DIMS = "site_dimensions"
FITTED_STEPS = "fitted_steps"
SETTINGS = "fit_settings"


@shows_progress
@keeps_crs
def simulate(fit: xr.Dataset, simulations: int, *, seed: int = 0) -> xr.DataArray:
    """Draw a set of independent events, in the units of the fitted data.

    An event stands for one step of those data: a year of maxima, which need not fall on one day,
    or a day, a week or a month, whether extreme or not. Max-stable processes are drawn exactly
    (Dombry, Engelke and Oesting 2016), at up to 5,000 sites, and in a time that grows with their
    square. The two models of exceedances draw the steps at which some site is above its threshold,
    and take the others from the record, filling a gap from the step that is most alike. Each site
    is then given its fitted margin by rank. Ask them about levels above their threshold.

    The parameters are taken as known. Amounts of water that were never negative stay so.

    Parameters
    ----------
    fit : Dataset
        From any model of this package. Sites or batches may have been selected from it.
    simulations : int
        The number of events.
    seed : int
        The same seed gives the same events, however the batches are chunked.

    Returns
    -------
    DataArray
        Along ``time``, which holds no dates, the batches and the sites, and lazy if the fit is. It
        is missing where a site or a batch has no fit. Its attributes hold the ``tail``. The
        coordinate ``events_per_year`` has each batch's steps a year, if the data showed them. The
        attribute of that name repeats it, but of a lazy fit knows only the dates, and no mask. The
        coordinate ``independent_steps`` says how long a record the fit rests on.

    Examples
    --------
    >>> hottest = ds.tasmax.resample(time="YS").max()
    >>> fit = xcompound.extremes.max_stable(hottest, dim=("lat", "lon"))
    >>> xcompound.extremes.simulate(fit, 1000, seed=0).shape
    (1000, 2, 3)
    """
    settings = read_settings(fit)
    count = check_count("simulations", simulations, 1)
    seed = check_count("seed", seed, 0)
    model = model_of(fit, settings)
    fit = align_given(upgraded(fit), settings)
    margins = margins_of(model, settings)
    sample = sample_of(fit, settings)
    fields = fields_of(model, margins)
    ranks = {name: fields[name].rank for name in fields if not name.endswith(("_se", MISSED))}
    ranks |= {"status": 0, "site_status": 1}
    check_whole(fit, [*ranks, RUN_LENGTH, RATE])
    status = fit["status"].variable
    if status.chunks is None and not is_usable(status.values).any():
        cause = Status(int(status.values.max())).name.lower()
        raise FitError(f"The fit failed, with the status {cause!r}. Fit again, to more data.")

    with collecting():  # the fit has already warned of any doubt about the coordinates
        places = Places.of(sample.data, sample.dims) if model.spatial else None
    batch_numbers = xr.Variable(status.dims, np.arange(status.size).reshape(status.shape))
    dims_by_rank = [[], sample.dims, [GIVEN, *sample.dims]]
    output = Output(sizes={TIME: count, **sample.sizes})
    worth = Output("number of independent steps that the fitted record is worth")
    drawn = fill_tiles(
        _Simulator(model, margins, places, ranks, seed, is_water(sample.data)),
        [sample.data.variable, batch_numbers],
        [TIME, *sample.dims],
        {"events": output, INDEPENDENT_STEPS: worth},
        fit=[(fit[name].variable, dims_by_rank[rank]) for name, rank in ranks.items()],
        room=math.prod(output.sizes.values()),
    )

    attrs = sample.data.attrs | {
        "tail": settings.tail,
        SITE_DIMS: " ".join(sample.dims),
        "method": model.name,
        FITTED_STEPS: sample.steps,
        SETTINGS: fit.attrs["settings"],
    }
    attrs.setdefault("long_name", f"simulated {settings.variable or 'values'}")
    if rate := known_rate(fit[RATE].variable, sample.rate):
        attrs[RATE] = rate
    coords = {**sample.coords, RUN_LENGTH: fit[RUN_LENGTH].variable, RATE: fit[RATE].variable}
    coords[INDEPENDENT_STEPS] = drawn[INDEPENDENT_STEPS]
    return xr.DataArray(
        drawn["events"].transpose(TIME, ...), coords, name=settings.variable, attrs=attrs
    )


@dataclass(frozen=True, eq=False)
class _Simulator:
    """Fills a tile with events.

    The tile's inputs are the sample, each batch's number, and the fit's variables that `ranks`
    names. The number seeds the batch, which is why chunking cannot change its events.
    """

    model: Model
    margins: Margins
    places: Places | None
    ranks: dict[str, int]
    seed: int
    is_water: bool
    warn: WarnOnce = field(default_factory=lambda: WarnOnce("extremes: events"))

    def __call__(self, tile: Tile) -> None:
        for cell in Tracked(tile.cells):
            data, batch_number, *stored = (array[cell] for array in tile.inputs)
            estimates = dict(zip(self.ranks, stored, strict=True))
            events = tile.outputs["events"][cell].reshape(-1, data[0].size)
            events[:] = tile.outputs[INDEPENDENT_STEPS][cell] = np.nan
            used = np.ravel(estimates["site_status"] == Status.OK)
            if not (is_usable(estimates["status"]) and used.any()):
                continue
            for name, rank in self.ranks.items():
                of_all_sites = np.reshape(estimates[name], [used.size] * rank)
                estimates[name] = of_all_sites[np.ix_(*[used] * rank)]
            record = data.reshape(len(data), -1).compress(used, axis=1).astype(float, order="C")
            rng = np.random.default_rng([self.seed, int(batch_number)])
            with np.errstate(all="ignore"), collecting() as doubts:
                events[:, used] = self._draw(record, estimates, used, len(events), rng)
                turned = self.margins.turned(record)
                worth = independent_steps(turned, maxima=self.model.maxima)
            tile.outputs[INDEPENDENT_STEPS][cell] = worth
            for doubt in doubts.values():
                self.warn(doubt)

    def _draw(
        self, record: Array, estimates: Columns, used: Array, count: int, rng: np.random.Generator
    ) -> Array:
        """Simulate the `used` sites of one batch, in the units of its (step, site) record."""
        margins = self.margins
        values = margins.turned(record)
        if margins.family:
            estimates["location"] = margins.turned(estimates["location"])
        places = self.places.select(used) if self.places else None
        standard = margins.standard(values, estimates)
        observed = Observations(values, standard, margins, estimates, places)
        standard_events = self.model.draw(observed, estimates, count, rng)
        events = margins.turned(margins.restored(standard_events, values, estimates))
        return np.maximum(events, floor_of(record, self.is_water))

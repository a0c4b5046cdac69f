"""Drawing samples from the meta-Gaussian model or a vine."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import slot_labels
from xcompound.errors import InputError, SettingError, check_choice, check_count
from xcompound.grid.crs import keeps_crs
from xcompound.kernels import Array
from xcompound.probability.analyses.conditional import as_given
from xcompound.probability.analyses.trial import values_for
from xcompound.probability.conditions import Lag, Value, Values, read_conditions
from xcompound.probability.estimator import RESULT, Estimator
from xcompound.probability.evaluation import evaluate
from xcompound.probability.generators.physical import saved_margins
from xcompound.probability.keywords import with_keywords
from xcompound.probability.models.model import Dist, Families, Model
from xcompound.probability.records import SampledRecord, by_slot, names_of
from xcompound.slots.apply import SLOT

SAMPLE = "sample"
MAX_VALUES = 250_000_000  # 1 GB of float32


@keeps_crs
@with_keywords
def simulate(
    indices: xr.Dataset,
    size: int,
    *,
    given: Values | Sequence[str] | None = None,
    lag: Lag = 0,
    copula: Literal["gaussian", "vine"] = "gaussian",
    families: Families = None,
    dist: Dist = None,
    fit: xr.Dataset | Mapping[str, xr.Dataset] | None = None,
    baseline: tuple[Any, Any] | None = None,
    pool: int = 0,
    seed: int = 0,
    max_values: int = MAX_VALUES,
) -> xr.Dataset:
    """Draw samples of all the indices from each cell's and slot's model (Hao et al. 2018).

    Each variable in turn is zⱼ = F⁻¹(wⱼ | z₁, …, zⱼ₋₁), with w uniform. Cells and slots are drawn
    independently of each other; for continuous series, see `phase_randomize`.

    Parameters
    ----------
    size : int
        Samples for each cell and slot.
    given : dict or list of str, optional
        Numbers or DataArrays by name; or names alone, for their observed series.
    copula : {"gaussian", "vine"}
        The meta-Gaussian model with Pearson's correlations, or a canonical vine.
    fit : Dataset or dict, optional
        The fits that made the indices, to take samples back to physical units: by name, or one
        fit of a compound index for all its margins. SPI becomes the precipitation of its window.
    max_values : int
        A result of more values is refused, lazy or not. By default 250 million, or 1 GB.

    Returns
    -------
    Dataset
        float32, over ``sample``, cells and ``slot`` or time, and lazy when the input is.

    Examples
    --------
    >>> months = ds.compound.monthly()
    >>> indices = months.compound.indices(["spi", "sti", "ssmi"])
    >>> indices.compound.simulate(100, given={"spi": -2}).ssmi.dims
    ('sample', 'slot', 'lat', 'lon')
    >>> indices.compound.simulate(100, fit=months.compound.fit("smi")).spi.attrs["units"]
    'mm'
    """
    known = names_of(indices)
    check_choice("copula", copula, ("gaussian", "vine"))
    size, seed = check_count("size", size, 1), check_count("seed", seed, 0)
    given = as_given(indices, given)
    present = given if isinstance(given, Mapping) else {}
    fixed = [name for name in present if not (lag.get(name) if isinstance(lag, Mapping) else lag)]
    if not (drawn := [name for name in known if name not in fixed]):
        raise SettingError("No variable is left to simulate. Give fewer, or add some to the data.")
    conditions = read_conditions(known, given=given, lag=lag, targets=drawn)
    model = Model.of(conditions, copula, families, dist, known)
    record = by_slot(indices, conditions.terms, baseline, pool)
    model = model.on(record)
    values = [*values_for(conditions, record, copula), *_lane_numbers(record)]
    check_room(indices, len(known) * size * _places(record, values), max_values)
    margins = saved_margins(fit, indices, record)

    kept = [number for number, term in enumerate(conditions.terms) if not term.lag]
    draws = _Draws(model, tuple(kept), len(conditions.exact), size, seed)
    found = evaluate(draws, record, values, dtype=np.float32, check=model.check(record, conditions))
    result = {}
    for place, number in enumerate(kept):
        name = conditions.terms[number].name
        array = found[place * size : (place + 1) * size].rename({RESULT: SAMPLE})
        attrs = {k: v for k, v in indices[name].attrs.items() if k in ("long_name", "units")}
        result[name] = margins[name].undo(array) if name in margins else array.assign_attrs(attrs)
    attrs = {**model.attrs(conditions), "seed": seed, **conditions.attrs(), **record.attrs()}
    return xr.Dataset({name: result[name] for name in known}, attrs=attrs)


def check_room(data: xr.Dataset | xr.DataArray, values: int, max_values: int) -> None:
    """Refuse a simulation that is larger than the limit, or whose dimension the data have."""
    if SAMPLE in data.dims:
        raise InputError(f"The result needs the dimension {SAMPLE!r} for itself. Rename yours.")
    if values > check_count("max_values", max_values, 1):
        raise SettingError(
            f"The simulation would have {values:,} values ({4 * values / 1e9:,.1f} GB), but "
            f"max_values is {max_values:,}. Draw fewer samples, select fewer cells, or raise "
            "max_values; with dask input the result is lazy, and need not fit in memory."
        )


def _places(record: SampledRecord, values: Sequence[tuple[Value, int]]) -> int:
    """Count the cells, slots or dates that each sample has."""
    sizes = {d: n for array in record.arrays for d, n in array.sizes.items() if d != record.dim}
    sizes |= {d: n for v, _ in values if isinstance(v, xr.DataArray) for d, n in v.sizes.items()}
    return math.prod(size for dim, size in sizes.items() if dim != SLOT or record.dim not in sizes)


def _lane_numbers(record: SampledRecord) -> list[tuple[Value, int]]:
    """Return each lane's place along every dimension, which gives it a stream of its own."""
    assert record.timeline
    sizes = {d: n for array in record.arrays for d, n in array.sizes.items() if d != record.dim}
    slots = xr.DataArray(slot_labels(record.timeline.slots), dims=SLOT)
    return [(slots, 0), *((xr.DataArray(np.arange(sizes[d]), dims=[d]), 0) for d in sizes)]


@dataclass(frozen=True)
class _Draws(Estimator):
    """`size` values of each variable in `kept`. The values given precede the lanes' numbers."""

    model: Model
    kept: tuple[int, ...]
    exact: int
    size: int
    seed: int

    @property
    def results(self) -> int:
        return len(self.kept) * self.size

    def estimate(self, samples: Array, values: Array) -> Array:
        fit = self.model.fit(samples)
        exact, numbers = values[: self.exact], np.fmax.reduce(values[self.exact :], axis=1)
        shape = (len(samples) - self.exact, self.size, values.shape[1])
        streams = (np.random.default_rng([self.seed, *lane]) for lane in numbers.T.astype(int))
        residuals = np.stack([stream.standard_normal(shape) for stream in streams], axis=-1)
        found = [
            np.broadcast_to(np.where(fit.usable, x, np.nan), residuals.shape[1:]) for x in exact
        ]
        joint = fit.given(list(exact))
        for residual in residuals:
            found.append(fit.values(joint.first, joint.value(residual)))
            joint = joint.at(residual)
        return np.concatenate([found[number] for number in self.kept])

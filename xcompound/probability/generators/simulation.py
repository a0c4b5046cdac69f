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
from xcompound.probability.conditions import Lag, Value, Values, lag_of, read_conditions
from xcompound.probability.estimator import RESULT, Estimator
from xcompound.probability.evaluation import evaluate
from xcompound.probability.generators.physical import saved_margins
from xcompound.probability.keywords import with_keywords
from xcompound.probability.models.model import Dist, Families, Model
from xcompound.probability.records import SampledRecord, by_slot, names_of
from xcompound.progress import shows_progress
from xcompound.slots.apply import SLOT

SAMPLE = "sample"
MAX_VALUES = 250_000_000  # 1 GB of float32

_KEPT_ATTRS = ("long_name", "units")


@shows_progress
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
    independently of each other; for continuous series, see `generate`.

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
    names = names_of(indices)
    check_choice("copula", copula, ("gaussian", "vine"))
    size = check_count("size", size, 1)
    seed = check_count("seed", seed, 0)
    given = as_given(indices, given)
    # A variable that is given only at an earlier time is still simulated at the present one.
    fixed = [name for name in given if not lag_of(name, lag)] if isinstance(given, Mapping) else []
    targets = [name for name in names if name not in fixed]
    if not targets:
        raise SettingError("No variable is left to simulate. Give fewer, or add some to the data.")
    conditions = read_conditions(names, given=given, lag=lag, targets=targets)
    model = Model.of(conditions, copula, families, dist, names)
    record = by_slot(indices, conditions.terms, baseline, pool)
    model = model.for_record(record)
    values = [*values_for(conditions, record, copula), *_stream_keys(record)]
    check_room(indices, len(names) * size * _points_per_sample(record, values), max_values)
    margins = saved_margins(fit, indices, record)

    unlagged = {term.name: number for number, term in enumerate(conditions.terms) if not term.lag}
    sampler = _Sampler(model, tuple(unlagged.values()), len(conditions.exact), size, seed)
    check = model.check(record, conditions)
    draws = evaluate(sampler, record, values, dtype=np.float32, check=check)
    simulated = {}
    for block, name in enumerate(unlagged):
        scores = draws[block * size : (block + 1) * size].rename({RESULT: SAMPLE})
        if name in margins:
            simulated[name] = margins[name].to_physical(scores)
        else:
            labels = {key: text for key, text in indices[name].attrs.items() if key in _KEPT_ATTRS}
            simulated[name] = scores.assign_attrs(labels)
    attrs = {**model.attrs(conditions), "seed": seed, **conditions.attrs(), **record.attrs()}
    return xr.Dataset({name: simulated[name] for name in names}, attrs=attrs)


def check_room(data: xr.Dataset | xr.DataArray, n_values: int, max_values: int) -> None:
    """Refuse a simulation of too many values, or of data that have a dimension `SAMPLE`."""
    if SAMPLE in data.dims:
        raise InputError(f"The result needs the dimension {SAMPLE!r} for itself. Rename yours.")
    if n_values > check_count("max_values", max_values, 1):
        raise SettingError(
            f"The simulation would have {n_values:,} values ({4 * n_values / 1e9:,.1f} GB), but "
            f"max_values is {max_values:,}. Draw fewer samples, select fewer cells, or raise "
            "max_values; with dask input the result is lazy, and need not fit in memory."
        )


def _points_per_sample(record: SampledRecord, values: Sequence[tuple[Value, int]]) -> int:
    """Count the values of one variable in one sample: its cells, times its slots or dates."""
    sizes = record.cell_sizes
    for value, _ in values:
        if isinstance(value, xr.DataArray):
            sizes |= value.sizes
    if record.dim in sizes:  # the result runs over dates in place of slots
        del sizes[SLOT]
    return math.prod(sizes.values())


def _stream_keys(record: SampledRecord) -> list[tuple[Value, int]]:
    """Return, as values without a lag, each lane's slot and its index along each cell dimension.

    They seed a random stream for each lane, which does not depend on the chunks.
    """
    assert record.timeline
    keys = [xr.DataArray(slot_labels(record.timeline.slots), dims=SLOT)]
    keys += [xr.DataArray(np.arange(size), dims=[dim]) for dim, size in record.cell_sizes.items()]
    return [(key, 0) for key in keys]


@dataclass(frozen=True)
class _Sampler(Estimator):
    """Draws `size` values of each of the model's `variables`, by the inverse Rosenblatt transform.

    Its values are the `n_exact` given ones, followed by the `_stream_keys`.
    """

    model: Model
    variables: tuple[int, ...]
    n_exact: int
    size: int
    seed: int

    @property
    def results(self) -> int:
        return len(self.variables) * self.size

    def estimate(self, samples: Array, values: Array) -> Array:
        fit = self.model.fit(samples)
        exact = list(values[: self.n_exact])
        # A lane's keys are the same in all its rows, but for the NaN that pads them.
        stream_keys = np.fmax.reduce(values[self.n_exact :], axis=1).T.astype(int)
        streams = (np.random.default_rng([self.seed, *keys]) for keys in stream_keys)
        shape = (len(samples) - self.n_exact, self.size, values.shape[1])
        residuals = np.stack([stream.standard_normal(shape) for stream in streams], axis=-1)
        draws = [
            np.broadcast_to(np.where(fit.usable, value, np.nan), residuals.shape[1:])
            for value in exact
        ]
        conditional = fit.given(exact)
        for residual in residuals:
            draws.append(fit.values(conditional.first, conditional.value(residual)))
            conditional = conditional.at(residual)
        return np.concatenate([draws[variable] for variable in self.variables])

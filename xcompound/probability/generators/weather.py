"""Weather generators: long continuous series of several variables and sites."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import delayed

from xcompound.calendars.bounds import check_bounds
from xcompound.calendars.frequencies import MONTHLY
from xcompound.calendars.timeline import Timeline, time_dim
from xcompound.calendars.years import check_within, parse_years, select_years
from xcompound.errors import InputError, SettingError, check_choice, check_count, check_range
from xcompound.grid.cell_names import CellNames
from xcompound.grid.crs import keeps_crs
from xcompound.inputs.forecasts import refuse_forecast
from xcompound.inputs.metadata.description import describe_array
from xcompound.inputs.roles import likely_role
from xcompound.inputs.screening import clear_noise, clear_packing, screened
from xcompound.kernels import Array
from xcompound.margins.model import MarginModel
from xcompound.probability.conditions import check_names
from xcompound.probability.generators.adequacy import changed_climate
from xcompound.probability.generators.arma import HOP, Arma
from xcompound.probability.generators.blocks import Blocks
from xcompound.probability.generators.bounds import Order, bounds_of, kept_by, orders_of
from xcompound.probability.generators.record import FEWEST_YEARS, Reader, Record, too_short
from xcompound.probability.generators.simulation import MAX_VALUES
from xcompound.probability.generators.steps import Steps
from xcompound.probability.models.model import Dist
from xcompound.probability.records import names_of
from xcompound.progress import shows_progress
from xcompound.warning import WarnOnce

Data = TypeVar("Data", xr.Dataset, xr.DataArray)

_BLOCK_DAYS = 30
_LEAST_BLOCK = 6  # steps, by default: each join loses some of the memory from step to step
_CHUNK_VALUES = 2**23  # of all variables together
_CHUNK_YEARS = 100  # at most
_UNNAMED = "values"
_OF_THE_RECORD = ("actual_range", "time_coverage_start", "time_coverage_end")


@shows_progress
@keeps_crs
def generate(
    data: Data,
    years: int = 1000,
    *,
    method: Literal["arma", "bootstrap"] = "arma",
    baseline: tuple[Any, Any] | None = None,
    dist: Dist = None,
    hurst: float | None = None,
    block: int | None = None,
    bandwidth: float | None = None,
    seed: int = 0,
) -> Data:
    """Generate many years of weather with the seasons, memory and correlations of a record.

    "arma" draws normal scores z from a seasonal multivariate Gaussian process, and returns
    F⁻¹(Φ(z)), with F the margin of that cell and time of year. The scores' correlations are
    strengthened by as much as the margins and dry days weaken them (Papalexiou 2018). The process
    is used in its moving-average form, four years long, so it has no orders to choose.

    "bootstrap" joins blocks of the record, each from one of the years that were most like the end
    of the block before (Lall and Sharma 1996).

    Parameters
    ----------
    data : DataArray or Dataset
        At least 10 years, in any units, calendar and step from days to months. All variables and
        cells are generated together, so the record is held in memory, up to 250 million values.
    years : int
        How many years to generate.
    method : {"arma", "bootstrap"}
        "arma" makes new spells and seasons, for up to 2,000 series, but too few long runs of
        rainless days. "bootstrap" keeps those and the record's storms, but finds few worse months.
    baseline : (first year, last year), optional
        The years to learn from, by default all. A plain trend in them warns.
    dist : str or dict, optional
        For "arma", the margin of all variables or of some, such as ``{"pr": "gamma"}``. The
        default is empirical, and stays within the record's range at each time of year. A margin
        warns if it changes the mean, or the share of steps below some value, by over 5%.
    hurst : float, optional
        For "arma", long memory: the annual means of the scores are fractional Gaussian noise with
        this Hurst exponent, between 0 and 1. Years are independent at 0.5. Near 1, the mean of all
        the years differs much from seed to seed, so pool many seeds.
    block : int, optional
        For "bootstrap", the mean number of steps after which another year may take over. By
        default those of 30 days, and at least 6.
    bandwidth : float, optional
        For "bootstrap", the width of a smoothing kernel in standard deviations, such as 0.3, with
        which values can pass the record's (Sharma et al. 1997).
    seed : int
        The same seed gives the same values, however the data are chunked or the result is sliced.

    Returns
    -------
    DataArray or Dataset
        float32 in the input's units, dated from the year after the record, and always lazy. Cells
        and seasons without data are missing.

    Examples
    --------
    >>> from xcompound.probability import generate
    >>> weather = generate(ds[["pr", "tasmax"]], years=1000)
    >>> weather.pr.shape
    (365242, 2, 3)
    """
    settings = _checked(method, dist=dist, hurst=hurst, block=block, bandwidth=bandwidth)
    years = check_count("years", years, 1)
    seed = check_count("seed", seed, 0)
    record = _as_dataset(data)
    names = names_of(record)
    refuse_forecast(record, "The input")
    dim = time_dim(record)
    whole = Timeline.of(record)
    _check_step(whole)
    check_bounds(record, whole)
    if baseline is not None:
        period = parse_years(baseline)
        check_within("baseline", period, record)
        record = select_years(record, *period)
    _check_size(sum(record[name].size for name in names))
    arrays = [_cleaned(record[name], dim) for name in names]
    timeline = Timeline.of(arrays[0])
    learnt_years = np.unique(timeline.year[timeline.position])
    if learnt_years.size < FEWEST_YEARS:
        raise too_short(str(learnt_years.size))
    if method == "bootstrap":
        settings.setdefault("block", max(timeline.step.count_in(_BLOCK_DAYS), _LEAST_BLOCK))

    steps = Steps.after(whole, years)
    cell_names = {array.name: CellNames.of(array, array.dims[:-1]) for array in arrays}
    margins = _margins(dist, names)
    reader = Reader(timeline, margins, cell_names, WarnOnce("gaps"), WarnOnce("trend"))
    bounds = [bounds_of(array) for array in arrays]
    plan = _Plan(reader, steps, method, settings, seed, bounds, orders_of(arrays), WarnOnce("dist"))
    generated = record.drop_dims(dim).assign_coords({dim: steps.stamps(record.indexes[dim])})
    for array, values in zip(arrays, _lazy_values(plan, arrays), strict=True):
        variable = xr.Variable(array.dims, values, _lasting(array.attrs))
        generated[array.name] = variable.transpose(*record[array.name].dims)
    description = {
        "generator": method,
        "generator_baseline": f"{learnt_years[0]}-{learnt_years[-1]}",
        "generator_seed": seed,
        **{f"generator_{key}": value for key, value in settings.items() if key != "dist"},
        **({"generator_dist": str(dist)} if dist else {}),
    }
    if isinstance(data, xr.DataArray):
        return generated[names[0]].rename(data.name).assign_attrs(description)
    generated.attrs = _lasting(record.attrs) | description
    return generated


def _checked(method: str, **settings: Any) -> dict[str, Any]:
    """Return the settings that are given, and refuse those of the other method."""
    check_choice("method", method, ("arma", "bootstrap"))
    given = {key: value for key, value in settings.items() if value is not None}
    for key in given:
        owner = "arma" if key in ("dist", "hurst") else "bootstrap"
        if owner != method:
            raise SettingError(
                f"{key}= belongs to method={owner!r}, but method={method!r}. Leave it out, or "
                "change the method."
            )
    if "hurst" in given:
        given["hurst"] = check_range("hurst", given["hurst"], 0, 0.99)
    if "block" in given:
        given["block"] = check_count("block", given["block"], 1)
    if given.get("bandwidth"):
        given["bandwidth"] = check_range("bandwidth", given["bandwidth"], 0, 0.5)
    return given


def _as_dataset(data: xr.Dataset | xr.DataArray) -> xr.Dataset:
    if isinstance(data, xr.DataArray):
        return data.to_dataset(name=_UNNAMED if data.name is None else data.name)
    return data


def _check_step(timeline: Timeline) -> None:
    """Refuse years or seasons, which a timeline takes for months with gaps between them."""
    gaps = np.diff(np.unique(timeline.position))
    if timeline.step == MONTHLY and gaps.size and (months := gaps.min()) > 1:
        found = "annual data" if months == 12 else f"steps that are {months} months apart"
        raise InputError(
            f"A generator takes steps from days to months, but found {found}. Generate from the "
            "months or days, and aggregate the result. For one month of each year, keep the "
            "others as missing values, with .where()."
        )


def _check_size(n_values: int) -> None:
    if n_values > MAX_VALUES:
        raise InputError(
            f"The record has {n_values:,} values, but a generator holds it in memory and takes up "
            f"to {MAX_VALUES:,}. Select a region or fewer variables, or coarsen the grid."
        )


def _margins(dist: Dist, names: Sequence[Hashable]) -> dict[Hashable, MarginModel | None]:
    """Return each variable's margin, which is None for the empirical one."""
    chosen: Mapping[Any, Any] = dist if isinstance(dist, Mapping) else dict.fromkeys(names, dist)
    check_names("dist", chosen, names)
    return {name: MarginModel(chosen[name]) if chosen.get(name) else None for name in names}


def _cleaned(array: xr.DataArray, dim: str) -> xr.DataArray:
    """Return a variable with its gaps missing and its dry steps at 0, and with time last."""
    if array.attrs.keys() & {"scale_factor", "add_offset"}:
        raise InputError(
            f"{array.name!r} is still packed: it has a scale_factor or add_offset. Open the files "
            "with xcompound.open(), or unpack it with xr.decode_cf."
        )
    if likely_role(array) == "pr":
        array = clear_noise(screened(clear_packing(array, describe_array(array))))
    else:
        array = screened(array)
    return array.transpose(*sorted(set(array.dims) - {dim}, key=str), dim)


def _lasting(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    return {key: value for key, value in attrs.items() if key not in _OF_THE_RECORD}


@dataclass(frozen=True, eq=False)
class _Generator:
    """A fitted model, and what its values must respect."""

    model: Arma | Blocks
    bounds: Sequence[tuple[float, float]]
    orders: Sequence[Order]

    def variables(self, first: int, stop: int) -> list[Array]:
        """Return each variable in some years, by (cell, step)."""
        record = self.model.record
        series = record.by_variable(self.model.values(first, stop))
        variables = []
        for values, has_data, bounds in zip(series, record.cells, self.bounds, strict=True):
            variables.append(np.full((has_data.size, values.shape[1]), np.nan, np.float32))
            variables[-1][has_data] = values.clip(*bounds)
        for order in self.orders:
            order.impose(variables)
        return variables


@dataclass(frozen=True, eq=False)
class _Plan:
    """All that is known of a call before its data are read."""

    reader: Reader
    steps: Steps
    method: str
    settings: Mapping[str, Any]
    seed: int
    bounds: Sequence[tuple[float, float]]
    orders: Sequence[Order]
    warn_of_margins: WarnOnce

    def fit(self, *arrays: Array) -> _Generator:
        """Fit the model to variables whose last axis is time."""
        record = self.reader.read(arrays)
        bounds = list(map(kept_by, arrays, self.bounds))
        self._check_margins(record, bounds)
        model: Arma | Blocks
        if self.method == "arma":
            model = Arma.fit(record, self.steps, self.seed, self.settings.get("hurst"))
        else:
            by_series = np.repeat(bounds, [cells.sum() for cells in record.cells], axis=0)
            block = self.settings["block"]
            bandwidth = self.settings.get("bandwidth", 0)
            model = Blocks.fit(record, self.steps, self.seed, block, bandwidth, by_series)
        return _Generator(model, bounds, [order for order in self.orders if order.holds_in(arrays)])

    def _check_margins(self, record: Record, bounds: Sequence[tuple[float, float]]) -> None:
        """Warn of each variable whose parametric margin changes its climate."""
        changes = []
        numbers = record.by_variable(np.arange(len(record.series)))
        for variable, (name, margin) in enumerate(self.reader.margins.items()):
            series = [record.series[number] for number in numbers[variable]]
            if margin and (changed := changed_climate(series, bounds[variable])):
                number, change = changed
                where = self.reader.where(name, np.flatnonzero(record.cells[variable])[number])
                changes.append(f"With dist={margin.dist!r} for {where}, {change}.")
        if changes:
            self.warn_of_margins(
                f"The margins change the climate. {' '.join(changes)} Choose another "
                "distribution, or leave dist= out to keep the record's."
            )


def _lazy_values(plan: _Plan, arrays: Sequence[xr.DataArray]) -> list[da.Array]:
    """Return the generated variables, with time last. One task makes some years of them all."""
    values = [array.data for array in arrays]
    if any(array.chunks for array in arrays):
        generator = delayed(plan.fit, traverse=False)(*values)
    else:
        generator = delayed(plan.fit(*values), traverse=False)
    steps = plan.steps
    values_a_year = plan.reader.timeline.slots * sum(array[..., 0].size for array in arrays)
    span = HOP * max(min(_CHUNK_VALUES // values_a_year, _CHUNK_YEARS) // HOP, 1)
    new_years = steps.new_years(0, steps.years)
    lengths = tuple(np.diff([*new_years[:-1:span], new_years[-1]]).tolist())
    n_cells = [array[..., 0].size for array in arrays]
    stacked = da.map_blocks(
        _chunk,
        generator,
        span,
        chunks=((sum(n_cells),), lengths),
        meta=np.empty((0, 0), np.float32),
        name=f"generate-{generator.key}",
    )
    ends = np.cumsum(n_cells)
    return [
        stacked[end - count : end].reshape(*array.shape[:-1], -1)
        for array, count, end in zip(arrays, n_cells, ends, strict=True)
    ]


def _chunk(generator: _Generator, span: int, block_id: tuple[int, int]) -> Array:
    first = span * block_id[1]
    stop = min(first + span, generator.model.steps.years)
    return np.concatenate(generator.variables(first, stop))

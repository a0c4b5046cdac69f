"""Quantile mapping of one tile through xsdba, by calendar month."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xcompound.calendars.years import Years
from xcompound.errors import import_extra
from xcompound.kernels import Array
from xcompound.kernels.quantiles import positions, quantiles

METHODS = {"quantile-delta": "QuantileDeltaMapping", "quantile": "EmpiricalQuantileMapping"}

_QUANTILES = 50
_FEWEST_DAYS = 100  # of one calendar month in the baseline
_BLOCK = 10  # years; each block is ranked together with the one before and the one after it
_NEAR_TRACE, _MOST_GROWTH = 10, 2
_MOST_RESCALING = 1.5
_FEWEST_WET = 10  # days of one calendar month in the model's baseline


class Kind(NamedTuple):
    """How a variable is corrected: by ratios if it has a `trace`, below which it counts as 0."""

    trace: float | None = None
    bounds: tuple[float, float] = (-np.inf, np.inf)


def check_installed() -> None:
    """Refuse to start without xsdba."""
    import_extra("xsdba", "downscale", "Downscaling")


@dataclass(frozen=True, eq=False)
class QuantileMapping:
    """A method of quantile mapping, with the dates of the model's and of the observed days.

    `keeps_rain` keeps the model's relative change in the number of wet days and in the total.
    """

    method: str
    baseline: Years
    year: Array
    month: Array
    observed_month: Array
    keeps_rain: bool = False

    @property
    def in_baseline(self) -> Array:
        """Which of the model's days lie in the baseline."""
        return (self.year >= self.baseline[0]) & (self.year <= self.baseline[1])

    def apply(self, model: Array, observed: Array, kind: Kind) -> Array:
        """Map (cell, day) of the model onto the observed baseline."""
        import xsdba  # optional, and slow to import

        model, observed = _additive(model, kind, 0), _additive(observed, kind, 1)
        target = _by_month(observed, _table(self.observed_month, True))
        source = _by_month(model, _table(self.month, self.in_baseline))
        days = [np.isfinite(sample).sum(axis=1) for sample in (target, source)]
        usable = np.minimum(*days) >= _FEWEST_DAYS
        out = np.full((len(model), self.year.size + 1), np.nan, np.float32)
        if not usable.any():
            return out[:, :-1]
        target, source = target[usable], source[usable]
        length = max(target.shape[1], source.shape[1])
        trained = getattr(xsdba, METHODS[self.method]).train(
            _for_xsdba(target, length),
            _for_xsdba(source, length),
            nquantiles=_QUANTILES,
            kind="+",
            skip_input_checks=True,
        )
        for kept, ranked in self._blocks():
            table = _table(self.month, ranked)
            lanes = np.full((len(usable), table.shape[1]), np.nan)
            adjust = self._adjust_rain if self.keeps_rain else self._adjust
            lanes[usable] = adjust(trained, _by_month(model, table)[usable], kind, target, source)
            out[:, np.where(kept[table] & (table >= 0), table, -1)] = lanes.reshape(
                -1, *table.shape
            )
        return out[:, :-1].clip(*kind.bounds)

    def _blocks(self) -> list[tuple[Array, Array]]:
        """Return the days that are mapped together, and those that they are ranked among."""
        if self.method == "quantile":
            return [(np.ones(self.year.size, bool),) * 2]
        block = (self.year - self.baseline[0]) // _BLOCK
        blocks = np.unique(block)
        windows = []
        for number in blocks:
            nearest = blocks[np.argsort(np.abs(blocks - number), kind="stable")[:3]]
            windows.append((block == number, np.isin(block, nearest)))
        return windows

    def _adjust_rain(
        self, trained: Any, lanes: Array, kind: Kind, target: Array, source: Array
    ) -> Array:
        """Rank wet days among as many dry days as the baseline has, then restore the total.

        Otherwise a loss of wet days shows only in the low quantiles, which are dry in any case if
        the model rains more often than is observed.
        """
        assert kind.trace is not None
        trace, days = np.log(kind.trace), lanes.shape[1]
        present, dry = _count(~np.isnan(lanes)), lanes < trace
        usual = _count(source >= trace) / _count(~np.isnan(source))
        wet = present - _count(dry)
        needed = np.where(usual > 0, wet / np.maximum(usual, 1e-9), present)
        extra = np.round(np.minimum(needed, _MOST_GROWTH * present) - present)
        order = np.random.default_rng(2).permutation(days)
        spare = dry & (dry[:, order].cumsum(axis=1)[:, order.argsort()] <= -extra)
        added = _additive(np.zeros(max(0, int(extra.max()))), kind, 3)
        added = np.where(np.arange(added.size) < extra, added, np.nan)
        ranked = np.hstack([np.where(spare, np.nan, lanes), added])
        values = self._adjust(trained, ranked, kind, target, source)
        values[quantiles(target, positions(ranked), "hazen") < trace] = 0
        values = np.where(spare, 0, values[:, :days])

        observed, before, after = (
            _mean(np.where(x < trace, 0, np.exp(x))) for x in (target, source, lanes)
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            factor = observed * (after / before) / _mean(values)
        # A model that was all but dry says nothing of a relative change.
        factor = np.where(np.isfinite(factor) & (_count(source >= trace) >= _FEWEST_WET), factor, 1)
        return np.asarray(values * factor.clip(1 / _MOST_RESCALING, _MOST_RESCALING))

    def _adjust(
        self, trained: Any, lanes: Array, kind: Kind, target: Array, source: Array
    ) -> Array:
        # xsdba warns of a lane without values, so such a one is given some to throw away.
        ranked = np.isfinite(lanes).sum(axis=1, keepdims=True) > 1
        filled = np.where(ranked, lanes, np.arange(lanes.shape[1]))
        sim = _for_xsdba(filled, lanes.shape[1])
        adjusted = trained.adjust(sim, interp="linear", skip_input_checks=True)
        values = np.where(ranked, adjusted.transpose("lane", "time").values, np.nan)
        if kind.trace is None:
            return values
        if self.method == "quantile-delta":
            # Relative to a quantile that was all but dry, any rain is a huge change.
            rank = positions(lanes)
            before = quantiles(source, rank - 1 / _QUANTILES, "hazen")
            was_dry = before < np.log(_NEAR_TRACE * kind.trace)
            most = np.where(
                was_dry, quantiles(target, rank, "hazen") + np.log(_MOST_GROWTH), np.inf
            )
            values = np.minimum(values, most)
        return np.where(values < np.log(kind.trace), 0, np.exp(values))


def _count(marked: Array) -> Array:
    return np.asarray(np.count_nonzero(marked, axis=1, keepdims=True))


def _mean(lanes: Array) -> Array:
    return np.asarray(np.nansum(lanes, axis=1, keepdims=True) / _count(~np.isnan(lanes)).clip(1))


def _additive(values: Array, kind: Kind, seed: int) -> Array:
    """Return values without ties, as logarithms where ratios are meant.

    Values below the trace are spread under it. The noise is the same in every cell and run.
    """
    noise = np.random.default_rng(seed).uniform(0.01, 1, values.shape[-1])
    if kind.trace is not None:
        values = np.log(np.where(values < kind.trace, kind.trace * noise, values))
    return values + 1e-9 * noise


def _table(month: Array, chosen: Array | bool) -> Array:
    """Return the chosen days by (calendar month, row), padded with -1."""
    days = [np.flatnonzero((month == number) & chosen) for number in range(1, 13)]
    longest = max(2, *map(len, days))
    return np.array(
        [np.pad(of_month, (0, longest - of_month.size), constant_values=-1) for of_month in days]
    )


def _by_month(values: Array, table: Array) -> Array:
    """Return one lane for each cell and calendar month."""
    return np.where(table >= 0, values[:, table], np.nan).reshape(-1, table.shape[1]).astype(float)


def _for_xsdba(lanes: Array, length: int) -> xr.DataArray:
    """Lay lanes on made-up dates, since xsdba wants one calendar and one length for all."""
    padded = np.pad(lanes, ((0, 0), (0, length - lanes.shape[1])), constant_values=np.nan)
    dates = {"time": np.arange(length).astype("M8[D]").astype("M8[ns]")}
    return xr.DataArray(padded, dates, ("lane", "time"), attrs={"units": "1"})

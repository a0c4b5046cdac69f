"""Comparing candidate distributions for a variable, in each cell and slot."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xcompound.chunking.tiles import Output
from xcompound.diagnostics.samples import spread_ties, thin, variance_inflation
from xcompound.diagnostics.significance import nominal_p_values, simulated_p_values
from xcompound.errors import SettingError, check_choice, check_count
from xcompound.fits.status import SAMPLE_SIZE, STATUS, Status
from xcompound.grid.crs import keeps_crs
from xcompound.indices.catalogue import RECORDS
from xcompound.indices.evaluate import prepare
from xcompound.kernels import Array
from xcompound.margins import criteria
from xcompound.margins.model import MarginModel, check_candidates
from xcompound.progress import shows_progress
from xcompound.slots.apply import fit_slots
from xcompound.slots.models import Parameters

_CANDIDATES = ("gev", "log-logistic", "log-normal", "pearson3", "pareto", "exponential", "normal")
_WITH_ZEROS = ("gamma", "beta")
_MEASURES = {
    "ks": "Kolmogorov-Smirnov distance",
    "ks_p_value": "p-value of the Kolmogorov-Smirnov test",
    "shapiro": "Shapiro-Wilk W of the index",
    "shapiro_p_value": "p-value of the Shapiro-Wilk test",
    "aic": "AIC of the fit by maximum likelihood",
}


@shows_progress
@keeps_crs
def compare_margins(
    data: xr.Dataset | xr.DataArray,
    index: str = "standardize",
    *,
    dist: Sequence[str] = _CANDIDATES,
    simulations: int = 0,
    **settings: Any,
) -> xr.Dataset:
    """Compare distributions for an index of one variable, in each cell and slot.

    As in Li et al. (2021), each is judged by its Kolmogorov-Smirnov distance sup abs(Fₙ - F) from
    the sample, and by the Shapiro-Wilk test of the index that it gives, clipped to ±3. AIC is
    2k - 2 ln L, always of the fit by maximum likelihood.

    The p-values leave out the zeros of ``gamma`` and ``beta``, undo ties from rounding, and count
    pooled or overlapping values as the independent ones that they are worth. Fewer than 10 of
    those give NaN. Without `simulations` the p-values are too high, since F was fitted to the same
    sample: a rejection is firm, but a pass proves little. Where an end of the support is fitted,
    that of Shapiro-Wilk is the greater of the textbook's and a simulated one.

    Parameters
    ----------
    data : Dataset or DataArray
        What the index itself takes.
    index : str
        An index of one variable, such as ``"spi"``, whose variable and window to use. By default
        the DataArray as it is.
    dist : list of str
        The parametric candidates: by default the seven of Li et al.
    simulations : int
        Samples to draw from each fitted shape, such as 999, for p-values that allow for the
        fitting. None is then below 1 / (simulations + 1). Coarse rounding, ``pool`` and windows
        beyond a year still leave them too high.
    **settings
        The index's own, such as ``window``, ``baseline``, ``estimator`` and ``covariate``.

    Returns
    -------
    Dataset
        Dimensionless ``ks``, ``ks_p_value``, ``shapiro``, ``shapiro_p_value`` and ``aic``, with
        each fit's ``status``, over cells, ``slot`` and ``dist``. It is lazy when the input is.

    Examples
    --------
    >>> table = xcompound.diagnostics.compare_margins(
    ...     ds.compound.monthly(), "spi", dist=["gamma", "normal"]
    ... )
    >>> table.ks.mean(["lat", "lon", "slot"]).idxmin().item()
    'gamma'
    """
    check_choice("index", index, [name for name, own in RECORDS.items() if own.variable])
    simulations = check_count("simulations", simulations, 0)
    if "fit" in settings:
        raise SettingError("compare_margins fits every candidate anew. Leave fit out.")
    steps = prepare(
        RECORDS[index], data, dist=[dist] if isinstance(dist, str) else list(dist), **settings
    )
    used = steps.settings
    check_candidates(used["dist"])
    variable, window = steps.windowed(steps.index, used["window"])
    first, last = used["baseline"]
    span = window.length / steps.layout.timeline.slots
    comparison = _Comparison(used["dist"], used["estimator"], simulations, last - first + 1, span)
    variable, due, _ = steps.margin_input(steps.index.label, variable, window)
    table = fit_slots(comparison, [variable], steps.layout, due)
    table.attrs = {"index": index, "window": window.length, "baseline": f"{first}-{last}"}
    table.attrs |= {"simulations": simulations} if simulations else {}
    table.attrs |= {name: used[name] for name in ("covariate", "varying") if name in used}
    return table.assign_coords(dist=np.array(used["dist"], dtype=object))


@dataclass(frozen=True)
class _Comparison:
    names: tuple[str, ...]
    estimator: str | None
    simulations: int
    years: int
    window: float  # in years

    def fields(self, rows: int) -> dict[str, Output]:
        each = {"dist": len(self.names)}
        return {
            **{name: Output(text, "1", each) for name, text in _MEASURES.items()},
            "status": STATUS._replace(sizes=each),
            "sample_size": SAMPLE_SIZE,
        }

    def fit(self, *samples: Array) -> Parameters:
        fits = likeliest = self._fit_all(samples[0], "mle")
        if self.estimator != "mle":
            fits = self._fit_all(samples[0], self.estimator)
        ordered, size = np.sort(samples[0], axis=0), fits[self.names[0]]["sample_size"]
        with np.errstate(all="ignore"):
            ks, shapiro = (
                np.stack([test(name, fit, ordered) for name, fit in fits.items()])
                for test in (criteria.kolmogorov_smirnov, criteria.shapiro_wilk)
            )
            p_values = np.stack(list(self._test_all(samples[0], ordered, fits)), axis=1)
            return {
                "ks": ks,
                "ks_p_value": p_values[0],
                "shapiro": shapiro,
                "shapiro_p_value": p_values[1],
                "aic": criteria.aic(likeliest),
                "status": np.stack([fit["status"] for fit in fits.values()]),
                "sample_size": size,
            }

    def _fit_all(self, sample: Array, estimator: str | None) -> dict[str, Parameters]:
        return {name: MarginModel(name, estimator).fit(sample) for name in self.names}

    def _test_all(
        self, sample: Array, ordered: Array, fits: dict[str, Parameters]
    ) -> Iterator[Array]:
        """Yield each candidate's p-values, by (test, lane)."""
        prepared = {}
        for positive in {name in _WITH_ZEROS for name in fits}:
            values = np.where(sample > 0, sample, np.nan) if positive else sample
            prepared[positive] = (
                np.sort(values, axis=0),
                variance_inflation(values, self.years, self.window),
            )
        for name, whole in fits.items():
            values, factor = prepared[name in _WITH_ZEROS]
            tested = thin(spread_ties(values, MarginModel(name), name in _WITH_ZEROS), factor)
            model = MarginModel(name, self.estimator)
            fit = whole if np.array_equal(tested, ordered, equal_nan=True) else model.fit(tested)
            fitted = (whole["status"] == Status.OK) & (fit["status"] == Status.OK)
            p = np.where(fitted, nominal_p_values(name, fit, tested), np.nan)
            if self.simulations:
                p = simulated_p_values(model, fit, p, self.simulations)
            elif name not in ("normal", *_WITH_ZEROS):
                # A small error in a fitted end is a large one in the index of the values near it.
                draws = 9999 if name == "exponential" else 999  # it has a single shape
                p[1] = np.maximum(p[1], simulated_p_values(model, fit, p, draws)[1])
            yield p

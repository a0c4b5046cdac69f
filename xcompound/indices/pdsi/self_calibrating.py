"""The self-calibrating Palmer drought severity index."""

# mypy: disable-error-code="empty-body"

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from xcompound.calendars.timeline import Timeline
from xcompound.chunking.batches import batches
from xcompound.chunking.tiles import Output, apply_tiles
from xcompound.fits.status import Status
from xcompound.indices.declaration import declares
from xcompound.indices.failures import Failures
from xcompound.indices.keywords import Baseline, Pet
from xcompound.indices.pdsi import model
from xcompound.indices.pdsi.index import PDSI
from xcompound.indices.pdsi.settings import CONSTANTS, with_capacity
from xcompound.indices.steps import Steps
from xcompound.kernels import Array
from xcompound.slots.apply import SLOT

_MONTHS = np.array([3, 6, 9, 12, 18, 24, 30, 36, 42, 48])  # the lengths of spell that are fitted
_EXTREME = np.array([-4.0, 4.0])
_PASSES = 20
_FACTORS = {
    f"{kind}_{name}": Output(f"{text} of {kind} spells")
    for name, text in [
        ("slope", "duration factor m"),
        ("intercept", "duration factor b"),
        ("scale", "ratio of K to K' in the months"),
    ]
    for kind in ("dry", "wet")
}


def _build(steps: Steps) -> xr.DataArray:
    line = steps.layout.timeline
    original = steps.settings["variant"] == "original"
    anomaly = model.moisture_anomaly(steps, CONSTANTS["palmer"]._replace(total=None), _FACTORS)
    part = steps.parts["scpdsi"]
    if steps.saved is None:
        first, last = steps.layout.years
        rows = line.source[(line.source >= 0) & (line.year >= first) & (line.year <= last)]
        core = [*steps.layout.sampling.sample_dims, line.dim]
        warn = steps.failures("scpdsi", whole_year=True)
        calibrate = partial(_calibrate_tile, line, rows, len(core), original, warn)
        fitted = apply_tiles(calibrate, [anomaly.variable], core, list(_FACTORS.values()))
        part.update(dict(zip(_FACTORS, fitted, strict=True)))
        status = part.variables["status"]
        usable = fitted[-1].notnull() | (status != Status.OK).any(SLOT)
        part["status"] = status.where(usable, np.int8(Status.NO_SOLUTION))
    factors = [part.variables[name] for name in _FACTORS]
    return model.apply_to_anomaly(partial(_index, line, original), anomaly, line.dim, *factors)


def _index(line: Timeline, original: bool, anomaly: Array, *factors: Array) -> Array:
    """Return the index from the factors of `_FACTORS`, which have the anomaly's cells."""
    dry_m, wet_m, dry_b, wet_b, dry_scale, wet_scale = factors
    # The original program gives a dry spell that is starting the wet spells' intercept.
    starting = wet_b if original else dry_b
    memory = [b / (m + b) for m, b in ((dry_m, dry_b), (wet_m, wet_b), (dry_m, starting))]
    weight = [1 / (m + b) for m, b in ((dry_m, dry_b), (wet_m, wet_b), (dry_m, dry_b))]
    scaled = anomaly * np.where(anomaly < 0, dry_scale[..., None], wet_scale[..., None])
    return model.follow_spells(scaled, line, np.stack(memory, -1), np.stack(weight, -1), wells=True)


def _calibrate_tile(
    line: Timeline, rows: Array, core: int, original: bool, warn: Failures | None, anomaly: Array
) -> tuple[Array, ...]:
    """Return the factors of `_FACTORS`. `rows` are the baseline's months, in order."""
    cells = anomaly.shape[:-core]
    flat = anomaly.reshape(np.prod(cells, dtype=int), -1, anomaly.shape[-1])  # cell, member, month
    land = np.isfinite(flat[..., rows]).any(axis=(1, 2))
    factors = np.full((len(_FACTORS), land.size), np.nan)
    if land.any():
        with np.errstate(divide="ignore", invalid="ignore"):
            on_land = flat[land]
            parts = batches(len(on_land), on_land[0].size)
            estimates = np.hstack(
                [_calibrate(on_land[part], line, rows, original) for part in parts]
            )
        solved = (estimates > 0).all(axis=0)
        factors[:, land] = np.where(solved, estimates, np.nan)
        if warn:
            warn(np.where(solved, Status.OK, Status.NO_SOLUTION)[None])
    return tuple(factors.reshape(-1, *cells))


def _calibrate(anomaly: Array, line: Timeline, rows: Array, original: bool) -> Array:
    """Fit the duration factors, then scale the anomalies until 2% of the index lies beyond ±4."""
    lines = np.array([_envelope(sums) for sums in _extreme_sums(anomaly[..., rows])])
    durations = lines.transpose(1, 0, 2).reshape(4, -1) / 4
    scale, best = np.ones((2, 2, len(anomaly)))
    least_error = np.full(len(anomaly), np.inf)
    for iteration in range(3 if original else _PASSES):
        index = _index(line, original, anomaly, *durations[..., None], *scale[..., None])
        ratio = _percentiles(index[..., rows], 0.02, 0.98) / _EXTREME[:, None]
        if original:
            best = scale = scale / np.where(ratio > 0, ratio, np.nan)
            continue
        # Full steps overshoot, since each side's scale also moves the other's percentile.
        error = np.abs(ratio - 1).max(axis=0)
        best = np.where(error < least_error, scale, best)
        least_error = np.fmin(error, least_error)
        scale = scale / ratio.clip(0.25, 4) ** (2 / (iteration + 2))
    return np.concatenate([durations, np.where(original | (least_error < 0.25), best, np.nan)])


def _extreme_sums(anomaly: Array) -> Array:
    """Return the greatest deficit and surplus of each length of spell, by (kind, length, cell)."""
    # Missing months move to the end, so that a spell runs on across a gap.
    closed = np.take_along_axis(anomaly, np.isnan(anomaly).argsort(kind="stable"), axis=-1)
    total = np.insert(closed, 0, 0, axis=-1).cumsum(axis=-1)
    extremes = np.full((2, _MONTHS.size, len(anomaly)), np.nan)
    for k, months in enumerate(_MONTHS[closed.shape[-1] >= _MONTHS]):
        sums = (total[..., months:] - total[..., :-months]).reshape(len(anomaly), -1)
        usual = sums / _percentiles(sums, 0.98).T < 1.25  # freak floods are left out
        extremes[:, k] = -np.fmin.reduce(sums, axis=1), sums.max(axis=1, initial=0, where=usual)
    return extremes


def _envelope(sums: Array) -> tuple[Array, Array]:
    """Return the slope of (length, cell) sums, and the intercept that puts them all below the line.

    The longest spells are dropped until the correlation reaches 0.85, or four are left.
    """
    slope, intercept = np.full((2, sums.shape[1]), np.nan)
    for count in range(4, _MONTHS.size + 1):
        lengths = _MONTHS[:count, None]
        totals = sums[:count]
        # numpy's own sum would round otherwise for one cell than for several.
        gradient = sum((lengths - lengths.mean()) * totals) / count / lengths.var()
        accepted = (gradient * lengths.std() >= 0.85 * totals.std(axis=0)) | (count == 4)
        slope[accepted] = gradient[accepted]
        intercept[accepted] = (totals - gradient * lengths).max(axis=0)[accepted]
    return slope, intercept


def _percentiles(values: Array, *shares: float) -> Array:
    """Return the ⌊share n⌋th smallest of each cell's n values, by (share, cell)."""
    ordered = np.sort(values.reshape(len(values), -1))
    ranks = np.outer(shares, np.isfinite(ordered).sum(axis=1)).astype(int)
    return np.asarray(ordered[np.arange(len(ordered)), np.maximum(ranks - 1, 0)])


@declares(
    replace(
        PDSI,
        long_name="self-calibrating Palmer drought severity index",
        references="Wells et al. (2004)",
        model=_build,
    ),
    with_capacity,
)
def scpdsi(
    data: xr.Dataset,
    *,
    awc: float | str | xr.DataArray = 100.0,
    variant: Literal["converged", "original"] = "converged",
    pet: Pet | None = None,
    baseline: Baseline | None = None,
    sample_dims: Sequence[str] = (),
    fit: xr.Dataset | None = None,
    variables: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Compute the self-calibrating Palmer drought severity index (Wells et al. 2004).

    As `pdsi`, and monthly, but p, q and the scale of K are fitted to each cell's dry and wet
    spells, so that about 2% of the baseline is at or below -4 and 2% at or above 4. Low is dry.

    Parameters
    ----------
    awc : float, str or DataArray
        The soil's available water capacity, as in `pdsi`.
    variant : {"converged", "original"}
        ``"converged"`` rescales K until those shares hold. ``"original"`` gives the numbers
        of the authors' program, which rescales three times and can end far from them.

    Examples
    --------
    >>> ds.compound.scpdsi(awc=150, baseline=(1991, 2010)).attrs["frequency"]
    'monthly'
    """

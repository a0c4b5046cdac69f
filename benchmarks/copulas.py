"""What each choice of copula costs a 30-year daily cell, and how it compares with pyvinecopulib.

Slow paths are timed on monthly data, whose samples are as large, and scaled to 365 slots.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyvinecopulib as pv
import xarray as xr
from scipy.special import ndtr, ndtri

import xcompound
from benchmarks.harness import Result, Size, best_time, race
from xcompound.copulas.families import NAMES
from xcompound.diagnostics import goodness_of_fit, vinecop

_YEARS = 30
_COMPILED = ("gaussian", "clayton", "gumbel", "frank", "joe")
_PAPERS = ("clayton", "gumbel", "gaussian", "student", "frank")
_SMI = [pv.BicopFamily[name] for name in ("clayton", "frank", "joe")]
_KENDALL = {"method": "kendall"}

# Each with its variables, the share of a size's cells that it gets as daily data, and settings.
_PATHS: dict[str, tuple[int, float, dict[str, Any]]] = {
    "pair, Frank, kendall (SCDHI)": (2, 1 / 8, _KENDALL),
    "pair, compiled families and rotations, kendall": (
        2,
        1 / 64,
        _KENDALL | {"families": _COMPILED, "rotations": True},
    ),
    "pair, the five families of Li et al., kendall": (2, 0, _KENDALL | {"families": _PAPERS}),
    "pair, all families and rotations": (2, 0, {"families": NAMES, "rotations": True}),
    "3 variables, C-vine (SMI)": (3, 1 / 8, {}),
    "3 variables, inversion of tau": (3, 1 / 8, {"copula_estimator": "itau"}),
    "3 variables, Dissmann": (3, 1 / 8, {"vine": "r"}),
    "3 variables, engine pyvinecopulib": (3, 0, {"engine": "pyvinecopulib"}),
    "3 variables, kendall": (3, 1 / 64, _KENDALL),
    "3 variables, empirical kendall": (3, 1 / 8, _KENDALL | {"families": "empirical"}),
    "4 variables, kendall": (4, 0, _KENDALL),
    "8 variables, Dissmann": (8, 1 / 64, {"vine": "r"}),
    "8 variables, kendall": (8, 0, _KENDALL),
    "12 variables, Dissmann": (12, 1 / 128, {"vine": "r"}),
    "12 variables, kendall": (12, 0, _KENDALL),
    "12 variables, empirical kendall": (12, 1 / 16, _KENDALL | {"families": "empirical"}),
}


def _indices(variables: int, cells: int, frequency: str) -> xr.Dataset:
    """Return synthetic standard normal series with a common factor."""
    time = xr.date_range("1991", f"{1990 + _YEARS}-12-31", freq=frequency)
    common, *own = np.random.default_rng(0).standard_normal((variables + 1, time.size, cells))
    loadings = np.resize([0.8, 0.5, 0.7, 0.6], variables)
    return xr.Dataset(
        {
            f"index_{number}": (("time", "cell"), (a * common + (1 - a * a) ** 0.5 * x))
            for number, (a, x) in enumerate(zip(loadings, own, strict=True))
        },
        {"time": time},
    ).astype(np.float32)


def _cost(name: str, run: Any, cells: float, size: Size) -> Result:
    run()
    return Result(f"Copula step: {name}", best_time(run, size.repeats) / cells, "s a cell")


def _samples(data: xr.Dataset) -> np.ndarray:
    """Return monthly data as (month and cell, year, variable)."""
    values = data.to_dataarray().values.astype(float)
    return values.reshape(len(values), _YEARS, -1).T


def _dissmann(size: Size) -> Result:
    data = _indices(5, max(2, size.cells // 8), "MS")
    controls = pv.FitControlsVinecop(family_set=_SMI, allow_rotations=False)
    full = pv.FitControlsVinecop(family_set=_SMI, allow_rotations=False, preselect_families=False)

    def ours() -> np.ndarray:
        fit = data.compound.fit("combine", vine="r")
        return fit["copula_loglik"].sum("copula_edge").values.T.ravel()

    def theirs(controls: Any = controls) -> np.ndarray:
        ranks = map(pv.to_pseudo_obs, _samples(data))
        return np.array([pv.Vinecop.from_data(u, controls=controls).loglik() for u in ranks])

    def agree(found: np.ndarray, _: np.ndarray) -> None:
        # The peer is timed with its preselection of families, which changes its answer. Short
        # samples also have ties in tau, which the two break differently.
        assert np.mean(np.abs(found - theirs(full)) < 0.05) > 0.6

    return race("Dissmann's selection, 5 variables", "pyvinecopulib", ours, theirs, agree, size)


def _kendall(size: Size) -> Result:
    data = _indices(3, max(1, size.cells // 128), "MS")
    fit = data.compound.fit("combine", method="kendall")
    cells = range(data.sizes["cell"])
    vines = [vinecop(fit, slot=month, cell=cell) for month in range(1, 13) for cell in cells]

    def ours() -> np.ndarray:
        return xcompound.combine(data, fit=fit).values.reshape(_YEARS, -1).T

    def theirs() -> np.ndarray:
        found = []
        for vine, values in zip(vines, _samples(data), strict=True):
            points = np.vstack([ndtr(values), vine.sample(1024, qrng=True, seeds=[0])])
            p, drawn = np.split(vine.cdf(points, N=10_000, seeds=[1]), [_YEARS])
            found.append(ndtri(((drawn <= p[:, None]).sum(axis=1) + 0.5) / (drawn.size + 1)))
        return np.clip(found, -3, 3)

    def agree(found: np.ndarray, expected: np.ndarray) -> None:
        assert np.sqrt(np.mean((found - expected) ** 2)) < 0.08

    return race("Kendall index, 3 variables", "pyvinecopulib's cdf", ours, theirs, agree, size)


def measure(size: Size) -> Iterator[Result]:
    """Yield each path's cost for one daily cell, fit and transform together, then two ratios."""
    for name, (variables, share, settings) in _PATHS.items():
        cells = max(1, int(share * size.cells))
        data = _indices(variables, cells, "D" if share else "MS")
        run = partial(xcompound.combine, data, **settings)
        yield _cost(name, run, cells if share else 12 / 365, size)
    for name, variables, families in (("pair, Frank", 2, "frank"), ("3 variables", 3, None)):
        cells = max(1, size.cells // 128)
        run = partial(goodness_of_fit, _indices(variables, cells, "D"), families=families)
        yield _cost(f"{name}, tests of fit (12 slots, 999 simulations)", run, cells, size)
    yield _dissmann(size)
    yield _kendall(size)

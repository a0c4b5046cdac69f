"""Each step of the indices beside its peer, fit and transform together, on one core."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

import xcompound
from benchmarks import peers
from benchmarks.cubes import YEARS, daily_cube
from benchmarks.harness import Result, Size, race

_LOOPED_CELLS = 64  # the most that a peer is given when it loops in Python
_MONTHLY_SIDE = 60  # cells along each side of the monthly grid, which repeats a strip of six rows


def within(tolerance: float, share: float = 1) -> Callable[[Any, Any], None]:
    """Return a check that this share of two answers agree."""

    def agree(ours: Any, theirs: Any) -> None:
        found = np.isclose(ours, theirs, rtol=0, atol=tolerance, equal_nan=True).mean()
        if found < share:
            raise AssertionError(f"{found:.3%} agree within {tolerance}, not {share:.1%}")

    return agree


def measure(size: Size) -> Iterator[Result]:
    """Yield the races."""
    yield _monthly_spi(size)
    yield from _whole_cube(size)
    yield from _looped(replace(size, cells=min(size.cells, _LOOPED_CELLS), repeats=1))


def _monthly_spi(size: Size) -> Result:
    side = 6 if size.name == "quick" else _MONTHLY_SIDE
    strip = xcompound.monthly(xcompound.synthetic_weather(YEARS, (6, side))[["pr"]]).pr
    pr = strip.isel(lat=np.arange(side) % 6).assign_coords(lat=np.linspace(30, 50, side))
    pr = pr.copy(data=np.ascontiguousarray(pr))
    return race(
        "Monthly SPI-3",
        "climate-indices",
        lambda: pr.compound.spi(window=3),
        lambda: peers.monthly_spi(pr.values, 3),
        lambda ours, theirs: within(0.01, 0.999)(ours, theirs.clip(-3, 3)),
        size,
        15,
    )


def _all_leap(cells: int) -> xr.Dataset:
    """Return weather with 366 days a year, the form that climate-indices takes as it is."""
    ds = xcompound.synthetic_weather(YEARS, (max(1, cells // 8), 8), calendar="all_leap")
    # Drizzle keeps every window wet, since it scores dry ones differently.
    return ds.assign(pet=ds.compound.pet(), pr=(ds.pr + np.float32(0.1)).assign_attrs(units="mm"))


def _whole_cube(size: Size) -> Iterator[Result]:
    ds = _all_leap(size.cells)
    usual = np.asarray(ds.time.dt.strftime("%m-%d") != "02-29")  # it fits leap days apart

    def agree(ours: xr.DataArray, theirs: Any) -> None:
        # Its gamma shape is Thom's approximation of the maximum-likelihood one.
        within(0.01, 0.999)(ours.values[usual], theirs.clip(-3, 3)[usual])

    pr, pet = ds.pr.values, ds.pet.values
    yield race("SPI", "climate-indices", ds.compound.spi, lambda: peers.spi(pr), agree, size, 12)
    yield race(
        "SAPEI", "climate-indices", ds.compound.sapei, lambda: peers.sapei(pr, pet), agree, size, 5
    )

    ds = daily_cube(size.cells)
    name = "Penman-Monteith"
    sea_level = ds.assign(ps=xr.full_like(ds.ps, 101.325))  # as xclim assumes

    def like_xclim(*_: Any) -> None:
        # It takes the slope of the vapour curve from the mean of two pressures, not at the mean
        # temperature, so the two are compared on days without a range.
        level = sea_level.assign(tasmin=ds.tasmax)
        within(0.02)(level.compound.pet(), (peers.xclim_penman_monteith(level)() * 86400).clip(0))

    rivals = [
        race(
            name,
            "pyet",
            ds.compound.pet,
            lambda: peers.pyet_penman_monteith(ds),
            within(0.01),
            size,
            3,
        ),
        race(
            name,
            "xclim",
            sea_level.compound.pet,
            peers.xclim_penman_monteith(ds),
            like_xclim,
            size,
            3,
        ),
    ]
    yield min(rivals, key=lambda result: result.value)


def _looped(size: Size) -> Iterator[Result]:
    ds = daily_cube(size.cells)
    three = [ds.compound.spi(), -ds.compound.sti(), ds.compound.ssmi()]
    two = [ds.compound.sapei(), -ds.compound.sti(window=1)]
    loop = "a loop over pyvinecopulib"
    # pyvinecopulib stops short of the maximum in a few percent of samples.
    near = within(0.05, 0.95)
    yield race(
        "Vine step of SMI",
        loop,
        lambda: xcompound.combine(three),
        lambda: peers.vine(three),
        lambda ours, _: near(ours, peers.vine(three, preselect=False)),
        size,
        60,
    )
    yield race(
        "Frank step of SCDHI",
        loop,
        lambda: xcompound.combine(two, method="kendall"),
        lambda: peers.frank(two),
        lambda ours, _: within(0.01, 0.99)(ours, peers.frank(two, preselect=False)),
        size,
        30,
    )
    yield race(
        "SSMI",
        "a loop over scipy",
        ds.compound.ssmi,
        lambda: peers.ssmi(ds.soil_moisture),
        within(0.001),
        size,
        120,
    )

    leap = _all_leap(size.cells)

    def chained(preselect: bool) -> Any:
        margins = peers.spi(leap.pr.values), -peers.sti(leap.tasmax), peers.ssmi(leap.soil_moisture)
        return peers.vine([leap.pr.copy(data=m.clip(-3, 3)) for m in margins], preselect)

    yield race(
        "SMI from raw variables",
        "those peers chained",
        leap.compound.smi,
        lambda: chained(True),
        lambda ours, _: near(ours, chained(False)),
        size,
        35,
    )

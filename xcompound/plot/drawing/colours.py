"""Colour scales. Dry and hot are warm and worse is darker, so none rests on hue alone."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap
from matplotlib.ticker import MaxNLocator

from xcompound.errors import check_choice
from xcompound.events.detection.tails import hazardous_tail
from xcompound.indices.catalogue import SCALES, scale_of
from xcompound.indices.categories import categories
from xcompound.indices.scales import ScaleName
from xcompound.kernels import Array

INK, NORMAL, MISSING = "#2b2b2b", "#eef1f2", "#b8b8b8"
WARM = colormaps["YlOrRd"]([0.15, 0.37, 0.57, 0.82, 1.0])
COOL = colormaps["Blues"](np.linspace(0.25, 1.0, 5))
# For what has no order: Okabe and Ito's eight colours, then four of Tol's.
DISTINCT = (
    *("#f0e442", "#d55e00", "#56b4e9", "#0072b2", "#cc79a7", "#e69f00", "#009e73", "#000000"),
    *("#332288", "#882255", "#999933", "#99ddff"),
)


class Palette(NamedTuple):
    """Colours for classes of values, with the ticks of their colour bar."""

    cmap: Colormap
    norm: BoundaryNorm
    ticks: Array
    names: list[str] | None = None


class Shading(NamedTuple):
    """A scale of categories, turned so that the dry or hot tail is the warm one."""

    scale: ScaleName
    tail: str

    @classmethod
    def of(cls, index: xr.DataArray, scale: ScaleName | None, tail: str | None) -> "Shading":
        """Take the scale of the index's own paper, unless another is named."""
        scale = scale_of(index).name if scale is None else scale
        check_choice("scale", scale, SCALES)
        return cls(scale, hazardous_tail(index.assign_attrs(long_name="standardised"), tail))

    @property
    def sign(self) -> int:
        """What to multiply the index by, so that low is hazardous."""
        return 1 if self.tail == "lower" else -1

    @property
    def classes(self) -> dict[int, tuple[str, Any]]:
        """The name and colour of each code of `classify`, wettest first."""
        _, low, high, _ = SCALES[self.scale]
        wet = {-rank: (name, COOL[rank - 1]) for rank, name in enumerate(high, 1)}
        dry = {rank: (name, WARM[rank - 1]) for rank, name in enumerate(low, 1)}
        return dict(sorted((wet | {0: ("normal", NORMAL)} | dry).items()))

    def on_scale(self, index: xr.DataArray) -> xr.DataArray:
        """Return the index, negated if its hazardous tail is not the scale's."""
        return self.sign * SCALES[self.scale].sign * index

    def classify(self, index: xr.DataArray) -> xr.DataArray:
        """Return the code of each value's category."""
        return categories(self.on_scale(index), self.scale)

    def bound(self, code: int) -> float:
        """Return the value of the index at which a category begins."""
        scale = SCALES[self.scale]
        bounds = scale.hazardous if code > 0 else scale.opposite
        return self.sign * scale.sign * [*bounds.values()][abs(code) - 1]

    def label(self, code: int) -> str:
        """Name a category with its bound."""
        name = self.classes[code][0]
        if code == 0:
            return name
        bound = self.bound(code)
        return f"{name} {'≤' if bound < 0 else '≥'} {round(bound, 2):g}".replace("-", "−")

    def palette(self) -> Palette:
        """Return the colours of the codes."""
        return of_classes({code: (self.label(code), c) for code, (_, c) in self.classes.items()})


def of_classes(classes: dict[int, tuple[str, Any]]) -> Palette:
    """Return the palette of consecutive codes, from the name and colour of each."""
    codes = np.array([*classes])
    names, colours = zip(*classes.values(), strict=True)
    norm = BoundaryNorm(np.append(codes, codes[-1] + 1) - 0.5, codes.size)
    return Palette(ListedColormap(colours).with_extremes(bad=MISSING), norm, codes, list(names))


def of_amounts(values: Array, tail: str, centre: float | None = None) -> Palette:
    """Return round classes that span the values: warm ones, or cool to warm about a centre."""
    finite = values[np.isfinite(values)]
    least, most = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    if centre is None and least < 0 < most:
        centre = 0.0
    if centre is None:
        whole = bool((finite == np.round(finite)).all())
        rounder = MaxNLocator(7, integer=whole, steps=[1, 2, 5, 10])
        levels = np.asarray(rounder.tick_values(least, most if most > least else most + 1))
        shades = warm(len(levels) - 1)
    else:
        reach = max(most - centre, centre - least) or 1
        steps = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, reach))[1:]
        levels = centre + np.concatenate([-steps[::-1], steps])
        shades = diverging(len(steps) - 1)
    return of_levels(levels, shades if tail == "upper" else shades[::-1])


def warm(count: int) -> list[Any]:
    """Return warm colours, lightest first."""
    return list(colormaps["YlOrRd"](np.linspace(0.05, 1, count)))


def diverging(count: int) -> list[Any]:
    """Return `count` cool colours, darkest first, a neutral one, and `count` warm ones."""
    shades = np.linspace(0.2, 0.95, count)
    return [*colormaps["Blues"](shades[::-1]), NORMAL, *colormaps["YlOrRd"](shades)]


def of_levels(levels: Array, shades: list[Any], extend: Any = "neither") -> Palette:
    """Return the palette of the classes between levels, and with "both", of those beyond them."""
    cmap = ListedColormap(shades).with_extremes(bad=MISSING)
    return Palette(cmap, BoundaryNorm(levels, len(shades), extend=extend), levels)

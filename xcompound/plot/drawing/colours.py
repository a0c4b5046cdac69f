"""Colour scales. Dry and hot are warm and worse is darker, so none rests on hue alone."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import (
    BoundaryNorm,
    Colormap,
    LinearSegmentedColormap,
    ListedColormap,
    to_rgba_array,
)
from matplotlib.ticker import MaxNLocator

from xcompound.indices.categories import scale_for
from xcompound.indices.scales import CUSTOM, Scale, ScaleChoice
from xcompound.indices.tails import Tail
from xcompound.kernels import Array

INK = "#2b2b2b"
FAINT = "#b8b8b8"  # for lines that only guide the eye
NORMAL = "#e9edef"
MISSING = "#ffffff"
# Five categories, and two classes for the depths of the last.
DRY = to_rgba_array(["#ffe794", "#feb24c", "#fc7a38", "#e43826", "#b3113a", "#520e6a", "#14051f"])
WET = to_rgba_array(["#d3e4f3", "#a6cde4", "#74b1d8", "#4592c6", "#2670b2", "#174a94", "#00332e"])
WARM = DRY[:5]
# The colours in which weather services draw these scales, mildest first: hazardous, and opposite.
_CUSTOMARY = {
    "mckee": (["#ffff00", "#ffaa00", "#e60000"], ["#bdd7e7", "#6baed6", "#2166ac"]),
    "usdm": (
        ["#ffff00", "#fcd37f", "#ffaa00", "#e60000", "#730000"],
        ["#aaff55", "#00ffff", "#00aaff", "#0000ff", "#0000aa"],
    ),
}
_DEEPER = (1.25, 1.5)  # times the bound of the last category
_YEARS = (2, 5, 10, 20, 50, 100, 200, 500, 1000, 10000)
# For what has no order: Okabe and Ito's eight colours, then four of Tol's.
DISTINCT = (
    *("#f0e442", "#d55e00", "#56b4e9", "#0072b2", "#cc79a7", "#e69f00", "#009e73", "#000000"),
    *("#332288", "#882255", "#999933", "#99ddff"),
)


class Palette(NamedTuple):
    """Colours for classes of values, with the ticks of their colour bar.

    The bar is `turned` over if the classes' codes rise as the values that they stand for fall.
    """

    cmap: Colormap
    norm: BoundaryNorm
    ticks: Array
    names: list[str] | None = None
    turned: bool = False


class Shading(NamedTuple):
    """A scale of categories, turned so that the dry or hot tail is the warm one."""

    scale: Scale

    @classmethod
    def of(cls, index: xr.DataArray, scale: ScaleChoice, tail: Tail | None) -> "Shading":
        """Take the scale of the index's own paper, unless another is given."""
        return cls(scale_for(index, scale, tail))

    @property
    def tail(self) -> Tail:
        """The hazardous side."""
        return self.scale.tail

    @property
    def sign(self) -> int:
        """What to multiply the index by, so that low is hazardous."""
        return 1 if self.tail == "lower" else -1

    @property
    def classes(self) -> dict[int, tuple[str, Any]]:
        """The name and colour of each code of `classify`, wettest first."""
        classes = {0: ("normal", NORMAL)}
        for side in (1, -1):
            names = [name for name, _ in self._bounds(side)]
            shades = shades_of_side(self.scale.name, side, len(names))
            for depth, name in enumerate(names, 1):
                classes[side * depth] = in_words(name), shades[depth - 1]
        return dict(sorted(classes.items()))

    def _bounds(self, side: int) -> list[tuple[str, float]]:
        """Return the name of each dry (1) or wet (-1) class, and its distance from 0.

        Customary scales and the user's own are drawn as they are. Others get two nameless classes
        for the depths of their last category, and three on a side that has no categories.
        """
        categories = self.scale.hazardous if side > 0 else self.scale.opposite
        named = [(name, abs(bound)) for name, bound in categories.items()]
        if self.scale.name in (CUSTOM, *_CUSTOMARY):
            return named
        last = round(max(map(abs, self.scale.hazardous.values())))
        return (named or [("", last)]) + [("", last * factor) for factor in _DEEPER]

    def classify(self, values: Array) -> Array:
        """Return the code of each value's class. One on a bound is in the more severe class."""
        codes = np.where(np.isnan(values), np.nan, 0)
        for code in self.classes.keys() - {0}:
            bound = self.bound(code)
            codes += np.sign(code) * (values <= bound if bound < 0 else values >= bound)
        return codes

    def bound(self, code: int) -> float:
        """Return the value of the index at which a class begins."""
        side = 1 if code > 0 else -1
        return -side * self.sign * self._bounds(side)[abs(code) - 1][1]

    def label(self, code: int) -> str:
        """Name a class with its bound."""
        name = self.classes[code][0]
        if code == 0:
            return name
        bound = self.bound(code)
        number = f"{round(bound, 2):g}".replace("-", "−")
        return f"{name} {'≤' if bound < 0 else '≥'} {number}".strip()

    def palette(self) -> Palette:
        """Return the colours of the codes."""
        classes = {code: (self.label(code), colour) for code, (_, colour) in self.classes.items()}
        return of_classes(classes)._replace(turned=self.tail == "lower")


def in_words(name: str) -> str:
    """Write a category's name with spaces, and so that matplotlib reads no mathematics in it."""
    return name.replace("_", " ").replace("$", r"\$")


def shades_of_side(scale: str, side: int, count: int) -> Any:
    """Return the colours of a scale's dry (1) or wet (-1) classes, mildest first."""
    if scale in _CUSTOMARY:
        return _CUSTOMARY[scale][side < 0]
    if scale == CUSTOM:
        ramp = LinearSegmentedColormap.from_list(
            "side", (DRY if side > 0 else WET)[: max(count, 5)]
        )
        return ramp(np.linspace(0, 1, count) if count > 1 else [0.5])
    if side > 0:
        return DRY
    return WET[1::2] if count <= 3 else WET


def of_categories(scale: str, names: dict[int, str]) -> Palette:
    """Return the palette of what `categories` returns, from the name of each code."""
    dry = shades_of_side(scale, 1, max(names))
    wet = shades_of_side(scale, -1, -min(names))
    shades = [*wet[: -min(names)][::-1], NORMAL, *dry[: max(names)]]
    classes = zip(map(in_words, names.values()), shades, strict=True)
    return of_classes(dict(zip(names, classes, strict=True)))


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
    crossing = centre is None and least < 0 < most
    centre = 0.0 if crossing else centre
    if centre is None:
        whole = bool((finite == np.round(finite)).all()) and most - least != 1  # as one class
        rounder = MaxNLocator(7, integer=whole, steps=[1, 2, 5, 10])
        levels = np.asarray(rounder.tick_values(least, most if most > least else most + 1))
        shades = warm(len(levels) - 1)
    else:
        reach = max(most - centre, centre - least) or 1
        steps = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, reach))[1:]
        levels = centre + np.concatenate([-steps[::-1], steps])
        shades = diverging(len(steps) - 1)
    shades = shades if tail == "upper" else shades[::-1]
    if crossing:  # the shorter side needs fewer classes
        first, last = max((levels <= least).sum() - 1, 0), (levels < most).sum()
        levels, shades = levels[first : last + 1], shades[first:last]
    return of_levels(levels, shades)


def warm(count: int) -> list[Any]:
    """Return warm colours, lightest first. Many run on into purple, to stay apart."""
    ramp = LinearSegmentedColormap.from_list("warm", ["#fffbd0", *DRY])
    return list(ramp(np.linspace(0, np.clip(count / 9, 5 / 7, 1), count)))


def of_return_periods(tail: str) -> Palette:
    """Return classes from 2 to 10,000 years, which are the same in every map."""
    shades = warm(len(_YEARS) + 1)
    palette = of_levels(np.array(_YEARS), shades if tail == "upper" else shades[::-1], "both")
    return palette._replace(names=[f"{years:,}" for years in _YEARS])


def diverging(count: int) -> list[Any]:
    """Return `count` cool colours, darkest first, a neutral one, and `count` warm ones."""
    shades = np.linspace(0.2, 0.95, count)
    return [*colormaps["Blues"](shades[::-1]), NORMAL, *colormaps["YlOrRd"](shades)]


def of_levels(levels: Array, shades: list[Any], extend: Any = "neither") -> Palette:
    """Return the palette of the classes between levels, and with "both", of those beyond them."""
    cmap = ListedColormap(shades).with_extremes(bad=MISSING)
    return Palette(cmap, BoundaryNorm(levels, len(shades), extend=extend), levels)

"""A bulletin's figures, as images that a page can hold."""

import base64
import io
import re
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xcompound.bulletin.subjects import Subject
from xcompound.bulletin.territory import Territory
from xcompound.plot import ahead, regions
from xcompound.plot.drawing import boundaries, colours, places
from xcompound.plot.drawing.canvas import colour_bar
from xcompound.plot.drawing.colours import Palette, Shading

_INCHES = (4.4, 3.3)  # at which lettering is legible across a phone, or half of an A4 page
_DOTS_PER_INCH = 200
_CHANGES = (0.5, 1, 2)  # of the index


class Picture(NamedTuple):
    """A caption, with an image as a data URL or else with the reason why there is none."""

    caption: str
    url: str = ""
    reason: str = ""


def data_url(content: bytes, media_type: str) -> str:
    """Return a URL that holds a file."""
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def category_map(field: xr.DataArray, subject: Subject, territory: Territory) -> str:
    """Map the categories of one step."""
    shading = Shading(subject.scale)
    codes = field.copy(data=shading.classify(_finite(field)))
    palette = shading.palette()
    in_two_lines = [re.sub(r"(?<=.{8}) (?=[≤≥])", "\n", name) for name in palette.names or ()]
    ax = _map(codes, palette._replace(names=in_two_lines), territory)
    if territory.drawn and territory.names and field.ndim > 1:
        places.name_regions(ax, territory.drawn, territory.names)
    return _png(ax)


def change_map(
    now: xr.DataArray, before: xr.DataArray, subject: Subject, territory: Territory
) -> str:
    """Map how far the index has moved, in brown where that is towards its hazardous side."""
    worsening = Shading(subject.scale).sign * (_finite(before) - _finite(now))
    codes = np.sign(worsening) * np.searchsorted(_CHANGES, np.abs(worsening), "right")
    classes: dict[int, tuple[str, Any]] = {0: ("little change", colours.NORMAL)}
    for side, word in zip((1, -1), subject.directions, strict=True):
        for depth, change in enumerate(_CHANGES, 1):
            shade = colormaps["BrBG"](0.5 - side * (0.05 + 0.13 * depth))
            classes[side * depth] = f"{word}\nby {change:g} or more", shade
    palette = colours.of_classes(dict(sorted(classes.items())))
    palette = palette._replace(turned=subject.scale.tail == "lower")
    return _png(_map(now.copy(data=codes), palette, territory))


def chance_map(chance: xr.DataArray, territory: Territory) -> str:
    """Map the chances of one step, and mark where the outlook has had no skill."""
    chance = _placed(chance, territory)
    ax = _axes()
    palette = ahead.palette_of_chances(chance)
    ahead.draw_chances(ax, places.one_field(chance), palette, territory.drawn)
    ax.tick_params(labelsize="small")
    colour_bar(ax, palette, "", gaps=bool(chance.isnull().any()))
    return _png(ax)


def share_chart(shares: xr.DataArray, subject: Subject) -> str:
    """Draw the share in each hazardous category at every step."""
    ax = _axes()
    regions.draw_shares(ax, shares, Shading(subject.scale), None)
    ax.set_ylabel("")
    ax.tick_params(labelsize="small")
    ax.figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize="small")
    return _png(ax)


def _finite(field: xr.DataArray) -> np.ndarray:
    return np.where(np.isfinite(field.values), field.values, np.nan)


def _axes() -> Axes:
    return Figure(figsize=_INCHES, layout="compressed").subplots()


def _placed(field: xr.DataArray, territory: Territory) -> xr.DataArray:
    if territory.drawn:
        field = boundaries.placed_among(field, territory.drawn)
    if territory.whole and field.ndim == 1:  # cells outside are hidden by the outlines
        field, _ = boundaries.within(field, territory.whole)
    return field


def _map(codes: xr.DataArray, palette: Palette, territory: Territory) -> Axes:
    codes = _placed(codes, territory)
    ax = _axes()
    places.draw(ax, places.one_field(codes), palette, territory.drawn)
    ax.tick_params(labelsize="small")
    colour_bar(ax, palette, "", gaps=bool(codes.isnull().any()))
    return ax


def _png(ax: Axes) -> str:
    image = io.BytesIO()
    figure = ax.get_figure(root=True)
    assert figure is not None
    figure.savefig(image, format="png", dpi=_DOTS_PER_INCH)
    return data_url(image.getvalue(), "image/png")

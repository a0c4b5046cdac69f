"""Coastlines from cartopy's copy of Natural Earth, where that is already on disk."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from xcompound.plot.drawing.colours import INK


def _coastline_file(span: float) -> Path | None:
    """Return the Natural Earth coastlines on disk that best suit a map this many degrees wide.

    Cartopy's own look-up downloads what it does not find, so its folders are searched here.
    """
    try:
        from cartopy import config
    except ImportError:
        return None
    order = ("110m", "50m", "10m") if span > 60 else ("50m", "10m", "110m")
    files = (
        Path(folder, "shapefiles", "natural_earth", "physical", f"ne_{resolution}_coastline.shp")
        for resolution in (("10m", "50m", "110m") if span < 15 else order)
        for folder in (config.get("pre_existing_data_dir"), config.get("data_dir"))
        if folder
    )
    return next((file for file in files if file.is_file()), None)


def draw_coastlines(ax: Axes, transform: Any) -> None:
    """Draw coastlines if they are on disk. A cartopy projection needs the degrees' `transform`."""
    file = _coastline_file(360 if transform else ax.dataLim.width)
    if file is None:
        return
    from cartopy.io.shapereader import Reader

    coasts = list(Reader(file).geometries())
    if transform:
        ax.add_geometries(coasts, transform, facecolor="none", edgecolor=INK, linewidth=0.6)  # type: ignore[attr-defined]
        return
    lines = [np.array(line.coords) for c in coasts for line in getattr(c, "geoms", [c])]
    turns = (0, 360) if ax.dataLim.x1 > 180 else (0,)
    shifted = [line + np.array([turn, 0]) for turn in turns for line in lines]
    ax.add_collection(LineCollection(shifted, colors=INK, lw=0.6, gid="coastlines"), autolim=False)

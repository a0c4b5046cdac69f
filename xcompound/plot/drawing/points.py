"""Names written beside points."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from xcompound.kernels import Array
from xcompound.plot.drawing.colours import INK

_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_GAPS = (7, 18, 29)  # points between a name and its point; a line joins all but the nearest


def name_points(ax: Axes, x: Array, y: Array, names: list[str], *, centred: bool = False) -> None:
    """Write each name on the side of its point where it stays in the frame and covers the least.

    A `centred` name has no mark to avoid, and lies on its point if there is room.
    """
    ax.apply_aspect()
    points = ax.transData.transform(np.column_stack([x, y])) * 72 / ax.figure.dpi
    frame = Bbox(ax.bbox.get_points() * 72 / ax.figure.dpi)
    if centred:  # a name that left its region for the frame's sake would seem to be another's
        frame = frame.padded(_GAPS[-1])
    taken = [Bbox([point - 6, point + 6]) for point in points if not centred]
    for name, east, north, point in zip(names, x, y, points, strict=True):
        half = np.array([2.1 * len(name) + 2, 4.5])
        offsets = np.concatenate([(half + gap) * _SIDES for gap in _GAPS])
        if centred:
            offsets = np.concatenate([[(0, 0)], offsets])
        boxes = [Bbox([point + offset - half, point + offset + half]) for offset in offsets]
        costs = [(-frame.count_contains(box.corners()), box.count_overlaps(taken)) for box in boxes]
        side = costs.index(min(costs))
        taken.append(boxes[side])
        style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 7, "in_layout": False}
        style["path_effects"] = [withStroke(linewidth=2.5, foreground="white")]
        if side >= (1 if centred else len(_SIDES)):
            style["arrowprops"] = {"arrowstyle": "-", "color": INK, "lw": 0.5, "shrinkA": 0}
        ax.annotate(name, (east, north), offsets[side], textcoords="offset points", **style)

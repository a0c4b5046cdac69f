"""What stands above and below the axes of an attribution: its climates, doubts and legend."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from xcompound.plot.drawing import colours, labels
from xcompound.plot.drawing.canvas import make_room

_NOTE_WIDTH = 85  # characters


def add_climates(ax: Axes, text: str) -> None:
    """Continue the title with what now and then are."""
    if text:
        # A line with the year alone says nothing that the text does not.
        lines = [line for line in ax.get_title().splitlines() if f"Now is {line}," not in text]
        title = "\n".join([*lines, labels.wrapped(ax, labels.plain(text), 12.5)])
        make_room(ax, ax.set_title(title, fontsize=ax.title.get_fontsize()))


def note_doubts(ax: Axes, doubts: Sequence[str]) -> None:
    """Write what is doubtful between the title and the axes, where it cannot be cropped off."""
    lines = [line for doubt in doubts for line in textwrap.wrap(doubt, _NOTE_WIDTH)]
    if not lines:
        return
    style: dict[str, Any] = {
        "ha": "center",
        "va": "bottom",
        "fontsize": 8,
        "color": colours.WARM[-1],
    }
    note = labels.plain("\n".join(lines))
    ax.annotate(note, (0.5, 1), (0, 4), "axes fraction", "offset points", gid="doubts", **style)
    ax.set_title(ax.get_title(), pad=10 + 10 * len(lines), fontsize=ax.title.get_fontsize())


def under_axis(ax: Axes) -> dict[str, Any]:
    """Return the keywords that put a legend under the label of x, however tall the axes are."""
    inches = 0.45 + 0.17 * ax.get_xlabel().count("\n")
    below = ax.transAxes + ScaledTranslation(0, -inches, ax.figure.dpi_scale_trans)
    return {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}

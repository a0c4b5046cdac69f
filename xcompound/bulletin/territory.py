"""The regions that a bulletin covers, and what they are called."""

from collections import Counter
from typing import Any, NamedTuple

import pandas as pd

from xcompound.errors import SettingError
from xcompound.grid.polygons import Polygons, Region, read_polygons
from xcompound.plot.drawing.boundaries import extent, in_one_piece
from xcompound.warning import warn

_UNSEEN = 5e-4  # of a map's width, which is less than a dot


class Territory(NamedTuple):
    """The `regions`, the `whole` that they make up, and their outlines as they are `drawn`."""

    regions: Polygons | None = None
    whole: Polygons | None = None
    drawn: Polygons | None = None

    @classmethod
    def of(cls, region: Region, name_column: str | None) -> "Territory":
        """Read the regions, and join them."""
        if region is None:
            if name_column is not None:
                raise SettingError("name_column names a column of region, but there is none.")
            return cls()
        regions = read_polygons(region, name_column)
        import shapely

        whole = Polygons([shapely.union_all(regions.shapes)], pd.RangeIndex(1))
        is_numbered = regions.names is None and regions.labels.dtype.kind in "iu"
        if is_numbered and len(regions.shapes) > 1:
            warn(
                "The regions have no column 'name', so the bulletin numbers them. Give the column "
                "that has their names as name_column= (--name-column)."
            )
        drawn = in_one_piece(regions)
        west, south, east, north = extent(drawn)
        outlines = shapely.simplify(drawn.shapes, _UNSEEN * max(east - west, north - south))
        return cls(regions, whole, drawn._replace(shapes=[*outlines]))

    @property
    def labels(self) -> list[Any]:
        """The label of each region, if they came as a list."""
        return [*self.regions.labels] if self.regions and self.regions.listed else []

    @property
    def names(self) -> list[str]:
        """The name of each listed region, with its label if that is needed to tell it apart."""
        if not (self.regions and self.regions.names):
            return [label if isinstance(label, str) else f"Region {label}" for label in self.labels]
        uses = Counter(self.regions.names)
        return [
            name if uses[name] == 1 else f"{name} ({label})"
            for name, label in zip(self.regions.names, self.labels, strict=True)
        ]

    @property
    def counted(self) -> Polygons | None:
        """The listed regions and then the whole, which is not their sum where they overlap."""
        if not (self.regions and self.whole):
            return None
        shapes = [*self.regions.shapes[: len(self.labels)], *self.whole.shapes]
        return Polygons(shapes, pd.RangeIndex(len(shapes)), listed=True)

"""From climate models to maps of how compound events change."""

from xcompound.projections.changes import attribute, change
from xcompound.projections.ensembles import ensemble_summary
from xcompound.projections.evidence.combination import synthesis
from xcompound.projections.evidence.ratings import rating
from xcompound.projections.imprint import downscale
from xcompound.projections.warming import global_warming
from xcompound.signatures import name_types_of

__all__ = [
    "attribute",
    "change",
    "downscale",
    "ensemble_summary",
    "global_warming",
    "rating",
    "synthesis",
]

name_types_of(globals())

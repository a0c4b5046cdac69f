"""Downloads as they come, opened as one lazy daily or monthly Dataset.

1. Paths become *sources*: files or stores that can be opened (`sources`, `unpacking`, `formats`,
   `rasters`).
2. A source is taken apart into *pieces*, each one variable of one file (`pieces`, `clock`).
3. The pieces are placed on one grid (`grid`, `mosaic`), and those of a variable are joined in time
   into a *series* (`series`).
4. A *recipe* says how a series is reduced to daily or monthly values (`reduction`).
5. dask tasks read and reduce it, chunk by chunk (`graph`, `reading`, `storage`).

A variable's *role* is the quantity that it supplies to the indices, such as "pr" or "tasmax". A
*stamp* is a time step's label, in seconds since 1970.
"""

from xcompound.inputs.archives.opening import open
from xcompound.inputs.archives.sources import resolve_paths

__all__ = ["open", "resolve_paths"]

"""CMIP5 and CMIP6."""

from xcompound.inputs.metadata.header import Header
from xcompound.inputs.products.product import Habits, Product

_WINDS = ("sfcWind", "uas", "vas")
_AT_TWO_METRES = ("tas", "tasmax", "tasmin", "hurs", "rhs", "huss", "tdps")
_RUN_KEYS = "model_id source_id realization initialization_method physics_version variant_label"


def _habits(header: Header) -> Habits | None:
    if header.name == "mrsos":
        return Habits(depths=(0, 0.1))
    if header.name not in _WINDS or not header.file.attrs.keys() & {"mip_era", "project_id"}:
        return None
    # Each file has a scalar `height`, and merging them keeps only one.
    return Habits(height=10, at_surface=any(name in header.file for name in _AT_TWO_METRES))


PRODUCT = Product(
    "CMIP", _habits, run_keys=tuple(_RUN_KEYS.split()), experiment_keys=("experiment_id",)
)

"""CMIP5 and CMIP6."""

from collections.abc import Mapping
from typing import Any

from xcompound.inputs.header import Header
from xcompound.inputs.products.product import MEMBER_LABEL, Habits, Product, Run, first_attribute

_WINDS = ("sfcWind", "uas", "vas")
_AT_TWO_METRES = ("tas", "tasmax", "tasmin", "hurs", "rhs", "huss", "tdps")
_MEMBER_KEYS = ("realization", "initialization_method", "physics_version")


def _habits(header: Header) -> Habits | None:
    if header.name == "mrsos":
        return Habits(depths=(0, 0.1))
    if header.name not in _WINDS or not header.file.attrs.keys() & {"mip_era", "project_id"}:
        return None
    # Each file has a scalar `height`, and merging them keeps only one.
    return Habits(height=10, at_surface=any(name in header.file for name in _AT_TWO_METRES))


def _runs(attrs: Mapping[Any, Any], name_parts: list[str]) -> tuple[Run, Run]:
    """Read names such as pr_day_CanESM2_rcp45_r1i1p1_2006-2100."""
    numbers = [first_attribute(attrs, key) for key in _MEMBER_KEYS]
    member = "r{}i{}p{}".format(*numbers) if all(numbers) else ""
    stated = Run(
        first_attribute(attrs, "source_id", "model_id"),
        first_attribute(attrs, "experiment_id"),
        first_attribute(attrs, "variant_label") or member,
    )
    member_at = next(
        (n for n, part in enumerate(name_parts) if n >= 2 and MEMBER_LABEL.fullmatch(part)), 0
    )
    scenario = next((part for part in name_parts if part.startswith("historical+")), "")
    # The model and the experiment stand just before the member.
    named = (
        Run(*name_parts[member_at - 2 : member_at + 1]) if member_at else Run(experiment=scenario)
    )
    return stated, named


PRODUCT = Product(
    "CMIP",
    _habits,
    run_keys=("model_id", "source_id", *_MEMBER_KEYS, "variant_label"),
    experiment_keys=("experiment_id",),
    runs=_runs,
)

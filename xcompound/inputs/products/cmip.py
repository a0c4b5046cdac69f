"""CMIP5 and CMIP6."""

import re
from collections.abc import Mapping
from typing import Any

from xcompound.inputs.header import Header
from xcompound.inputs.products.product import (
    MEMBER_LABEL,
    Habits,
    Product,
    Provenance,
    Run,
    first_attribute,
)

_WINDS = ("sfcWind", "uas", "vas")
_AT_TWO_METRES = ("tas", "tasmax", "tasmin", "hurs", "rhs", "huss", "tdps")
_MEMBER_KEYS = ("realization", "initialization_method", "physics_version")
_NO_PARENT = ("no parent", "n/a", "na", "none")
_GRID_LABEL = re.compile(r"g[nrm]\d?[zag]?")
_OCEAN_TABLE = re.compile(r"(O|SI)(fx|mon|day|yr)")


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


def _provenance(attrs: Mapping[Any, Any], name_parts: list[str]) -> Provenance:
    """Read the attributes, or else names such as areacello_Ofx_MIROC6_historical_r1i1p1f1_gn."""
    parent = first_attribute(attrs, "parent_experiment_id")
    parent_member = first_attribute(attrs, "parent_variant_label", "parent_experiment_rip")
    named_grid = next(filter(_GRID_LABEL.fullmatch, name_parts[5:]), "")
    tables = [first_attribute(attrs, "table_id"), *name_parts[1:2]]
    realm = first_attribute(attrs, "realm", "modeling_realm")
    return Provenance(
        parent_experiment="" if parent.lower() in _NO_PARENT else parent,
        parent_member=parent_member if MEMBER_LABEL.fullmatch(parent_member) else "",
        grid=first_attribute(attrs, "grid_label") or named_grid,
        ocean=realm.startswith("ocean") or any(map(_OCEAN_TABLE.fullmatch, tables)),
    )


PRODUCT = Product(
    "CMIP",
    _habits,
    run_keys=("model_id", "source_id", *_MEMBER_KEYS, "variant_label"),
    experiment_keys=("experiment_id",),
    runs=_runs,
    provenance=_provenance,
)

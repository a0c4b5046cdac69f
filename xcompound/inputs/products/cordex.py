"""CORDEX, whose variables are CMIP's. A run is a regional model and the run that drives it."""

import re
from collections.abc import Mapping
from typing import Any

from xcompound.inputs.products.product import (
    MEMBER_LABEL,
    Product,
    Provenance,
    Run,
    first_attribute,
)

_EXPERIMENT_KEYS = ("driving_experiment_id", "driving_experiment_name")


def _is_cordex_name(name_parts: list[str]) -> bool:
    return bool(
        len(name_parts) >= 8
        and re.fullmatch(r"[A-Z]{3}-\d+i?", name_parts[1])
        and MEMBER_LABEL.match(name_parts[4])
    )


def _runs(attrs: Mapping[Any, Any], name_parts: list[str]) -> tuple[Run, Run] | None:
    """Read names such as pr_EUR-11_MPI-M-MPI-ESM-LR_rcp45_r1i1p1_SMHI-RCA4_v1_day_2006-2010."""
    driver = first_attribute(attrs, "driving_source_id", "driving_model_id")
    regional = first_attribute(attrs, "source_id", "model_id")
    stated = Run(
        f"{driver}_{regional}" if driver and regional else "",
        first_attribute(attrs, *_EXPERIMENT_KEYS, "experiment_id"),
        first_attribute(attrs, "driving_variant_label", "driving_model_ensemble_member"),
    )
    if not _is_cordex_name(name_parts):
        return (stated, Run()) if driver else None
    # From CMIP6 on, whose members are like r1i1p1f1, the institute comes before the regional model.
    driving_model, experiment, member = name_parts[2:5]
    regional_model = name_parts[6 if "f" in member else 5]
    return stated, Run(f"{driving_model}_{regional_model}", experiment, member)


def _provenance(attrs: Mapping[Any, Any], name_parts: list[str]) -> Provenance | None:
    """Read the domain and the regional model's version. CORDEX's files name no parent."""
    if _runs(attrs, name_parts) is None:
        return None
    domain = first_attribute(attrs, "domain_id", "CORDEX_domain")
    version = first_attribute(attrs, "version_realization", "rcm_version_id")
    if _is_cordex_name(name_parts):
        # A file that was regridded, to EUR-11i, often keeps the attribute of its first domain.
        domain = name_parts[1]
        version = version or name_parts[7 if "f" in name_parts[4] else 6]
    return Provenance(domain=domain, model_version=version)


PRODUCT = Product(
    "CORDEX",
    run_keys=(
        *("driving_model_id", "driving_model_ensemble_member", "rcm_version_id"),  # from CMIP5
        *("driving_source_id", "driving_variant_label", "version_realization"),  # from CMIP6
    ),
    experiment_keys=_EXPERIMENT_KEYS,
    runs=_runs,
    provenance=_provenance,
)

"""CORDEX, whose variables are CMIP's. A run is a regional model and the run that drives it."""

from xcompound.inputs.products.product import Product

PRODUCT = Product(
    "CORDEX",
    run_keys=(
        *("driving_model_id", "driving_model_ensemble_member", "rcm_version_id"),  # from CMIP5
        *("driving_source_id", "driving_variant_label", "version_realization"),  # from CMIP6
    ),
    experiment_keys=("driving_experiment_id", "driving_experiment_name"),
)

"""The dimensions of a result of `rarity`, and the labels along them that are always the same."""

from xcompound.inputs.covariate_sets import COVARIATE_NAME
from xcompound.probability.bootstrap import INTERVAL

YEAR = "year"
OF = "of"  # each variable, and then `JOINT`
CLIMATE = "climate"  # `NOW`, and then each climate to compare with
PAIR = "pair"

JOINT = "joint"
NOW = "now"
THEN = "then"  # the label of one other climate, and the dimension of several

OWN_DIMS = (
    INTERVAL,
    OF,
    CLIMATE,
    THEN,
    YEAR,
    PAIR,
    COVARIATE_NAME,
    "parameter",
    "copula_parameter",
)

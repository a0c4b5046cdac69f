"""A folder of CMIP or CORDEX runs as a tree, with a leaf for each model and scenario."""

from xcompound.inputs.ensemble.joining import MEMBER, MEMBER_MARK
from xcompound.inputs.ensemble.lineage import HISTORICAL
from xcompound.inputs.ensemble.opening import open_ensemble

__all__ = ["HISTORICAL", "MEMBER", "MEMBER_MARK", "open_ensemble"]

"""Outlooks: an index in the weeks and months ahead, and how far it can be trusted."""

from xcompound.outlooks.action import triggers
from xcompound.outlooks.ahead import outlook
from xcompound.outlooks.probabilities import chances
from xcompound.outlooks.recovery import rain_needed
from xcompound.outlooks.verification import skill
from xcompound.signatures import name_types_of

__all__ = ["chances", "outlook", "rain_needed", "skill", "triggers"]

name_types_of(globals())
